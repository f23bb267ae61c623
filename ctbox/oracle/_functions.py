"""Functions that are defined by arrays, so that a case that takes functions can be saved as data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class SineResiduals:
    """``a @ (x + sin(x) / 4) - b``. With ``a`` of full column rank, its norm has one minimum."""

    a: Array
    b: Array

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.a @ (x + np.sin(x) / 4) - self.b)


@dataclass(frozen=True, eq=False)
class SineJacobian:
    """The Jacobian of `SineResiduals`."""

    a: Array

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.a * (1 + np.cos(x) / 4))


FUNCTIONS: dict[str, type] = {"sine_residuals": SineResiduals, "sine_jacobian": SineJacobian}
