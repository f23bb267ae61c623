"""The errors and warnings of the slycot interface."""

from typing import Any

__all__ = [
    "SlycotArithmeticError",
    "SlycotError",
    "SlycotParameterError",
    "SlycotResultWarning",
    "SlycotWarning",
]


class SlycotError(RuntimeError):
    """Base of the errors. ``info`` is SLICOT's INFO."""

    def __init__(self, message: str, info: int) -> None:
        super().__init__(message)
        self.info = info

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.args, self.info), self.__dict__


class SlycotParameterError(SlycotError, ValueError):
    """A bad argument. ``-info`` is its position in the Fortran routine's argument list."""


class SlycotArithmeticError(SlycotError, ArithmeticError):
    """There is no solution, an iteration did not converge, or an assumption failed."""


class SlycotWarning(UserWarning):
    """Base of the warnings. ``iwarn`` is SLICOT's IWARN, or None if the routine has none."""

    def __init__(self, message: str, iwarn: int | None, info: int) -> None:
        super().__init__(message)
        self.iwarn = iwarn
        self.info = info

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.args, self.iwarn, self.info), self.__dict__


class SlycotResultWarning(SlycotWarning):
    """A result was returned, but it is not quite what was asked for."""
