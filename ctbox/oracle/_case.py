"""One problem with its reference results."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from .._config import show_config
from ..errors import ArgumentError


class Fields(dict[str, Any]):
    """A dictionary whose entries are also attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@cache
def _this_build() -> dict[str, str]:
    config = show_config()
    return {name: str(config[name]) for name in ("ctbox", "slicot", "blas")}


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A call of a routine, and what it returned.

    Attributes
    ----------
    routine : str
    inputs : dict
        Keywords for ``ctbox.slicot.<routine>``.
    expected : dict
        The result's fields that these modes define, also as attributes.
    tolerances : dict
        The relative tolerance of each field that is compared.
    seed, index : int or None
        The case is ``cases(routine, index + 1, seed)[index]``. Both are None for a recorded call.
    made_with : dict
        The versions of ctbox, SLICOT and BLAS that computed ``expected``.
    """

    routine: str
    inputs: dict[str, Any]
    expected: Fields
    tolerances: dict[str, float]
    seed: int | None = None
    index: int | None = None
    made_with: dict[str, str] = field(default_factory=lambda: dict(_this_build()))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_brief(value)}" for name, value in self.inputs.items())
        return f"{self.routine}({arguments})"


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<{'x'.join(map(str, value.shape))}>"
    if callable(value) or hasattr(value, "_fields"):
        return "..."
    return f"{value:.4g}" if isinstance(value, float | complex) else repr(value)


def copied(values: Mapping[str, Any]) -> Fields:
    """Values that a callee may overwrite."""
    return Fields({name: value if callable(value) else deepcopy(value) for name, value in values.items()})


def defined_fields(record: Any) -> Fields:
    return Fields({name: value for name, value in record._asdict().items() if value is not None})


def listed_cases(cases: object, name: str) -> list[Case]:
    found = [cases] if isinstance(cases, Case) else list(cases) if isinstance(cases, Iterable) else [cases]
    if not found:
        raise ArgumentError(f"{name} holds no cases")
    for item in found:
        if not isinstance(item, Case):
            raise ArgumentError(f"{name} holds a {type(item).__name__}; it needs cases")
    return found  # type: ignore[return-value]
