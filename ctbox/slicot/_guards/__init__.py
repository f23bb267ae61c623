"""Guards against SLICOT's known defects, which docs/known-defects.md lists.

The guard of a routine is the function of that name in the module of its family: ``sb10.sb10ad``. It takes
the unguarded routine and returns what users get; where the linked release needs no guard, it returns the
routine itself. A guard that reads the inputs after the call must not pass ``overwrite=True`` on.
"""

from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from typing import Any

from .._catalogue import unguarded

Call = Callable[..., Any]


def guarded(name: str) -> Call:
    routine = unguarded(name)
    module = f"{__name__}.{name[:4]}"
    try:
        guard = getattr(import_module(module), name, None)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        guard = None
    call: Call = guard(routine) if guard else routine
    return call if call is routine else update_wrapper(call, routine)


def named(routine: Call, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """A call's arguments as keywords, defaults included: ``routine(**named(...))`` repeats the call."""
    code = routine.__code__
    positional = code.co_varnames[: code.co_argcount]
    if len(args) > len(positional) or not kwargs.keys().isdisjoint(positional[: len(args)]):
        routine(*args, **kwargs)  # raises Python's own TypeError
    defaults = dict(zip(reversed(positional), reversed(routine.__defaults__ or ()), strict=False))
    return defaults | (routine.__kwdefaults__ or {}) | dict(zip(positional, args, strict=False)) | kwargs


def getter(routine: Call, name: str) -> Callable[[tuple[Any, ...], dict[str, Any]], Any]:
    """Reads one argument of a call, or None if it was left out. Quicker than ``named``."""
    position = routine.__code__.co_varnames.index(name)
    return lambda args, kwargs: args[position] if position < len(args) else kwargs.get(name)
