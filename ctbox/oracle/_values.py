"""Format version 1: how one value is written, and read back to the last bit."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..slicot._record import Record, record_class
from ._functions import FUNCTIONS

Array = NDArray[Any]
TYPES = ("float64", "complex128", "int32", "int64", "bool")
_WORDS = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}


class Malformed(Exception):
    """A value or a file does not fit the format. The message says where and how."""


def _listed(array: Array) -> list[Any]:
    values = array.ravel("F").tolist()
    if np.isfinite(array).all():
        return values
    return [v if math.isfinite(v) else "NaN" if math.isnan(v) else "-Infinity"[v > 0 :] for v in values]


def inline(array: Array) -> dict[str, Any]:
    return {"data": _listed(array.real)} | ({"imag": _listed(array.imag)} if array.dtype.kind == "c" else {})


def encode(value: Any, place: str, store: Callable[[Array], dict[str, Any]]) -> Any:
    """``store`` says where an array's numbers are: in the document, or beside it."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, Record):
        fields = {name: encode(field, f"{place}.{name}", store) for name, field in value._asdict().items()}
        return {"type": "record", "routine": value._routine, "fields": fields}
    for family, kind in FUNCTIONS.items():
        if type(value) is kind:
            fields = {name: encode(field, f"{place}.{name}", store) for name, field in vars(value).items()}
            return {"type": "function", "family": family, "fields": fields}
    if callable(value):
        raise Malformed(f"{place} is a Python function, and a golden file holds only data")
    try:
        array = np.asarray(value)
    except ValueError:
        raise Malformed(f"{place} is not a rectangular array") from None
    kind_name = next(
        (
            name
            for name in ("bool", "int32", "int64", "float64", "complex128")
            if np.can_cast(array.dtype, name)
        ),
        "",
    )
    if not kind_name:
        raise Malformed(f"{place} holds {array.dtype.name}; it needs numbers of at most double precision")
    return {"type": kind_name, "shape": list(array.shape)} | store(array.astype(kind_name))


def member(owner: Any, key: str, kind: Any, place: str) -> Any:
    if not isinstance(owner, dict):
        raise Malformed(f"{place} is {reprlib.repr(owner)}; it needs an object")
    if not isinstance(owner.get(key), kind):
        found = f"is {reprlib.repr(owner[key])}" if key in owner else "is missing"
        raise Malformed(f'"{key}" of {place} {found}')
    return owner.get(key)


def _numbers(value: dict[str, Any], key: str, kind: str, count: int, place: str) -> Array:
    items = member(value, key, list, place)
    if len(items) != count:
        raise Malformed(f'"{key}" of {place} has {len(items)} numbers; its shape needs {count}')
    if not set(map(type, items)) <= {float, int, bool}:
        # Many JSON writers put null for NaN.
        items = [
            math.nan if item is None else _WORDS.get(item, item) if isinstance(item, str) else item
            for item in items
        ]
        for item in items:
            if not isinstance(item, float | int):
                raise Malformed(f'"{key}" of {place} holds {reprlib.repr(item)}; it needs numbers')
    try:
        with np.errstate(all="ignore"):
            array = np.array(items, kind)
        if kind == "float64" or array.tolist() == items:
            return array
    except (OverflowError, ValueError):
        pass
    raise Malformed(f'"{key}" of {place} holds a number that is no {kind}')


def _array(value: dict[str, Any], place: str, fetch: Callable[[str], Array]) -> Any:
    kind, shape = value["type"], member(value, "shape", list, place)
    if len(shape) > 32 or not all(type(size) is int and 0 <= size < 2**31 for size in shape):
        raise Malformed(f'"shape" of {place} is {reprlib.repr(shape)}; it needs a list of sizes')
    if math.prod(filter(None, shape)) >= 2**40:
        raise Malformed(f'"shape" of {place} is too large')
    if "entry" in value:
        array = fetch(member(value, "entry", str, place))
        if (array.dtype.name, list(array.shape)) != (kind, shape):
            raise Malformed(
                f"{place} is stored as {array.dtype.name} {array.shape}, not as {kind} {tuple(shape)}"
            )
    elif kind == "complex128":
        parts = [_numbers(value, key, "float64", math.prod(shape), place) for key in ("data", "imag")]
        array = np.column_stack(parts).view(complex)  # arithmetic would lose the sign of a zero
    else:
        array = _numbers(value, "data", kind, math.prod(shape), place)
    return np.array(array.reshape(shape, order="F"), kind, order="F") if shape else array.item()


def decode(value: Any, place: str, fetch: Callable[[str], Array]) -> Any:
    if not isinstance(value, dict):
        return value
    kind = member(value, "type", str, place)
    if kind in TYPES:
        return _array(value, place, fetch)
    if kind not in ("record", "function"):
        raise Malformed(f'"type" of {place} is {reprlib.repr(kind)}; it needs one of {", ".join(TYPES)}')
    fields = decode_all(value, "fields", place, fetch)
    if kind == "record":
        return record_class(member(value, "routine", str, place), tuple(fields))(**fields)
    try:
        return FUNCTIONS[member(value, "family", str, place)](**fields)
    except (KeyError, TypeError):
        raise Malformed(f"{place} is a function of an unknown family, or with other fields") from None


def decode_all(owner: Any, key: str, place: str, fetch: Callable[[str], Array]) -> dict[str, Any]:
    values = member(owner, key, dict, place)
    return {name: decode(value, f"{place}.{key}.{name}", fetch) for name, value in values.items()}
