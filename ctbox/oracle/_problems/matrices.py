"""Chapters MA and MB."""

from typing import Any

import numpy as np
from scipy import linalg

from .._case import Fields
from .._catalogue import cover
from .._checks import (
    Array,
    distance,
    eigenvalues,
    eigenvalues_of,
    equation,
    factor,
    invariant,
    largest,
    measured,
    outside_schur_form,
    quasi_triangular,
    same,
    zeros,
)
from .._draw import Draw, Inputs, schur
from .._reductions import orthogonal, reflected, singular_values


def schur_pair(d: Draw) -> Inputs:
    a = schur(d.matrix(d.n, d.n))[0]
    return {"a": a, "b": d.matrix(d.n, d.n) * (a != 0)}


def toeplitz(d: Draw) -> Inputs:
    n, k, typet = d.n, d.m, d.pick("typet", "CR")
    t, b = np.vstack([4 * d.definite(k), d.matrix((n - 1) * k, k) / (4 * n * k)]), d.matrix(n * k, d.p)
    return {"typet": typet, "t": t if typet == "C" else t.T, "b": b if typet == "C" else b.T}


cover("ma02ad", lambda d: {"a": d.matrix(d.n, d.m)} | d.modes(job="FUL"), same("b"))
cover("ma02ed", lambda d: {"a": d.matrix(d.n, d.n)} | d.modes(uplo="UL"), same("a"))
cover("mb01td", schur_pair, same("b"))
cover("mb02ed", toeplitz, same("b"), least=1, most=10)


def to_decouple(d: Draw) -> Inputs:
    (t, u), modes = schur(d.matrix(d.n, d.n)), d.modes(jobx="UN", sort="NSCB")
    return {"a": t, "pmax": 1e3} | ({"x": u} if modes["jobx"] == "U" else {}) | modes


def between_blocks(x: Fields, got: Fields, want: Fields) -> Any:
    block = np.repeat(np.arange(len(got.blsize)), np.clip(got.blsize, 0, len(got.a)).astype(int))
    return block[:, None] != block


cover(
    "mb03rd",
    to_decouple,
    same("nblcks")
    + invariant("sizes as a set", "blsize", lambda x, out: np.sort(out.blsize))
    + eigenvalues("wr wi")
    + eigenvalues_of("a")
    + quasi_triangular("a")
    + zeros("a blsize", between_blocks)
    + invariant("equation", "a x", lambda x, out: out.x @ out.a @ np.linalg.inv(out.x)),
)


def product(d: Draw) -> Inputs:
    a = np.dstack([d.invertible(d.n) for _ in range(d.m)])
    ilo = min(d.pick("ilo", (1, 1, 2)), d.n)
    a[1:, : ilo - 1] = 0
    return {"a": a, "ilo": ilo, "ihi": d.n}


def reflectors(d: Draw) -> Inputs:
    x, tau = product(d), np.zeros((d.n - 1, d.m))
    for column, page in np.ndindex(tau.shape):
        tail = x["a"][column + 1 + (page == 0) :, column, page]
        tau[column, page] = 2 / (1 + tail @ tail) if column >= x["ilo"] - 1 else 0
    return x | {"tau": tau}


def periodic_part(pages: Array) -> Array:
    """The first factor's Hessenberg part, and the others' triangles."""
    return np.dstack([np.triu(pages[:, :, k], -(k == 0)) for k in range(pages.shape[2])])


def hessenberg_product(d: Draw) -> Inputs:
    h = np.dstack([linalg.hessenberg(d.invertible(d.n)), *(d.triangular(d.n) for _ in range(d.m - 1))])
    modes = d.modes(job="SE", compz="IVN")
    if modes["job"] == "E":
        modes["compz"] = "N"
    bases = {"z": np.dstack([d.orthogonal(d.n) for _ in range(d.m)])} if modes["compz"] == "V" else {}
    return {"h": h} | bases | modes


def carried_round(pages: Array, bases: Array) -> Any:
    return np.einsum("jik,jlk,lmk->imk", bases, pages, np.roll(bases, -1, axis=2))


def periodic_hessenberg(x: Fields, got: Fields, want: Fields) -> float:
    q = [reflected(got.a[:, :, k], got.tau[:, k], k == 0) for k in range(got.a.shape[2])]
    skew = max(largest(page.T @ page - np.eye(len(page))) for page in q)
    return max(skew, distance(periodic_part(got.a), carried_round(x.a, np.dstack(q))))


def periodic_schur(x: Fields, out: Fields) -> Any:
    return out.h, carried_round(x.h, np.einsum("jik,jlk->ilk", x.z, out.z) if "z" in x else out.z)


def outside_periodic_schur_form(x: Fields, got: Fields, want: Fields) -> float:
    return max(outside_schur_form(got.h[:, :, 0]), distance(periodic_part(got.h), got.h))


cover("mb03vd", product, measured("equation", "a tau", periodic_hessenberg), least=1)
cover("mb03vy", reflectors, same("a"), least=1)
cover(
    "mb03wd",
    hessenberg_product,
    eigenvalues("wr wi")
    + orthogonal("z")
    + singular_values("h")
    + measured("structure", "h", outside_periodic_schur_form)
    + equation("h z", periodic_schur),
    least=1,
)


def block_row(d: Draw) -> Inputs:
    uplo, a = d.pick("uplo", "FL"), d.matrix(d.n, d.m)
    return {
        "l": d.triangular(d.n, "L"),
        "a": a if uplo == "F" else np.tril(a),
        "b": d.matrix(d.p, d.m),
        "uplo": uplo,
    }


def lq_equation(x: Fields, out: Fields) -> Any:
    (n, m), p = x.a.shape, len(x.b)
    q = np.eye(n + m)
    for v, tau in zip(np.hstack([np.eye(n), out.a]), out.tau, strict=True):
        q -= tau * np.outer(q @ v, v)
    before = np.block([[x.l, x.a], [np.zeros((p, n)), x.b]])
    return np.block([[out.l, np.zeros((n, m))], [out.c, out.b]]), before @ q


cover(
    "mb04ld",
    block_row,
    factor("l", "L")
    + invariant("factor up to signs", "c l", lambda x, out: out.c @ out.l.T)
    + invariant("factor up to a rotation", "b", lambda x, out: out.b @ out.b.T)
    + equation("l a b c tau", lq_equation),
)


def exponent(d: Draw) -> Inputs:
    return {"a": d.stable(), "delta": d.number(0.3, 2)}


def eigenvectors(x: Fields, out: Fields) -> Any:
    turn = np.diag(np.maximum(out.vali, 0)[:-1], 1)[: len(x.a), : len(x.a)]
    return out.v @ (np.diag(out.valr) + turn - turn.T), x.a @ out.v


cover(
    "mb05md",
    lambda d: exponent(d) | d.modes(balanc="NS"),
    same("a")
    + eigenvalues("valr vali")
    + invariant("product", "v y", lambda x, out: out.v @ out.y)
    + equation("v valr vali", eigenvectors),
)
cover("mb05nd", lambda d: exponent(d) | {"tol": 1e-15}, same("ex exint"))
cover("mb05od", lambda d: exponent(d) | d.modes(balanc="NS"), same("a"))
