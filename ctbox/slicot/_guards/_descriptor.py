"""The standard model of a descriptor system."""

from typing import Any

import numpy as np

from ...errors import NumericalError
from . import Call, named
from ._gramians import power_of_4, times


@np.errstate(all="ignore")
def _has_same_response(a: Any, b: Any, c: Any, d: Any, e: Any, model: Any) -> bool:
    point = np.exp(1.1j) * (np.abs(a).max() or 1) / (np.abs(e).max() or 1)
    try:
        states = np.linalg.solve(point * e - a, b)
        response = model.c @ np.linalg.solve(point * np.eye(model.nsys) - model.a, model.b) + model.d
    except np.linalg.LinAlgError:
        return False
    size = np.linalg.norm(c) * np.linalg.norm(states) + np.linalg.norm(d)
    return bool(np.linalg.norm(c @ states + d - response) <= 1e-6 * size)


def with_checked_response(routine: Call) -> Call:
    """SB10JD judges ranks by an absolute tolerance, and drops what it cannot convert."""

    def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
        out, inputs = routine(*args, **kwargs), named(routine, args, kwargs)
        a, b, c, d, e = (np.asarray(inputs[name], float) for name in "abcde")
        if not (len(a) and np.isfinite(a + e).all()):
            return out
        if not e.any() and np.linalg.matrix_rank(a) == len(a):
            static = np.asfortranarray(d - c @ np.linalg.solve(a, b))
            return out._replace(a=out.a[:0, :0], b=out.b[:0], c=out.c[:, :0], d=static, nsys=0)
        if abs(size := power_of_4(e)) > 4:
            out = routine(
                **inputs | {name: times(m, -2 * size) for name, m in (("a", a), ("b", b), ("e", e))}
            )
        if not _has_same_response(a, b, c, d, e, out):
            raise NumericalError(
                "sb10jd: no standard model has the system's response; to working precision, the system is "
                "improper or its pencil is singular or of index above 1"
            )
        return out

    return call
