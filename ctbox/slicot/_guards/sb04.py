"""Sylvester equations."""

from typing import Any

import numpy as np

from ...errors import ArgumentError
from . import Call, named


def _with_lower_schur_checked(routine: Call) -> Call:
    """The spec checks the upper forms."""

    def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
        out, inputs = routine(*args, **kwargs), named(routine, args, kwargs)
        for name in "ab":
            if inputs[f"ul{name}"] in "Ll" and inputs["abschu"].lower() in (name, "s"):
                in_block = np.diagonal(inputs[name], 1) != 0
                if (in_block[1:] & in_block[:-1]).any():
                    raise ArgumentError(
                        f"{routine.__name__}: {name} has two nonzero neighbours on its superdiagonal; "
                        "it needs lower Schur form"
                    )
        return out

    return call


sb04nd = sb04rd = _with_lower_schur_checked
