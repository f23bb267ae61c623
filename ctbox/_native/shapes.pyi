from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

def shortcut(otherwise: Callable[..., NDArray[Any]], /) -> Callable[..., NDArray[Any]]: ...
def padded(block: NDArray[Any], /, *shape: int) -> NDArray[Any]: ...
def joined(
    real: NDArray[np.float64] | None, imaginary: NDArray[np.float64] | None, length: int, /
) -> NDArray[np.complex128]: ...
