"""Chapters AB and AG."""

from typing import Any

import numpy as np
from scipy import linalg

from ... import slicot
from .._case import Fields
from .._catalogue import cover
from .._checks import (
    distance,
    eigenvalues_of,
    equation,
    invariant,
    largest,
    measured,
    realization,
    response,
    same,
)
from .._draw import RANK_TOLERANCE, Draw, Inputs, schur
from .._reductions import factored_basis, moments, reduction, staircase

SYSTEM = realization("a b c d")
RANKS = {"tol": RANK_TOLERANCE}

cover(
    "ab01nd",
    lambda d: d.nonminimal("ab") | d.modes(jobz="INF") | RANKS,
    same("ncont indcon nblk")
    + reduction("a b", "z", "z", when=lambda x: x.get("jobz") != "F")
    + factored_basis("a b")
    + moments("b")
    + staircase("b", "nblk"),
)


def bilinear(d: Draw) -> Inputs:
    modes = d.modes(type="CD", alpha=(1.0, 1.5), beta=(1.0, 4.0))
    return d.system(modes["type"]) | modes


def two_systems(d: Draw, inputs: int, outputs: int) -> Inputs:
    n = d.n + d.pick("n2", (0, 1))
    second = {"a2": d.stable(n=n), "d2": 0.1 * d.matrix(outputs, inputs)} | d.matrices(
        b2=(n, inputs), c2=(outputs, n)
    )
    return {f"{name}1": value for name, value in d.system().items()} | second


def output_feedback(d: Draw) -> Inputs:
    modes = d.modes(fbtype="IO", jobd="ZD", alpha=(0.1, -0.2))
    if modes["fbtype"] == "I":
        d.p = d.m
    gain = d.matrices(f=(d.m, d.p)) if modes["fbtype"] == "O" else {}
    return d.system(parts="abcd" if modes["jobd"] == "D" else "abc") | gain | modes


def mixed_feedback(d: Draw) -> Inputs:
    return output_feedback(d) | d.matrices(k=(d.m, d.n), g=(d.m, 2), h=(3, d.p)) | {"beta": d.number()}


def dual(d: Draw) -> Inputs:
    jobd = d.pick("jobd", "DZ")
    return d.system(parts="abcd" if jobd == "D" else "abc") | {"jobd": jobd}


def square(d: Draw) -> Inputs:
    d.p = d.m
    return d.system() | {"d": d.invertible(d.m)}


def square_descriptor(d: Draw) -> Inputs:
    jobe = d.pick("jobe", "GI")
    return square(d) | (d.pencil() if jobe == "G" else {}) | {"jobe": jobe}


cover("ab04md", bilinear, SYSTEM)
cover("ab05md", lambda d: two_systems(d, d.p, 2) | d.modes(uplo="LU"), same("n") + SYSTEM)
cover("ab05nd", lambda d: two_systems(d, d.p, d.m) | d.modes(alpha=(1.0, -1.0)), same("n") + SYSTEM)
cover("ab05od", lambda d: two_systems(d, 2, d.p) | {"alpha": d.number()}, same("n m") + SYSTEM)
cover("ab05pd", lambda d: two_systems(d, d.m, d.p) | {"alpha": d.number()}, same("n") + SYSTEM)
cover("ab05qd", lambda d: two_systems(d, 2, 1), same("n m p") + SYSTEM)
cover("ab05rd", mixed_feedback, same("a b c d bc cc dc"))
cover("ab05sd", output_feedback, same("a b c d"))
cover("ab07md", dual, same("a b c d"))
cover("ab07nd", square, SYSTEM)
cover("ag07bd", square_descriptor, realization("ai bi ci di", e="ei"))


def with_zeros(d: Draw) -> Inputs:
    system = d.nonminimal()
    return system | {"d": system["d"] * d.pick("d", (1, 0))} | d.modes(equil="NS") | RANKS


def with_complex_zeros(d: Draw) -> Inputs:
    x = with_zeros(d)
    return x | {name: x[name] * np.exp(1j * d.number(0, 6)) for name in "abcd"}


ZEROS = same("nu rank dinfz nkror nkrol infz kronr kronl") + eigenvalues_of("af bf")
cover("ab08md", with_zeros, same("rank"))
cover("ab08nd", with_zeros, ZEROS)
cover("ab08nz", with_complex_zeros, ZEROS)
cover(
    "ag08bd",
    lambda d: d.descriptor("aebcd") | d.modes(equil="NS") | RANKS,
    same("nfz nrank niz dinfz nkror ninfe nkrol infz kronr infe kronl") + eigenvalues_of("a e"),
)


def to_reduce(d: Draw, parts: str, unstable: bool = False) -> Inputs:
    modes = d.modes(dico="CD", job="BN", equil="NS", ordsel="FA")
    system = (d.partly_unstable if unstable else d.system)(modes["dico"], parts)
    if modes["ordsel"] == "F":
        return system | modes | {"nr": min(d.n, d.n // 2 + 1)}
    return system | modes | {"tol1" if "d" in parts else "tol": 0.05}


def to_reduce_in_schur_form(d: Draw) -> Inputs:
    x = to_reduce(d, "abc")
    del x["equil"]
    return x | {"a": schur(x["a"])[0]}


TRUNCATED, RESIDUALIZED = same("nr hsv") + realization("a b c"), same("nr hsv") + SYSTEM
cover("ab09ad", lambda d: to_reduce(d, "abc"), TRUNCATED)
cover(
    "ab09ax",
    to_reduce_in_schur_form,
    TRUNCATED
    + invariant("projector", "t ti", lambda x, out: out.t @ out.ti)
    + equation("a t ti", lambda x, out: (out.a, out.ti @ x.a @ out.t))
    + equation("b ti", lambda x, out: (out.b, out.ti @ x.b))
    + equation("c t", lambda x, out: (out.c, x.c @ out.t)),
)
cover("ab09bd", lambda d: to_reduce(d, "abcd"), RESIDUALIZED)
cover("ab09md", lambda d: to_reduce(d, "abc", unstable=True), same("ns") + TRUNCATED)
cover("ab09nd", lambda d: to_reduce(d, "abcd", unstable=True), same("ns") + RESIDUALIZED)


def hankel(d: Draw) -> Inputs:
    modes = d.modes(dico="CD", equil="NS")
    return d.partly_unstable(modes["dico"], "abc") | modes


def two_norm(d: Draw) -> Inputs:
    modes = d.modes(dico="CD", jobn="HL")
    system = (d.system if modes["jobn"] == "H" else d.partly_unstable)(modes["dico"])
    return system | {"d": system["d"] * (modes["dico"] == "D")} | modes


def peak(d: Draw) -> Inputs:
    modes = d.modes(dico="CD", jobe="IG", equil="NS", jobd="DZ")
    system = d.system(modes["dico"], "abcd" if modes["jobd"] == "D" else "abc")
    return system | (d.pencil(modes["dico"]) if modes["jobe"] == "G" else {}) | modes | {"tol": 1e-10}


def gain_at_peak(x: Fields, out: Fields) -> Any:
    """The frequency of a maximum is fixed only to the square root of the tolerance, but the gain there is."""
    if out.fpeak[1] == 0:
        return linalg.norm(x.d, 2) if "d" in x else 0.0
    s = 1j * out.fpeak[:1] / out.fpeak[1]
    return linalg.norm(
        response(s if x.dico == "C" else np.exp(s), x.a, x.b, x.c, x.get("d", 0), x.get("e"))[0], 2
    )


def bracket(x: Fields, got: Fields, want: Fields) -> float:
    """The interval holds the distance, and is as narrow as was asked."""
    width, exact = max(1 + x.get("tol", 0), want.high / want.low), slicot.ab13fd(x.a, tol=1e-10).beta
    pairs = [(got.low, exact), (exact, got.high), (got.high, width * got.low)]
    return float(max(0, *(small - large for small, large in pairs)) / want.high)


def distance_at(x: Fields, out: Fields) -> Any:
    return linalg.svdvals(x.a - 1j * out.omega * np.eye(len(x.a)))[-1]


def uncertain(d: Draw) -> Inputs:
    n = d.n
    sizes = d.pick("blocks", ([n // 2, n - n // 2], [n], [1] * n, [1, n - 1]))
    kinds = [d.pick("real", (2, 1)) if sizes[0] == 1 else 2] + [2] * (len(sizes) - 1)
    return {"z": d.matrix(n, n) + 1j * d.matrix(n, n), "nblock": np.array(sizes), "itype": np.array(kinds)}


def proof_of_bound(x: Fields, got: Fields, want: Fields) -> float:
    """The scalings are not unique, but they must have the blocks' structure and prove the bound."""
    d2, g, z = np.diag(got.d**2), np.diag(got.g), x.z
    proved = linalg.eigvalsh(z.conj().T @ d2 @ z + 1j * (g @ z - z.conj().T @ g), d2)[-1]
    by_block = np.repeat(got.d[np.cumsum(x.nblock) - 1], x.nblock)
    stray = largest(got.g[np.repeat(x.itype, x.nblock) == 2])
    return max(distance(np.sqrt(max(proved, 0)), want.bound), distance(got.d, by_block), stray)


cover("ab13ad", hankel, same("value ns hsv"))
cover("ab13bd", two_norm, same("value"))
cover(
    "ab13dd",
    peak,
    same("gpeak", floor=1e-9) + invariant("gain at that frequency", "fpeak", gain_at_peak, floor=1e-9),
    least=1,
)
cover(
    "ab13ed",
    lambda d: {"a": d.stable()} | d.modes(tol=(1e-3, 9.0)),
    measured("bracket", "low high", bracket, floor=1e-7),
    least=1,
)
cover(
    "ab13fd",
    lambda d: {"a": d.stable(), "tol": 1e-6},
    same("beta", floor=1e-5) + invariant("distance at that frequency", "omega", distance_at, floor=1e-5),
    least=1,
)
cover(
    "ab13md",
    uncertain,
    same("bound", floor=1e-3) + measured("proof of the bound", "d g", proof_of_bound, floor=1e-3),
    least=2,
    most=6,
)
