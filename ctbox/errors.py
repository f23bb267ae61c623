"""Every error and warning that ctbox raises."""

from typing import Any

from numpy.linalg import LinAlgError

__all__ = [
    "AccuracyWarning",
    "ArgumentError",
    "CtboxError",
    "NumericalError",
    "SlicotError",
    "SlicotWarning",
    "UnavailableError",
]


class CtboxError(Exception):
    """Base of ctbox's errors."""


class ArgumentError(CtboxError, ValueError):
    """An argument has a bad shape, value, type or mode."""


class NumericalError(CtboxError, LinAlgError):
    """There is no solution, an iteration did not converge, or an assumption failed."""


class SlicotError(NumericalError):
    """A SLICOT routine returned ``INFO > 0``.

    Attributes
    ----------
    routine : str
        The routine's name, in lower case.
    info : int
        Its INFO value.
    result : record
        What it had computed when it stopped.
    """

    def __init__(self, message: str, routine: str = "", info: int = 0, result: Any = None) -> None:
        super().__init__(message)
        self.routine = routine
        self.info = info
        self.result = result


class UnavailableError(CtboxError, AttributeError):
    """The linked SLICOT release lacks the routine."""


class AccuracyWarning(RuntimeWarning):
    """The result is usable but may have lost accuracy."""


class SlicotWarning(RuntimeWarning):
    """A SLICOT routine set IWARN, or an INFO value that leaves its result usable.

    Attributes
    ----------
    routine : str
        The routine's name, in lower case.
    iwarn, info : int
        The value that it set; the other one is 0.
    """

    def __init__(self, message: str, routine: str = "", iwarn: int = 0, info: int = 0) -> None:
        super().__init__(message)
        self.routine = routine
        self.iwarn = iwarn
        self.info = info
