"""The CAREX, DAREX, CTLEX and DTLEX examples that need no data file, and how well each package solves them.

Residuals are computed in 60 digits. Errors are against the solution of the data as stored, which Newton's
method finds with such residuals and SciPy's or slycot's linear solver.
"""

import decimal
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
import slycot
from numpy.linalg import norm

from ctbox import equations, slicot


class Example(NamedTuple):
    family: str
    number: str
    parameters: tuple = ()
    order: int = 0

    def __str__(self):
        details = [f"size {self.order}"] * bool(self.order) + [f"{value:g}" for value in self.parameters]
        return f"{self.family} {self.number}" + f" ({', '.join(details)})" * bool(details)

    @property
    def discrete(self):
        return self.family.startswith("D")


def sweep(family, number, values, order=0):
    return [
        Example(family, number, value if isinstance(value, tuple) else (value,), order) for value in values
    ]


# Within each sweep the last is the hardest.
EXAMPLES = [
    Example("CAREX", "1.1"),
    Example("CAREX", "1.2"),
    *sweep("CAREX", "2.1", [1, 1e-6, 1e-10]),
    *sweep("CAREX", "2.2", [1, 1e-8, 1e-12]),
    *sweep("CAREX", "2.3", [1, 1e6, 1e12]),
    *sweep("CAREX", "2.4", [1, 1e-7, 1e-10]),
    *sweep("CAREX", "2.5", [1, 1e-3, 1e-5]),
    *sweep("CAREX", "2.6", [1, 1e6, 1e8]),
    *sweep("CAREX", "2.7", [1, 1e-6, 1e-9]),
    *sweep("CAREX", "2.8", [1, 1e-4, 1e-6]),
    Example("CAREX", "3.1", order=15),
    Example("CAREX", "3.2", order=32),
    *sweep("CAREX", "4.1", [(1, 1), (100, 100), (1e4, 1)], 21),
    *sweep("CAREX", "4.2", [(a, 1, 1, 0.2, 0.3, 0.2, 0.3) for a in (0.01, 100)], 30),
    *sweep("CAREX", "4.3", [(4, 4, 1), (4, 1e-4, 1e3)], 15),
    *(Example("DAREX", f"1.{k}") for k in range(1, 5)),
    *sweep("DAREX", "2.1", [1, 1e6, 1e12]),
    *sweep("DAREX", "2.2", [1, 1e6, 1e12]),
    *sweep("DAREX", "2.3", [1, 1e6, 1e10]),
    *sweep("DAREX", "2.4", [1, 1e6, 1e12]),
    *sweep("DAREX", "2.5", [(tau, 1, 1, 0.25) for tau in (10, 1e8, 1e10)]),
    *sweep("DAREX", "4.1", [1, 1e-12], 30),
    *sweep("CTLEX", "4.1", [(1.1, 1.1), (1.9, 1.1), (1.5, 1.5)], 20),
    *sweep("CTLEX", "4.2", [(-2, 1.1), (-0.5, 1.5), (-0.2, 1.5)], 10),
    *sweep("CTLEX", "4.3", [1, 10, 30], 10),
    *sweep("CTLEX", "4.4", [1.01, 1.5, 3], 10),
    *sweep("DTLEX", "4.1", [(1.1, 1.1), (1.9, 1.1), (1.5, 1.5)], 20),
    *sweep("DTLEX", "4.2", [(0.1, 1.1), (-0.5, 1.5), (-0.8, 1.5)], 10),
    *sweep("DTLEX", "4.3", [1, 10, 30], 10),
    *sweep("DTLEX", "4.4", [1.01, 1.5, 3], 10),
]


def generate(example):
    """The arguments of the example's solver, and the published solution if there is one."""
    routine, slots = {
        "CAREX": (partial(slicot.bb01ad, bpar=[False] + [True] * 5), (7, 4)),
        "DAREX": (partial(slicot.bb02ad, bpar=[True] * 3 + [False] + [True] * 3), (4, 3)),
        "CTLEX": (slicot.bb03ad, (2, 1)),
        "DTLEX": (slicot.bb04ad, (2, 1)),
    }[example.family]
    dpar, ipar = (
        [*given, *[0] * 7][:k] for given, k in zip((example.parameters, [example.order]), slots, strict=True)
    )
    out = routine(nr=[int(part) for part in example.number.split(".")], dpar=dpar, ipar=ipar)
    if example.family == "CAREX":
        return {"a": out.a, "b": out.b, "q": symmetric(out.q), "r": out.g, "s": 0 * out.b}, out.x
    if example.family == "DAREX":
        return {"a": out.a, "b": out.b, "q": symmetric(out.q), "r": out.r, "s": out.s}, out.x
    return {"a": out.a.T, "q": -symmetric(out.y), "e": out.e.T if out.vec[2] else None}, out.x


def symmetric(matrix):
    return (matrix + matrix.T) / 2


def by_ctbox(discrete, method="auto", **data):
    names = ("care", "dare") if "b" in data else ("lyap", "dlyap")
    return getattr(equations, names[discrete])(**data, method=method)


def by_scipy(discrete, a, q, b=None, r=None, s=None, e=None):
    if b is not None:
        solve = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
        return solve(a, b, q, r, s=s if s.any() else None)
    if e is not None:
        return None
    return (
        scipy.linalg.solve_discrete_lyapunov(a, q)
        if discrete
        else scipy.linalg.solve_continuous_lyapunov(a, -q)
    )


def by_slycot(discrete, a, q, b=None, r=None, s=None, e=None):
    """The better of slycot's routines is not known beforehand, so this is a list of what each gives."""
    n, dico = len(a), "D" if discrete else "C"

    def fresh(*matrices):
        return [matrix.copy(order="F") for matrix in matrices]

    def with_inverse_r():
        cross = np.linalg.solve(r, s.T)
        a1, g, q1 = fresh(a - b @ cross, b @ np.linalg.solve(r, b.T), q - s @ cross)
        return slycot.sb02md(n, a1, g, q1, dico, scal="G", sort="U" if discrete else "S")[0]

    def lyapunov():
        if e is None:
            out = slycot.sb03md57(*fresh(a.T), C=-q, dico=dico)
            return out[2] / out[3]
        out = slycot.sg03ad(
            dico, "X", "N", "N", "U", n, *fresh(a.T, e.T, 0 * a, 0 * a, -q), ldwork=2 * n * n + 99
        )
        return out[4] / out[5]

    if b is None:
        return [attempt(lyapunov)]
    return [
        attempt(lambda: slycot.sb02od(*b.shape, *fresh(a, b, q, r), dico, L=s.copy())[0]),
        attempt(with_inverse_r),
    ]


def attempt(function):
    with warnings.catch_warnings(action="ignore"):
        try:
            return function()
        except (ValueError, ArithmeticError):
            return None


def exactly(matrix):
    return np.frompyfunc(decimal.Decimal, 1, 1)(matrix)


def solve_exactly(w, f):
    rows = np.hstack([w, f])
    for k in range(len(w)):
        pivot = k + np.argmax(abs(rows[k:, k]))
        rows[[k, pivot]] = rows[[pivot, k]]
        row = rows[k] / rows[k, k]
        rows = rows - np.outer(rows[:, k], row)
        rows[k] = row
    return rows[:, len(w) :]


def residual_of(x, discrete, a, q, b=None, r=None, s=None, e=None):
    """The residual at a Decimal X, a bound on the terms, and the A of the linearized equation."""
    a_size, e_size = norm(a), 1 if e is None else norm(e)
    size = norm(q) + norm(x.astype(float)) * (a_size**2 + e_size**2 if discrete else 2 * a_size * e_size)
    left, total, linearized = exactly(a if b is None else a.T), exactly(q), a
    if discrete:
        total = total + left @ x @ left.T - (x if e is None else exactly(e) @ x @ exactly(e.T))
    else:
        total = total + 2 * symmetric(left @ x if e is None else left @ x @ exactly(e.T))
    if b is not None:
        bx = exactly(b.T) @ x
        f = (bx @ left.T if discrete else bx) + exactly(s.T)
        gain = solve_exactly(exactly(r) + bx @ exactly(b) if discrete else exactly(r), f)
        total, linearized = total - f.T @ gain, (a - b @ gain.astype(float)).T
        size += norm(f.astype(float)) * norm(gain.astype(float))
    return total.astype(float), size, linearized


def reference_solution(start, discrete, data):
    x = exactly(start)
    for _ in range(30):
        residual, _, a = residual_of(x, discrete, **data)
        if data.get("e") is None:
            a, (units, _) = scipy.linalg.matrix_balance(a, permute=False, separate=True)
        else:
            units = np.ones(len(a))
        weights = np.outer(units, units)
        step = weights * by_slycot(discrete, a, symmetric(residual) / weights, e=data.get("e"))[0]
        x = x + exactly(step)
        if norm(step) <= 1e-19 * norm(start):
            return x
    raise AssertionError("Newton's method did not converge")


def compare(example):
    """ctbox's result, and the relative (residual, error) of each package; infinite where it gives up."""
    data, _ = generate(example)
    with warnings.catch_warnings(action="ignore"):
        ours = by_ctbox(example.discrete, **data)
    own_slicot = attempt(lambda: by_ctbox(example.discrete, "slicot", **data).x)
    with decimal.localcontext(prec=60):
        reference = reference_solution(ours.x, example.discrete, data)

        def scores(x):
            if x is None or not np.isfinite(x).all():
                return np.inf, np.inf
            x = exactly(symmetric(x))
            residual, size, _ = residual_of(x, example.discrete, **data)
            return norm(residual) / size, norm((x - reference).astype(float)) / norm(reference.astype(float))

        return ours, {
            "auto": scores(ours.x),
            "slicot": scores(own_slicot),
            "SciPy": scores(attempt(lambda: by_scipy(example.discrete, **data))),
            "slycot": tuple(np.min([scores(x) for x in by_slycot(example.discrete, **data)], axis=0)),
        }
