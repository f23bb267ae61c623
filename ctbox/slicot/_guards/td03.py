"""Polynomial matrix fractions of a transfer function matrix."""

from typing import Any

import numpy as np

from ...errors import ArgumentError
from .._report import InternalError
from . import Call, guarded, named
from ._duals import call_transposed, dual_system, transposed
from ._realization import warn_if_inaccurate


def _static(routine: Call, inputs: dict[str, Any]) -> Any:
    """The fraction D over I, if the matrix is a constant D."""
    fraction = (inputs[name] for name in ("indexd", "dcoeff", "ucoeff"))
    model = guarded("td04ad")(*fraction, rowcol=inputs["rowcol"], tol=inputs["tol"])
    if model.nr:
        return None
    size = model.d.shape[inputs["leri"] in "Rr"]
    return routine(**inputs | {"overwrite": ...})._replace(  # an empty record
        **model._asdict(),
        indexp=np.zeros(size, np.int32),
        pcoeff=np.eye(size, order="F")[..., None],
        qcoeff=model.d[..., None].copy("F"),
        vcoeff=np.zeros((size, 0, 1), order="F"),
    )


def td03ad(routine: Call) -> Call:
    """SLICOT passes illegal arguments on, in two places, if the minimal order is 0."""

    def solve(inputs: dict[str, Any]) -> Any:
        other = {"R": "C", "C": "R"}.get(str(inputs.get("rowcol")).upper())
        if not other or str(inputs.get("leri")) not in ("R", "r"):
            return routine(**inputs)
        out = call_transposed(routine, inputs, ("ucoeff",), leri="L", rowcol=other)
        return out._replace(**dual_system(out), pcoeff=transposed(out.pcoeff), qcoeff=transposed(out.qcoeff))

    def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
        inputs = named(routine, args, kwargs)
        try:
            out = solve(inputs)
        except InternalError as error:
            if "illegal argument" not in str(error):
                raise
            if (out := _static(routine, inputs)) is None:
                raise ArgumentError(
                    f"td03ad: tol = {inputs['tol']:g} leaves no state of a matrix that is not constant; "
                    "it needs a smaller value"
                ) from None
        warn_if_inaccurate("td03ad", inputs | {"index": inputs["indexd"]}, out)
        return out

    return call
