"""AB08NW passes an unset count to AB08NY, which refuses it if it happens to be negative."""

from typing import Any

import numpy as np

from .._catalogue import unguarded
from .._record import record_class
from .._report import InternalError
from . import Call, named

_FIELDS = (
    "a",
    "nfz",
    "nrank",
    "niz",
    "dinfz",
    "nkror",
    "ninfe",
    "nkrol",
    "infz",
    "kronr",
    "infe",
    "kronl",
    "e",
)


def ab08nw(routine: Call) -> Call:
    def call(*args: Any, **kwargs: Any) -> Any:
        given: dict[str, Any] = named(routine, args, kwargs) | {"overwrite": False}
        try:
            return routine(**given)
        except InternalError:
            out = unguarded("ag08bd")(e=np.eye(len(given["a"])), **given)
            return record_class("ab08nw", _FIELDS)(**{name: getattr(out, name) for name in _FIELDS})

    return call
