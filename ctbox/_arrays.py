"""Turn what a caller passed into arrays, or say what is wrong with it."""

import numbers
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import ArgumentError


def numeric_array(value: object, name: str, *, allow_complex: bool = False) -> NDArray[Any]:
    """``value`` as a native float64 or complex128 array, copied only if its type differs.

    NumPy alone would parse text, drop imaginary parts, turn None into NaN and ignore masks.
    """
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ArgumentError(f"{name} has masked entries; it needs a number in every place")
    if hasattr(value, "toarray"):
        raise ArgumentError(f"{name} is a sparse matrix; it needs a dense one, such as {name}.toarray()")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise ArgumentError(f"{name} is ragged; it needs rows of equal length") from None
    if array.dtype == object and all(isinstance(item, numbers.Number) for item in array.flat):
        is_complex = any(isinstance(item, complex | np.complexfloating) for item in array.flat)
        try:
            array = array.astype(np.complex128 if is_complex else np.float64)
        except OverflowError:
            raise ArgumentError(f"{name} holds a number too large for double precision") from None
    if array.dtype.kind not in "biufc":
        found = "text" if array.dtype.kind in "SU" else reprlib.repr(value)
        raise ArgumentError(f"{name} is {found}; it needs numbers")
    if array.dtype.kind == "c" and not allow_complex:
        raise ArgumentError(f"{name} is complex; it needs real numbers")
    with np.errstate(over="ignore"):  # a long double beyond range becomes an infinity, which is reported
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def require_finite(array: NDArray[Any], name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(int(i) for i in np.argwhere(~finite)[0])
        place = f"{name}[{', '.join(map(str, index))}]" if index else name
        raise ArgumentError(
            f"{place} is {'NaN' if np.isnan(array[index]) else 'infinite'}; {name} needs finite numbers"
        )
