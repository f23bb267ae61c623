"""State-space transformations: TB01, TB05 and chapter TG."""

from typing import Any

import numpy as np

from .._case import Fields
from .._catalogue import cover
from .._checks import (
    Checks,
    below,
    eigenvalues,
    eigenvalues_of,
    equation,
    invariant,
    quasi_triangular,
    realization,
    same,
    upper,
    zeros,
)
from .._draw import RANK_TOLERANCE, Draw, Inputs
from .._reductions import factored_basis, flipped, moments, reduction, staircase

RANKS = {"tol": RANK_TOLERANCE}
SYSTEM, DESCRIPTOR = realization("a b c"), realization("a b c", e="e")


def badly_scaled(d: Draw, x: Inputs) -> Inputs:
    columns = 10 ** d.rng.uniform(-2, 2, d.n)
    rows = 10 ** d.rng.uniform(-2, 2, (len(x["a"]), 1)) if "e" in x else 1 / columns[:, None]
    return {name: (rows if name != "c" else 1) * x[name] * (columns if name != "b" else 1) for name in x}


def hessenberg_pair(d: Draw, parts: str) -> Inputs:
    d.p = min(d.p, d.n)
    return d.system(parts=parts) | d.bases(jobu=("INU", d.n)) | d.modes(uplo="UL")


def hessenberg_form(side: str) -> Checks:
    def one(name: str) -> Checks:
        def mask(x: Fields, got: Fields, want: Fields) -> Any:
            n, width = (want.b if side == "b" else want.c.T).shape
            found = below((n, n), -width) if name == "a" else below((n, width))
            found = found if side == "b" else flipped(found)
            return found if x.get("uplo", "U") == "U" else found[::-1, ::-1]

        return zeros(name, mask)

    return reduction(f"a {side}", "u", "u") + moments(side) + one("a") + one(side)


def frequency_point(d: Draw) -> Inputs:
    x = (
        d.system(parts="abc")
        | d.modes(baleig="NCBEA", inita="GGH")
        | {"freq": complex(d.number(0, 1), d.number())}
    )
    return x | ({"a": np.triu(x["a"], -1)} if x["inita"] == "H" else {})


# Balancing is compared number by number: the identity would meet its equation too.
cover(
    "tb01id",
    lambda d: badly_scaled(d, d.system(parts="abc")) | d.modes(job="ABCN", maxred=(0.0, 5.0)),
    same("a b c scale"),
)
cover("tb01md", lambda d: hessenberg_pair(d, "ab"), hessenberg_form("b"))
cover("tb01nd", lambda d: hessenberg_pair(d, "ac"), hessenberg_form("c"))
cover(
    "tb01pd",
    lambda d: d.nonminimal("abc") | d.modes(job="MCO", equil="NS") | RANKS,
    same("nr") + SYSTEM + eigenvalues_of("a"),
)
cover(
    "tb01ud",
    lambda d: d.nonminimal("abc") | d.modes(jobz="INF") | RANKS,
    same("ncont indcon nblk")
    + reduction("a b c", "z", "z", when=lambda x: x.get("jobz") != "F")
    + factored_basis("a b c")
    + SYSTEM
    + staircase("b", "nblk"),
)
cover(
    "tb01wd",
    lambda d: d.system(parts="abc"),
    reduction("a b c", "u", "u") + quasi_triangular("a") + eigenvalues("wr wi"),
)
cover(
    "tb05ad",
    frequency_point,
    same("g")
    + eigenvalues("evre evim")
    + SYSTEM
    + upper("a", 1)
    + equation("hinvb a b", lambda x, out: (x.freq * out.hinvb - out.a @ out.hinvb, out.b)),
    least=1,
)


def with_bases(d: Draw, x: Inputs, letters: str = "INU") -> Inputs:
    rows, columns = x["a"].shape
    return x | d.bases(compq=(letters, rows), compz=(letters, columns))


def to_hessenberg(d: Draw) -> Inputs:
    x = d.system(parts="abc") | d.pencil() | d.modes(jobe="GU")
    return with_bases(d, x | ({"e": d.triangular(d.n)} if x["jobe"] == "U" else {}), "INV")


def rows_compressed(d: Draw) -> Inputs:
    x = d.descriptor("aeb")
    return x | d.bases(compq=("INU", len(x["a"])))


def outside_rank(x: Fields, got: Fields, want: Fields) -> Any:
    rows, columns = np.indices(want.e.shape)
    return (rows > columns) | (columns >= want.ranke)


def outside_second_rank(x: Fields, got: Fields, want: Fields) -> Any:
    rows, columns = np.indices(want.a.shape) - want.ranke
    beyond = (rows > columns) | (rows >= want.rnka22) | ((columns >= want.rnka22) & (x.joba == "R"))
    return (rows >= 0) & (columns >= 0) & beyond


def with_hidden_modes(d: Draw, mode: str, letters: str) -> Inputs:
    x = with_bases(d, d.nonminimal("aebc")) | {mode: d.pick(mode, letters)} | RANKS
    if d.n > 2 and d.pick("infinite", (False, True)):  # a mode at infinity that is neither reached nor seen
        u, v = d.orthogonal(d.n)[:, :1], d.orthogonal(d.n)[:, :1]
        left, right = np.eye(d.n) - u @ u.T, np.eye(d.n) - v @ v.T
        x |= {
            "a": left @ x["a"] @ right + u @ v.T,
            "e": left @ x["e"] @ right,
            "b": left @ x["b"],
            "c": x["c"] @ right,
        }
    return x


def stairs_in(mode: str) -> Any:
    return lambda x: ("a", "e") if x.get(mode) == "F" else ("e", "a")


def products(names: str, left: bool) -> Checks:
    """What an orthogonal factor on one side cannot change."""

    def view(x: Fields, out: Fields) -> Any:
        joined = np.hstack([out[name] if left else out[name].T for name in names.split()])
        return joined.T @ joined

    return invariant("inner products", names, view)


EQUIVALENCE = reduction("a e b c", "q", "z")
cover(
    "tg01ad",
    lambda d: badly_scaled(d, d.system(parts="abc") | d.pencil()) | d.modes(job="ABCN", thresh=(0.0, 1e-3)),
    same("a e b c lscale rscale"),
)
cover("tg01bd", to_hessenberg, EQUIVALENCE + DESCRIPTOR + upper("a", 1) + upper("e"))
cover("tg01cd", rows_compressed, reduction("a e b", "q", "") + products("a e b", left=True) + upper("e"))
cover(
    "tg01dd",
    lambda d: d.descriptor("aec") | d.bases(compz=("INU", d.n)),
    reduction("a e c", "", "z")
    + products("a e c", left=False)
    + zeros("e", lambda x, got, want: flipped(below(want.e.T.shape))),
)
cover(
    "tg01fd",
    lambda d: with_bases(d, d.descriptor()) | d.modes(joba="NRT") | RANKS,
    same("ranke rnka22")
    + EQUIVALENCE
    + zeros("e", outside_rank)
    + zeros("a", outside_second_rank, when=lambda x: x.get("joba", "N") != "N"),
)
cover(
    "tg01hd",
    lambda d: with_hidden_modes(d, "jobcon", "CFI"),
    same("ncont niucon nrblck rtau") + EQUIVALENCE + DESCRIPTOR + staircase("b", "rtau", stairs_in("jobcon")),
)
cover(
    "tg01id",
    lambda d: with_hidden_modes(d, "jobobs", "OFI"),
    same("nobsv niuobs nlblck ctau") + EQUIVALENCE + DESCRIPTOR + staircase("c", "ctau", stairs_in("jobobs")),
)
cover(
    "tg01jd",
    lambda d: d.nonminimal("aebc") | d.modes(job="ICO", systyp="RSP", equil="NS") | RANKS,
    same("nr") + DESCRIPTOR,
)
