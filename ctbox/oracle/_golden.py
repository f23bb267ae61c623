"""Pin results in a file, for the pytest fixture."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ArgumentError
from ._case import Case, Fields, defined_fields, listed_cases
from ._compare import is_numeric, judge
from ._files import load, save

_OWN_RESULTS = "results"  # in the place of a routine's name


def _as_cases(results: Any, rtol: float) -> list[Case]:
    if not (isinstance(rtol, Real) and 0 <= rtol < 1):
        raise ArgumentError(f"rtol is {rtol!r}; it needs a number from 0 to below 1")
    if hasattr(results, "_asdict"):
        results = defined_fields(results)
    if not isinstance(results, Mapping):
        return listed_cases(results, "results")
    if not results:
        raise ArgumentError("results is empty")
    for name, value in results.items():
        if not (isinstance(name, str) and is_numeric(value)) or np.isnan(value).any():
            raise ArgumentError(
                f"results[{name!r}] cannot be pinned; it needs a name, and numbers without NaN"
            )
    tolerances = {name: rtol * (np.asarray(value).dtype.kind in "fc") for name, value in results.items()}
    return [Case(_OWN_RESULTS, {}, Fields(results), tolerances)]


def pin(path: Path, results: Any, rtol: float) -> None:
    cases = _as_cases(results, rtol)
    path.parent.mkdir(parents=True, exist_ok=True)
    save(path, cases)


def _letters(case: Case) -> dict[str, str]:
    return {name: value for name, value in case.inputs.items() if isinstance(value, str)}


def difference(path: Path, results: Any, rtol: float) -> str:
    """How the results differ from the file's; empty if they agree."""
    pinned, fresh = load(path), _as_cases(results, rtol)
    if len(pinned) != len(fresh):
        return f"there are {len(fresh)} calls, and the golden file has {len(pinned)}"
    for number, (old, new) in enumerate(zip(pinned, fresh, strict=True)):
        if (old.routine, _letters(old)) != (new.routine, _letters(new)):
            return f"call {number} is {new}, and {old} in the golden file"
        if new.routine == _OWN_RESULTS:
            if old.expected.keys() != new.expected.keys():
                return f"the fields are {sorted(new.expected)}, and {sorted(old.expected)} in the golden file"
            old = replace(old, tolerances=new.tolerances)
        else:  # the results' own tolerances do not allow for inputs that differ within rtol
            old = replace(
                old, tolerances={name: own and max(own, rtol) for name, own in old.tolerances.items()}
            )
        outcome = judge(old, new.expected, None, partial=False)
        if not outcome:
            return f"{'' if new.routine == _OWN_RESULTS else f'call {number}, '}{outcome}"
    return ""
