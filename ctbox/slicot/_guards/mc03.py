"""Polynomial matrices."""

from typing import Any

import numpy as np

from . import Call, named


def mc03nd(routine: Call) -> Call:
    """If the null space has a constant basis, SLICOT forms it from workspace that it has not set."""

    def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
        out = routine(*args, **kwargs)
        if out.dk != 0:
            return out
        p = np.asarray(named(routine, args, kwargs)["p"], float)
        stacked = p.swapaxes(1, 2).reshape(-1, p.shape[1])
        basis = np.linalg.svd(stacked)[2][p.shape[1] - out.gam[0] :].T
        return out._replace(nullsp=basis.copy("F"), ker=basis[..., None].copy("F"))

    return call
