"""Judge one result against one case."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..errors import ArgumentError
from ._case import Case, Fields
from ._catalogue import catalogue
from ._checks import Check, Checks, same
from ._report import Finding, Outcome


class Unusable(Exception):
    """A result cannot be compared at all. The message says why."""


def declared_checks(routine: str, inputs: Fields, expected: Mapping[str, Any]) -> Checks:
    coverage = catalogue().get(routine)
    return [
        check
        for check in (coverage.checks if coverage else [])
        if all(name in expected for name in check.fields) and (check.when is None or check.when(inputs))
    ]


def error_of(check: Check, inputs: Fields, got: Fields, want: Fields) -> float:
    try:
        with np.errstate(all="ignore"):
            error = float(check.measure(inputs, got, want))
    except (ValueError, IndexError, ArithmeticError):  # such as a singular matrix, or impossible block sizes
        return np.inf
    return np.inf if np.isnan(error) else error


def as_fields(result: object, names: Collection[str]) -> Fields:
    """Those of ``names`` that a mapping or a record holds."""
    if isinstance(result, Mapping):
        return Fields({name: result[name] for name in names if result.get(name) is not None})
    is_bare = result is None or isinstance(
        result, np.ndarray | np.generic | list | int | float | complex | str
    )
    if is_bare or (isinstance(result, tuple) and not hasattr(result, "_fields")):
        raise Unusable(f"returned {type(result).__name__}; it needs a mapping or a record of named fields")
    return Fields({name: getattr(result, name) for name in names if getattr(result, name, None) is not None})


def conformed(name: str, value: object, reference: Any) -> Any:
    """A field as an array like the reference. Axes of length 1 do not count, nor the shape of nothing."""
    want = np.asarray(reference)
    if np.ma.is_masked(value):
        raise Unusable(f"{name} has masked entries")
    try:
        got = np.asarray(value)
    except (ValueError, TypeError):
        raise Unusable(f"{name} is not a rectangular array") from None
    if got.dtype.kind not in "biufc":
        raise Unusable(f"{name} holds {got.dtype.name}; it needs numbers")
    if got.squeeze().shape != want.squeeze().shape and (got.size or want.size):
        raise Unusable(f"{name} has shape {got.shape}; it needs {want.shape}")
    got = got.reshape(want.shape)
    if np.isnan(got).any():
        raise Unusable(f"{name} holds NaN")
    if (np.isinf(got) & np.isfinite(want)).any():
        raise Unusable(f"{name} holds infinity")
    if want.dtype.kind != "c" and got.imag.any():
        raise Unusable(f"{name} is complex; it needs real numbers")
    if want.dtype.kind == "c":
        return got.astype(complex)
    is_whole = (
        want.dtype.kind in "biu" and (got.real == np.rint(got.real * 1.0)).all() and (abs(got) < 2**53).all()
    )
    return got.real.astype(int if is_whole else float)


def is_numeric(value: object) -> bool:
    return np.asarray(value).dtype.kind in "biufc"


def _needed(check: Check) -> set[str]:
    return set(check.fields[:-1] if check.scaled else check.fields)


def _selected(
    case: Case, inputs: Fields, names: list[str], returned: Collection[str], partial: bool
) -> Checks:
    declared = declared_checks(case.routine, inputs, case.expected)
    checks = [check for check in declared if _needed(check) <= set(names)]
    for name in names:
        if any(name in check.fields for check in checks):
            continue
        # It has a meaning only beside other fields, as A has beside B and C.
        joint = [check for check in declared if name in check.fields]
        possible = [check for check in joint if _needed(check) <= set(returned)]
        checks += (possible if partial else possible or joint) if joint else same(name)
    return checks


def _findings(case: Case, inputs: Fields, checks: Checks, got: Fields) -> list[Finding]:
    want = Fields({name: np.asarray(value) for name, value in case.expected.items()})
    fallback = min((value for value in case.tolerances.values() if value), default=1e-12)
    findings = []
    for check in checks:
        tolerance = min(
            filter(None, (case.tolerances.get(name, fallback) for name in check.fields)), default=0.0
        )
        error = error_of(check, inputs, got, want)
        if error > tolerance and check.kind != "value" and error_of(check, inputs, want, want) > tolerance:
            # A recorded call in a mode that the check does not foresee: the numbers themselves must agree.
            findings += _findings(case, inputs, same(" ".join(check.fields)), got)
        else:
            findings.append(Finding(", ".join(check.fields), check.kind, error, tolerance))
    return findings


def field_names(fields: str | Collection[str] | None, cases: Collection[Case]) -> list[str] | None:
    if fields is None:
        return None
    names = fields.replace(",", " ").split() if isinstance(fields, str) else list(fields)
    known = dict.fromkeys(
        name for case in cases for name, value in case.expected.items() if is_numeric(value)
    )
    unknown = [name for name in names if name not in known]
    if unknown or not names:
        fault = f"names {unknown[0]!r}, which no case has" if unknown else "is empty"
        raise ArgumentError(f"fields {fault}; it needs some of {', '.join(known)}")
    return names


def judge(case: Case, result: object, fields: list[str] | None, partial: bool) -> Outcome:
    inputs = Fields(case.inputs)
    names = [name for name in (case.tolerances if fields is None else fields) if name in case.expected]
    try:
        returned = as_fields(result, case.expected)
        if partial:
            names = [name for name in names if name in returned]
        checks = _selected(case, inputs, names, returned, partial)
        if "scale" not in names and any(check.scaled for check in checks):
            returned.setdefault("scale", 1.0)
        used = list(dict.fromkeys(name for check in checks for name in check.fields))
        if missing := [name for name in used if name not in returned]:
            raise Unusable(f"lacks the field{'s' * (len(missing) > 1)} {', '.join(missing)}")
        got = Fields({name: conformed(name, returned[name], case.expected[name]) for name in used})
    except Unusable as fault:
        return Outcome(case, fault=str(fault))
    return Outcome(case, tuple(_findings(case, inputs, checks, got)))
