"""Chapters MC, TC and TD, and the conversions of TB to polynomial forms."""

from typing import Any

import numpy as np

from .._case import Fields
from .._catalogue import cover
from .._checks import Array, equation, invariant, realization, response, same, spectrum
from .._draw import RANK_TOLERANCE, Draw, Inputs

POINTS = np.array([1.1 + 0.9j, -0.4 + 1.3j])


def roots(d: Draw) -> Inputs:
    values = d.conjugate_roots(d.n)
    return {"rez": values.real, "imz": values.imag}


def to_divide(d: Draw) -> Inputs:
    return {"a": d.matrix(d.n + d.m), "b": np.append(d.matrix(d.m - 1) / d.m, d.number(1, 2))}


def to_test(d: Draw) -> Inputs:
    values = d.conjugate_roots(d.n)
    if d.pick("unstable", (False, True)):
        values = np.where(values.real < -0.5, -2.2 * values, values)
    return {"p": d.number() * np.atleast_1d(np.poly(values)).real[::-1]} | d.modes(dico="CD")


def quadratic_roots(x: Fields, out: Fields) -> Any:
    return np.array([out.z1re + 1j * out.z1im, out.z2re + 1j * out.z2im]), 1


def quadratic(d: Draw) -> Inputs:
    return dict(zip("abc", d.number() * np.poly(d.conjugate_roots(2)).real, strict=True))


cover(
    "mc01md",
    lambda d: {"p": d.matrix(d.n + 1), "alpha": d.number(-1, 1), "k": d.pick("k", (d.n + 1, 1))},
    same("q"),
)
cover(
    "mc01nd",
    lambda d: {"p": d.matrix(d.n + 1), "xr": d.number(-1, 1), "xi": d.number(0.2, 0.8)},
    same("vr vi"),
)
cover("mc01od", lambda d: d.matrices(rez=(d.n,), imz=(d.n,)), same("rep imp"), most=10)
cover("mc01pd", roots, same("p"), most=10)
cover("mc01qd", to_divide, same("db rq"))
cover(
    "mc01rd",
    lambda d: d.matrices(p1=(d.n + 1,), p2=(d.m,), p3=(d.p,)) | {"alpha": d.number()},
    same("dp3 p3"),
)
cover("mc01td", to_test, same("dp stable nz"), most=7)
cover("mc01vd", quadratic, spectrum("z1re z1im z2re z2im", quadratic_roots))
cover("mc01wd", lambda d: {"p": d.matrix(d.n + 1), "u1": d.number(-1, 1), "u2": d.number(-1, 1)}, same("q"))


def over_denominator(x: Fields, denominator: Array, numerator: Array) -> Any:
    """The powers of s by which rows or columns are shifted cancel in the fraction."""
    falling = POINTS[:, None] ** -np.arange(denominator.shape[2])
    bottom, top = (np.einsum("ijk,sk->sij", array, falling) for array in (denominator, numerator))
    return np.linalg.solve(bottom, top) if x.get("leri", "L") == "L" else top @ np.linalg.inv(bottom)


def state_fraction(x: Fields, out: Fields) -> Any:
    """A left fraction's V has the states in reverse order."""
    eye = np.eye(len(out.a))
    if x.get("leri", "L") == "L":
        return over_denominator(x, out.pcoeff, out.vcoeff[:, ::-1]), response(POINTS, out.a, eye, out.c)
    return over_denominator(x, out.pcoeff, out.vcoeff.swapaxes(0, 1)), response(POINTS, out.a, out.b, eye)


def degrees(d: Draw, count: int) -> Array:
    return np.array([max(d.n // count - row % 2, 1) for row in range(count)])


def fraction(d: Draw) -> Inputs:
    leri = d.pick("leri", "LR")
    order = d.p if leri == "L" else d.m
    index = degrees(d, order)
    x = d.matrices(pcoeff=(order, order, index.max() + 1), qcoeff=(d.p, d.m, index.max() + 1))
    x["pcoeff"][:, :, 0] = d.invertible(order)
    return x | {"leri": leri, "index": index}


def transfer_matrix(d: Draw) -> Inputs:
    rowcol = d.pick("rowcol", "RC")
    index = degrees(d, d.p if rowcol == "R" else d.m) * (d.n > 0)
    terms = index.max() + 1
    dcoeff = np.column_stack([d.rng.uniform(1, 2, len(index)), d.matrix(len(index), terms - 1) / terms])
    return {
        "rowcol": rowcol,
        "index": index,
        "dcoeff": dcoeff,
        "ucoeff": d.matrix(d.p, d.m, terms),
        "tol": RANK_TOLERANCE,
    }


cover(
    "tb03ad",
    lambda d: d.nonminimal() | d.modes(leri="LR", equil="NS") | {"tol": RANK_TOLERANCE},
    same("nr")
    + invariant("degrees as a set", "index", lambda x, out: np.sort(out["index"]))
    + realization("a b c")
    + invariant(
        "transfer function", "pcoeff qcoeff", lambda x, out: over_denominator(x, out.pcoeff, out.qcoeff)
    )
    + equation("vcoeff pcoeff a b c", state_fraction),
    most=8,
)
cover(
    "tb04ad",
    lambda d: d.nonminimal() | d.modes(rowcol="RC") | {"tol1": RANK_TOLERANCE, "tol2": RANK_TOLERANCE},
    same("index dcoeff ucoeff"),
    most=8,
)
cover(
    "tc01od",
    lambda d: {name: value for name, value in fraction(d).items() if name != "index"},
    same("pcoeff qcoeff"),
)
cover("tc04ad", fraction, same("n") + realization("a b c d"), most=10)
cover("td04ad", transfer_matrix, same("nr") + realization("a b c d"), most=10)
