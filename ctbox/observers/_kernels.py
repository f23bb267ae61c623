"""The compiled observer kernels, and their status codes as exceptions."""

from typing import Any

from .._native import kernels
from ..errors import NumericalError

_NO_MEMORY, _NO_CONVERGENCE = 1, 2


def native() -> Any:
    return kernels("observers")


def require_success(status: int, task: str) -> None:
    if status == _NO_MEMORY:
        raise MemoryError(f"there is not enough memory for {task}")
    if status == _NO_CONVERGENCE:
        raise NumericalError(f"{task} did not converge")
