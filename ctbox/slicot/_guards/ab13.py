"""Norms whose shortcut for a tiny problem is wrong."""

from typing import Any

import numpy as np

from . import Call, named


def ab13bd(routine: Call) -> Call:
    def call(*args: Any, **kwargs: Any) -> Any:
        out = routine(*args, **kwargs)
        if out.nq == 0 and out.value == 0:  # a static gain in discrete time
            return out._replace(value=float(np.hypot.reduce(out.d, axis=None, initial=0)))
        return out

    return call


def ab13md(routine: Call) -> Call:
    def call(*args: Any, **kwargs: Any) -> Any:
        out = routine(*args, **kwargs)
        if out.bound == 0 and len(out.d) == 1:  # one real block, which leaves z as it was
            z = complex(np.ravel(named(routine, args, kwargs)["z"])[0])
            return out if z.imag else out._replace(bound=abs(z.real))
        return out

    return call
