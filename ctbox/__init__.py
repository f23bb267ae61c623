"""The SLICOT control library for Python, with matrix equations, Kalman filters and observers."""

from importlib import import_module
from types import ModuleType

from .errors import (
    AccuracyWarning,
    ArgumentError,
    CtboxError,
    NumericalError,
    SlicotError,
    SlicotWarning,
    UnavailableError,
)

__all__ = [
    "AccuracyWarning",
    "ArgumentError",
    "CtboxError",
    "NumericalError",
    "SlicotError",
    "SlicotWarning",
    "UnavailableError",
]

_SUBMODULES = ("compat", "constrained", "equations", "kalman", "observers", "oracle", "slicot")


def __getattr__(name: str) -> ModuleType:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
