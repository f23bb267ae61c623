"""Riccati and Lyapunov equations, solved by Schur methods and checked."""

from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike, NDArray

from .._arrays import numeric_array, require_finite
from ..errors import NumericalError
from ._results import RiccatiSolution, Solution

__all__ = ["RiccatiSolution", "Solution", "care", "dare", "dlyap", "lyap"]


def _matrix(value: ArrayLike, name: str) -> NDArray[Any]:
    array = np.atleast_2d(numeric_array(value, name))
    require_finite(array, name)
    return array


def _relative(*terms: NDArray[Any]) -> float:
    return float(norm(sum(terms)) / (sum(norm(term) for term in terms) or 1.0))


def _riccati(discrete: bool, *given: Any) -> RiccatiSolution:
    from scipy import linalg

    a, b, q, r = (_matrix(value, name) for value, name in zip(given, "abqr", strict=False))
    s = np.zeros_like(b) if given[4] is None else _matrix(given[4], "s")
    solve = linalg.solve_discrete_are if discrete else linalg.solve_continuous_are
    try:
        x = solve(a, b, (q + q.T) / 2, (r + r.T) / 2, s=s)
        f = b.T @ x @ a + s.T if discrete else b.T @ x + s.T
        gain = np.linalg.solve(r + b.T @ x @ b if discrete else r, f)
    except ValueError as error:
        raise NumericalError(f"there is no stabilizing solution: {error}") from None
    poles = np.linalg.eigvals(a - b @ gain).astype(complex)
    residual = _relative(q, -f.T @ gain, *((a.T @ x @ a, -x) if discrete else (a.T @ x, x @ a)))
    if residual > 1e-6 or np.any(abs(poles) >= 1 if discrete else poles.real >= 0):
        raise NumericalError("there is no stabilizing solution")
    return RiccatiSolution(x, gain, poles, residual, "schur", False)


def care(a: ArrayLike, b: ArrayLike, q: ArrayLike, r: ArrayLike, *, s: Any = None) -> RiccatiSolution:
    """Solve ``A' X + X A - (X B + S) inv(R) (X B + S)' + Q = 0`` for the stabilizing X."""
    return _riccati(False, a, b, q, r, s)


def dare(a: ArrayLike, b: ArrayLike, q: ArrayLike, r: ArrayLike, *, s: Any = None) -> RiccatiSolution:
    """Solve ``A' X A - X - (A' X B + S) inv(R + B' X B) (A' X B + S)' + Q = 0`` for the stabilizing X."""
    return _riccati(True, a, b, q, r, s)


def lyap(a: ArrayLike, q: ArrayLike) -> Solution:
    """Solve ``A X + X A' + Q = 0``."""
    from scipy import linalg

    a, q = _matrix(a, "a"), _matrix(q, "q")
    x = linalg.solve_continuous_lyapunov(a, -q)
    return Solution((x + x.T) / 2, _relative(a @ x, x @ a.T, q), "schur", False)


def dlyap(a: ArrayLike, q: ArrayLike) -> Solution:
    """Solve ``A X A' - X + Q = 0``."""
    from scipy import linalg

    a, q = _matrix(a, "a"), _matrix(q, "q")
    x = linalg.solve_discrete_lyapunov(a, q)
    return Solution((x + x.T) / 2, _relative(a @ x @ a.T, -x, q), "schur", False)
