"""Polynomial matrix fractions of a transfer function matrix."""

from typing import Any

from . import Call, named
from ._duals import call_transposed, dual_system, transposed
from ._realization import warn_if_inaccurate


def td03ad(routine: Call) -> Call:
    """For a right fraction, SLICOT transposes a left one, and fails if that has order 0."""

    def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
        inputs = named(routine, args, kwargs)
        other = {"R": "C", "C": "R"}.get(str(inputs.get("rowcol")).upper())
        if other and str(inputs.get("leri")) in ("R", "r"):
            out = call_transposed(routine, inputs, ("ucoeff",), leri="L", rowcol=other)
            fraction = {"pcoeff": transposed(out.pcoeff), "qcoeff": transposed(out.qcoeff)}
            out = out._replace(**dual_system(out), **fraction)
        else:
            out = routine(**inputs)
        warn_if_inaccurate("td03ad", inputs | {"index": inputs["indexd"]}, out)
        return out

    return call
