"""SLICOT's routines by their own names, in lower case: arrays in, a named record out.

``search("riccati")`` finds a routine, and ``help(slicot.sb02od)`` describes it.
"""

from typing import Any

from . import _catalogue, _guards
from ._catalogue import Entry, routines, search
from ._record import Record

__all__ = ["Entry", "Record", "routines", "search"]
__all__ += _catalogue.available_names()


def __getattr__(name: str) -> Any:
    # Routines load on first use, a family at a time, which keeps the import quick.
    return globals().setdefault(name, _guards.guarded(name))


def __dir__() -> list[str]:
    return list(__all__)
