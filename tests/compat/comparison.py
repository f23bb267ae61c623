"""Call a function in either library, and compare the outcomes."""

import warnings
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from tests.compat.invariants import VIEWS, Rough, Spectrum

TOLERANCE = 1e-9
SINGLE_PRECISION = 2 * np.finfo(np.float32).eps


class Outcome(NamedTuple):
    result: Any
    error: tuple | None  # class name, info
    warnings: list  # class name, iwarn, info


def outcome(library, name, given):
    """Works on a copy of the arguments, some of which slycot overwrites."""
    result = error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = getattr(library, name)(**deepcopy(given))
        except library.exceptions.SlycotError as raised:
            error = type(raised).__name__, raised.info
    issued = [
        (item.category.__name__, item.message.iwarn, item.message.info)
        for item in caught
        if issubclass(item.category, library.exceptions.SlycotWarning)
    ]
    return Outcome(result, error, issued)


def layout(result):
    """Types and shapes. slycot's complex64 eigenvalues are complex128 here, on purpose."""
    if isinstance(result, tuple):
        return [layout(item) for item in result]
    if isinstance(result, np.ndarray):
        return result.shape, result.dtype.name.replace("complex64", "complex128")
    return type(result).__name__


def gap(ours, theirs):
    """The difference, as a multiple of what is allowed."""
    if ours is None or theirs is None:
        return 0 if ours is theirs else np.inf
    tolerance = TOLERANCE
    if isinstance(ours, Rough):
        ours, theirs, tolerance = ours.value, theirs.value, max(ours.tolerance, TOLERANCE)
        scale = max(np.abs(ours).max(), np.abs(theirs).max(), np.finfo(float).tiny)
        return np.abs(ours - theirs).max() / scale / tolerance
    if isinstance(ours, Spectrum):
        tolerance = SINGLE_PRECISION if theirs.is_rounded else tolerance
        ours, theirs = ours.values, theirs.values
        if ours.shape == theirs.shape:
            theirs = theirs[linear_sum_assignment(np.abs(ours[:, None] - theirs))[1]]
    ours, theirs = np.asarray(ours, complex), np.asarray(theirs, complex)
    if ours.shape != theirs.shape:
        return np.inf
    return np.abs(ours - theirs).max(initial=0) / np.abs(theirs).max(initial=1) / tolerance


def disagreements(name, given, ours, theirs):
    """The positions in the function's view at which two results differ, with the size of each gap."""
    view = VIEWS.get(name, lambda given, *results: results)
    seen = [view(given, *(result if isinstance(result, tuple) else [result])) for result in (ours, theirs)]
    gaps = [gap(*pair) for pair in zip(*seen, strict=True)]
    return {position: float(size) for position, size in enumerate(gaps) if not size <= 1}
