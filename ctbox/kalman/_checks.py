"""Shapes and values of the matrices that callers pass."""

from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import numeric_array
from ..errors import ArgumentError

Array: TypeAlias = NDArray[np.float64]


def matrix(
    value: ArrayLike,
    name: str,
    rows: int | None = None,
    columns: int | None = None,
    reason: str = "",
    *,
    may_vary: bool = False,
) -> Array:
    """``value`` as a finite matrix, or if it ``may_vary`` as one for each time step.

    A scalar is a 1-by-1 matrix, and a vector is a row or a column where only one of them can fit.
    """
    array: Array = numeric_array(value, name)
    given = array.shape
    if array.ndim == 0:
        array = array.reshape(1, 1)
    elif array.ndim == 1 and (columns == 1 or (columns is None and rows not in (None, 1))):
        array = array[:, None]
    elif array.ndim == 1:
        array = array[None, :]
    fits = array.ndim == 2 or (may_vary and array.ndim == 3)
    if not fits or rows not in (None, array.shape[-2]) or columns not in (None, array.shape[-1]):
        sizes = ", ".join("any" if size is None else str(size) for size in (rows, columns))
        needed = f"({sizes})" + (f", or (T, {sizes}) to vary in time" if may_vary else "")
        raise ArgumentError(f"{name} has shape {given}; it needs {needed}{': ' if reason else ''}{reason}")
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(int(i) for i in np.argwhere(~finite)[0])
        when = f" at time step {index[0]}" if array.ndim == 3 else ""
        what = "NaN" if np.isnan(array[index]) else "infinite"
        raise ArgumentError(f"{name}{list(index)} is {what}{when}; {name} needs finite numbers")
    return array


def square_matrix(value: ArrayLike, name: str, *, may_vary: bool = False) -> Array:
    array: Array = numeric_array(value, name)
    size = array.shape[-1] if array.ndim > 1 else 1
    return matrix(array, name, size, size, "a square matrix", may_vary=may_vary)


def vector(value: ArrayLike, name: str, size: int, reason: str) -> Array:
    """``value``, which may be a row or a column, as a finite vector."""
    array: Array = numeric_array(value, name)
    if array.shape not in ((size,), (size, 1), (1, size)) and not (array.ndim == 0 and size == 1):
        raise ArgumentError(f"{name} has shape {array.shape}; it needs ({size},): {reason}")
    array = array.reshape(size)
    for i in np.flatnonzero(~np.isfinite(array))[:1]:
        what = "NaN" if np.isnan(array[i]) else "infinite"
        raise ArgumentError(f"{name}[{i}] is {what}; {name} needs finite numbers")
    return array


def count(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ArgumentError(f"{name} is {value!r}; it needs a whole number, 0 or more")
    return int(value)
