"""ctbox's errors and warnings, as slycot's."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

from ..._warnings import receiver, warn
from ...errors import ArgumentError, CtboxError, NumericalError, SlicotError, SlicotWarning
from ...slicot._catalogue import unguarded
from ._matched_text import MATCHED_TEXT
from .exceptions import SlycotArithmeticError, SlycotError, SlycotParameterError, SlycotResultWarning

P = ParamSpec("P")
R = TypeVar("R")

_FORTRAN_NAMES = {"x0": "x", "w": "wr", "indlin": "indlim"}


def translated(function: Callable[P, R]) -> Callable[P, R]:
    """Give a function, named after its routine, slycot's errors and warnings."""
    routine = function.__name__[:6]

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        received: list[Warning] = []
        token = receiver.set(received.append)
        try:
            try:
                result = function(*args, **kwargs)
            except (ArgumentError, TypeError) as error:
                result = _second_try(function, error, args, kwargs)
        except CtboxError as error:
            raise _error(routine, error) from None
        finally:
            receiver.reset(token)
        if received:
            _pass_on(routine, received)
        return result

    return call


def partial_result(error: SlicotError, text: str = "") -> Any:
    """Where ctbox raises but slycot warns and returns what there is."""
    message = f"{text}\n{error}" if text else str(error)
    warn(SlicotWarning(message, error.routine, getattr(error.result, "iwarn", 0), error.info))
    return error.result


def _second_try(
    function: Callable[..., R], error: Exception, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> R:
    """Accept what else f2py does, at no cost to the usual call.

    That is a word for a mode letter, 3.0 for a size, and None for an option.
    """
    signature = inspect.signature(function)
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError:
        raise error from None
    plain = {name: _plain(signature.parameters[name], value) for name, value in given.items()}
    if all(plain[name] is value for name, value in given.items()):
        raise error
    return function(**plain)


def _plain(parameter: inspect.Parameter, value: Any) -> Any:
    name = parameter.name
    if value is None and parameter.default is not parameter.empty:
        return parameter.default
    if parameter.annotation in (int, int | None) and isinstance(value, Real) and "work" not in name:
        if value < 0:
            raise ArgumentError(f"{name} must be >= 0, and is {value}")
        if not float(value).is_integer():
            raise ArgumentError(f"{name} is {value}; it needs a whole number")
        return value if isinstance(value, Integral) else int(float(value))
    if isinstance(value, bytes):
        return value[:1].decode("latin-1")
    is_word = isinstance(value, str) and len(value) > 1 and value not in ("AG", "NG", "NH")  # tb05ad's jobs
    return value[0] if is_word else value


def _error(routine: str, error: CtboxError) -> SlycotError:
    message = str(error) if str(error).startswith(routine) else f"{routine}: {error}"
    if isinstance(error, ArgumentError):
        info = -_position(routine, message.removeprefix(routine))
        return SlycotParameterError(_worded(routine, info, 0, message), info)
    info = error.info if isinstance(error, SlicotError) else 0
    kind = SlycotArithmeticError if isinstance(error, NumericalError) else SlycotError
    return kind(_worded(routine, info, 0, message), info)


def _pass_on(routine: str, received: list[Warning]) -> None:
    """INFO and IWARN make one warning. Those that slycot has no counterpart for stay as they are."""
    reports = [warning for warning in received if isinstance(warning, SlicotWarning)]
    if reports:
        info, iwarn = max(report.info for report in reports), max(report.iwarn for report in reports)
        message = _worded(routine, info, iwarn, "\n".join(map(str, reports)))
        warn(SlycotResultWarning(message, iwarn if "iwarn" in _fortran_arguments(routine) else None, info))
    for warning in received:
        if warning not in reports:
            warn(warning)


def _worded(routine: str, info: int, iwarn: int, message: str) -> str:
    text = MATCHED_TEXT.get((routine, info, 0 if info else iwarn))
    return f"{text}\n{message}" if text else message


def _fortran_arguments(routine: str) -> list[str]:
    return [name for name, _ in unguarded(routine).__globals__[f"_{routine}"].call]


def _position(routine: str, message: str) -> int:
    """Where the argument that a message blames stands in the Fortran call, from 1."""
    names = _fortran_arguments(routine)
    message = re.sub(r"'\w*'", "", message)  # the letters of modes
    words = [_FORTRAN_NAMES.get(word, word) for word in re.findall(r"\w+", message.lower())]
    if condition := re.match(r": it needs (.*?)(, where|$)", message):
        # A range is about the name in its middle. Otherwise SLICOT would check the last name last.
        words = re.findall(r"<= (\w+) <", condition[1]) or re.findall(r"\w+", condition[1])
        return max((names.index(word) + 1 for word in words if word in names), default=1)
    return next((names.index(word) + 1 for word in words if word in names), 1)
