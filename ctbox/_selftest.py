"""Quick checks of an installation against closed-form answers. They read no files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import constrained, equations, kalman, observers, slicot
from .errors import ArgumentError

Pair = tuple[Any, Any]  # what was computed, and what is right


def _every_routine_loads() -> Pair:
    names = [entry.name for entry in slicot.routines() if entry.available]
    return sum(getattr(slicot, name).__name__ == name for name in names), len(names)


def _slicot_and_blas() -> Pair:
    a = np.random.default_rng(0).standard_normal((150, 150)) - 20 * np.eye(150)
    x = slicot.sb03md(a, np.eye(150), dico="C").c
    return a.T @ x + x @ a, np.eye(150)


def _bad_input_is_refused() -> Pair:
    try:
        slicot.sb03md([[np.nan]], [[1.0]], dico="C")
    except ArgumentError as error:
        return "NaN" in str(error), True
    return False, True


def _riccati() -> Pair:
    return equations.care([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 1).x, [[3**0.5, 1], [1, 3**0.5]]


def _kalman_filter() -> Pair:
    constant = kalman.Model(1, 1, 0, 1, x0=[0], p0=1)
    return kalman.filter(constant, [2.0, 4.0, 6.0]).mean[:, 0], [1, 2, 3]


def _constrained_smoother() -> Pair:
    walk = kalman.Model(1, 1, 1, 1, x0=[5], p0=1)
    return constrained.smooth(walk, [5.0, 5.0, 5.0], upper=1.0, tol=1e-12).mean[:, 0], [1, 1, 1]


def _observer() -> Pair:
    a, c = np.array([[0.0, 1.0], [-1.0, 0.0]]), np.array([[1.0, 0.0]])
    solution = observers.sylvester_observer(a, c, [-2.0])
    return solution.x @ a + 2 * solution.x, solution.g @ c


def _slycot_interface() -> Pair:
    from .compat import slycot

    return slycot.sb04md(1, 1, [[1.0]], [[3.0]], [[8.0]]), [[2]]


CHECKS: dict[str, Callable[[], Pair]] = {
    "every routine loads": _every_routine_loads,
    "SLICOT and BLAS": _slicot_and_blas,
    "bad input is refused": _bad_input_is_refused,
    "Riccati equation": _riccati,
    "Kalman filter": _kalman_filter,
    "constrained smoother": _constrained_smoother,
    "observer": _observer,
    "slycot interface": _slycot_interface,
}


def fault_of(check: Callable[[], Pair]) -> str:
    """What went wrong; empty if nothing did."""
    try:
        computed, right = check()
        error = np.abs(np.asarray(computed, float) - right).max()
    except Exception as failure:
        return f"{type(failure).__name__}: {failure}"
    return "" if error <= 1e-9 else f"the result is off by {error:.2g}"
