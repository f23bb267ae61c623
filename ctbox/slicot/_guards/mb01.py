"""Products and scalings."""

from typing import Any

import numpy as np

from . import Call, named


def mb01ss(routine: Call) -> Call:
    """On a lower triangle, SLICOT's inverse scaling multiplies the columns instead of dividing them."""

    def call(*args: Any, **kwargs: Any) -> Any:
        if f"{kwargs.get('jobs')}{kwargs.get('uplo')}".upper() != "IL":
            return routine(*args, **kwargs)
        given = named(routine, args, kwargs) | {"overwrite": False}
        shape = routine(**given).a.shape
        result = routine(**given | {"a": np.reshape(given["a"], shape).T, "uplo": "U"})
        return result._replace(a=result.a.T)

    return call
