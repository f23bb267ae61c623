"""The result of a routine."""

from functools import cache
from typing import Any, ClassVar, NoReturn, Self

import numpy as np


class Record:
    """Immutable named results. ``_fields``, ``_asdict`` and ``_replace`` work as in a named tuple."""

    _routine: ClassVar[str]
    _fields: ClassVar[tuple[str, ...]]

    def __init__(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _asdict(self) -> dict[str, Any]:
        return dict(self.__dict__)

    def _replace(self, **fields: Any) -> Self:
        return type(self)(**self.__dict__ | fields)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"the result of {self._routine} cannot be changed")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"the result of {self._routine} cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._routine, self.__dict__)

    def __repr__(self) -> str:
        lines = []
        with np.printoptions(threshold=64, edgeitems=2):
            for name, value in self.__dict__.items():
                lines.append(f"    {name}={value!r},".replace("\n", "\n" + " " * (5 + len(name))))
        return "\n".join([f"{type(self).__name__}(", *lines, ")"])


@cache
def record_class(routine: str, fields: tuple[str, ...]) -> type[Record]:
    members: dict[str, Any] = {"_routine": routine, "_fields": fields, "__module__": "ctbox.slicot"}
    if "value" in fields:  # SLICOT's pages call a function's value by the function's name
        members[routine] = property(lambda record: record.value)
    return type(f"{routine.capitalize()}Result", (Record,), members)


def _rebuild(routine: str, fields: dict[str, Any]) -> Record:
    return record_class(routine, tuple(fields))(**fields)
