"""Simulation of discrete models."""

from typing import Any

import numpy as np

from . import Call, named


def _with_final_state(routine: Call) -> Call:
    """A model without outputs is a quick return, which leaves the state where it was."""
    output_axis = int(routine.__name__ in ("tf01mx", "tf01my"))

    def call(*args: Any, **kwargs: Any) -> Any:
        out = routine(*args, **kwargs)
        if out.y.shape[output_axis]:
            return out
        inputs = named(routine, args, kwargs)
        padded = {name: np.pad(inputs[name], [(0, 1), (0, 0)]) for name in "cds" if name in inputs}
        return out._replace(x=routine(**inputs | padded).x)

    return call


tf01md = tf01mx = tf01my = tf01nd = _with_final_state
