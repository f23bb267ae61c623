"""Riccati, Lyapunov and Sylvester equations: SB02 to SB04, and chapter SG."""

import numpy as np
from scipy import linalg

from .._catalogue import cover
from .._checks import (
    eigenvalues,
    estimate,
    invariant,
    quasi_triangular,
    same,
    solution,
    solution_factor,
    upper,
)
from .._draw import Draw, Inputs, schur, symmetric
from .._reductions import orthogonal, reduction


def dynamics(d: Draw, modes: Inputs) -> Inputs:
    """An A whose Riccati solution is of modest size, whichever subspace is asked for."""
    a = d.stable(modes["dico"])
    is_stable = (modes["sort"] == "S") != (modes["dico"] == "D" and modes.get("hinv") == "D")
    return {"a": a if is_stable else -a if modes["dico"] == "C" else np.linalg.inv(a)}


def hamiltonian(d: Draw) -> Inputs:
    modes = d.modes(dico="CD", hinv="DI", uplo="UL", scal="NG", sort="SU")
    return dynamics(d, modes) | {"g": d.definite(d.n), "q": d.definite(d.n)} | modes


def regulator(d: Draw) -> Inputs:
    modes = d.modes(dico="CD", jobb="BBG", fact="NNCDB", uplo="UL", jobl="ZN", sort="SSU")
    n, factors = d.n, d.invertible(d.n + d.m)
    c, feed = factors[:, :n], factors[:, n:]
    if modes["jobb"] == "G":
        modes |= {"jobl": "Z", "fact": "C" if modes["fact"] in "CB" else "N"}
    x = dynamics(d, modes) | {"q": c if modes["fact"] in "CB" else symmetric(c.T @ c)} | modes
    if modes["jobb"] == "G":
        return x | {"b": d.definite(n)}
    x |= {"b": d.matrix(n, d.m), "r": feed if modes["fact"] in "DB" else symmetric(feed.T @ feed)}
    return x | ({"l": c.T @ feed} if modes["jobl"] == "N" else {})


def descriptor_regulator(d: Draw) -> Inputs:
    x, e = regulator(d) | d.modes(scal="NG", acc="NR"), d.invertible(d.n)
    return x | {"a": e @ x["a"], "e": e}


def cross_term(d: Draw) -> Inputs:
    n, m, modes = d.n, d.m, d.modes(jobl="ZN", fact="NC", uplo="UL")
    r = d.definite(m) if modes["fact"] == "N" else d.triangular(m, modes["uplo"])
    cross = d.matrices(a=(n, n), l=(n, m)) | {"q": d.definite(n)} if modes["jobl"] == "N" else {}
    return {"b": d.matrix(n, m), "r": r, "jobg": d.pick("jobg", "GN") if cross else "G"} | cross | modes


POLES, PENCIL_POLES = eigenvalues("wr wi", halves=True), eigenvalues("alfar alfai beta", halves=True)
cover(
    "sb02md",
    hamiltonian,
    same("q")
    + POLES
    + orthogonal("u")
    + quasi_triangular("s")
    + invariant("equation", "s u", lambda x, out: out.u @ out.s @ out.u.T),
)
cover("sb02mt", cross_term, same("a q g"), least=1)
cover("sb02od", regulator, same("x") + PENCIL_POLES)
cover("sb02rd", lambda d: hamiltonian(d) | d.modes(trana="NT") | {"job": "X"}, same("x") + POLES)
cover("sg02ad", descriptor_regulator, same("x") + PENCIL_POLES)


def coefficient(d: Draw, basis: str) -> Inputs:
    modes = d.modes(dico="CD", fact="NF")
    a = d.stable(modes["dico"])
    return (dict(zip(("a", basis), schur(a), strict=True)) if modes["fact"] == "F" else {"a": a}) | modes


def pencil(d: Draw) -> Inputs:
    modes = d.modes(dico="CD", fact="NF")
    x = d.pencil(modes["dico"])
    if modes["fact"] == "F":
        x = dict(zip("aeqz", linalg.qz(x["a"], x["e"]) if d.n else [x["a"]] * 4, strict=True))
    return x | modes


def right_side(d: Draw, name: str) -> Inputs:
    job = d.pick("job", "XXBS") if d.n else "X"
    return {"job": job} | ({name: d.definite(d.n)} if job != "S" else {})


def right_factor(d: Draw) -> Inputs:
    trans = d.pick("trans", "NT")
    return {"trans": trans, "b": d.matrix(d.m, d.n) if trans == "N" else d.matrix(d.n, d.m)}


SCHUR_PENCIL = (
    reduction("a e", "q", "z") + quasi_triangular("a") + upper("e") + eigenvalues("alphar alphai beta")
)
cover(
    "sb03md",
    lambda d: coefficient(d, "u") | right_side(d, "c") | d.modes(trana="NTC"),
    solution("c") + estimate("sep") + eigenvalues("wr wi") + reduction("a", "u", "u") + quasi_triangular("a"),
)
cover(
    "sb03od",
    lambda d: coefficient(d, "q") | right_factor(d),
    solution_factor("b")
    + eigenvalues("wr wi", when=lambda x: "q" not in x)
    + reduction("a", "q", "q")
    + quasi_triangular("a"),
)
cover(
    "sg03ad",
    lambda d: pencil(d) | right_side(d, "x") | d.modes(trans="NT", uplo="UL"),
    solution("x") + estimate("sep") + SCHUR_PENCIL,
)
cover("sg03bd", lambda d: pencil(d) | right_factor(d), solution_factor("b") + SCHUR_PENCIL)


def sylvester(d: Draw, dico: str) -> Inputs:
    m = d.pick("columns", (d.m, d.n or 1))
    return {"a": d.stable(dico), "b": d.stable(dico, m), "c": d.matrix(d.n, m)}


def general_sylvester(d: Draw) -> Inputs:
    modes = d.modes(dico="CD", facta="NFS", factb="NFS", trana="NT", tranb="NT", isgn=(1, -1))
    x = sylvester(d, modes["dico"])
    x["b"] *= modes["isgn"]
    for name, basis in ("au", "bv"):
        if modes["fact" + name] != "N":
            x[name], vectors = schur(x[name])
            x |= {basis: vectors} if modes["fact" + name] == "F" else {}
    return x | modes


def condensed_sylvester(d: Draw, dico: str) -> Inputs:
    x = sylvester(d, dico) | d.modes(abschu="ABS", ula="UL", ulb="UL")
    for name in "ab":
        is_schur = x["abschu"] in ("S", name.upper()) or not x[name].size
        form = schur(x[name])[0] if is_schur else linalg.hessenberg(x[name])
        x[name] = form if x["ul" + name] == "U" else form.T
    return x


cover("sb04md", lambda d: sylvester(d, "C"), same("c"))
cover("sb04qd", lambda d: sylvester(d, "D"), same("c"))
cover("sb04nd", lambda d: condensed_sylvester(d, "C"), same("c"))
cover("sb04rd", lambda d: condensed_sylvester(d, "D"), same("c"))
cover("sb04pd", general_sylvester, solution("c"))
