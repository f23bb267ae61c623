"""Chapters FB, IB, MD and NF."""

from typing import Any

import numpy as np

from ... import slicot
from .._case import Fields
from .._catalogue import cover
from .._checks import eigenvalues_of, factor, invariant, realization, response, same
from .._draw import Draw, Inputs
from .._functions import SineJacobian, SineResiduals

POINTS = 1.2 * np.exp([0.3j, 1.3j, 2.5j])


def covariance_step(d: Draw) -> Inputs:
    x = d.system("D", "abc") | d.modes(jobk="KN", multbq="NP")
    noise = {"q": d.triangular(d.m, "L")} if x["multbq"] == "N" else {}
    return x | noise | {"s": d.triangular(d.n, "L"), "r": d.triangular(d.p, "L")}


def hessenberg_covariance_step(d: Draw) -> Inputs:
    x = covariance_step(d)
    return x | {"a": np.tril(x["a"], d.p), "c": np.tril(x["c"])}


def information_step(d: Draw) -> Inputs:
    n, m, p = d.n, d.m, d.p
    x = d.matrices(b=(n, m), c=(p, n), x=(n,), rinvy=(p,), z=(m,)) | d.modes(jobx="XN", multrc="NP")
    noise = {"rinv": d.triangular(p)} if x["multrc"] == "N" else {}
    return x | noise | {"sinv": d.triangular(n), "ainv": d.invertible(n), "qinv": d.triangular(m)}


def hessenberg_information_step(d: Draw) -> Inputs:
    x = information_step(d)
    ainvb = np.triu(x.pop("b"))
    return x | {"ainv": np.triu(x["ainv"], -d.m) / 2 + np.eye(d.n), "ainvb": ainvb}


# Where the gain or the state is not asked for, the field holds it times a factor, with that factor's signs.
COVARIANCE = (
    factor("s", "L")
    + factor("r", "L")
    + same("k", when=lambda x: x.get("jobk", "K") == "K")
    + invariant(
        "factor up to signs", "k r", lambda x, out: out.k @ out.r.T, when=lambda x: x.get("jobk") == "N"
    )
)
INFORMATION = (
    factor("sinv", "U")
    + factor("qinv", "U")
    + invariant("norm", "e", lambda x, out: np.linalg.norm(out.e))
    + same("x", when=lambda x: x.get("jobx", "X") == "X")
    + invariant(
        "factor up to signs", "x sinv", lambda x, out: out.x @ out.sinv, when=lambda x: x.get("jobx") == "N"
    )
)
cover("fb01qd", covariance_step, COVARIANCE, least=1)
cover("fb01rd", hessenberg_covariance_step, COVARIANCE, least=1)
cover("fb01sd", lambda d: information_step(d) | d.modes(multab="NP"), INFORMATION, least=1)
cover("fb01td", hessenberg_information_step, INFORMATION, least=1)
cover(
    "fb01vd",
    lambda d: d.system("D", "abc") | {"p": d.definite(d.n), "q": d.definite(d.m), "r": d.definite(d.p)},
    same("p k") + factor("r", "U"),
    least=1,
)


def experiment(d: Draw) -> Inputs:
    """A noisy record of a system whose modes are all well excited and well seen."""
    d.m, d.p = min(d.m, 2), min(d.p, 2)
    x, nobr = d.system("D") | {"a": 0.8 * d.orthogonal(d.n)}, d.n + 2
    u, state = d.matrix(30 * nobr, d.m), np.zeros(d.n)
    y, noise = u @ x["d"].T + 0.05 * d.matrix(len(u), d.p), 0.05 * d.matrix(len(u), d.n)
    for t in range(len(u)):
        y[t] += x["c"] @ state
        state = x["a"] @ state + x["b"] @ u[t] + noise[t]
    return {"u": u, "y": y, "nobr": nobr}


def compressed(d: Draw) -> Inputs:
    x, modes = experiment(d), d.modes(meth="MNC", jobck="NCK")
    r = slicot.ib01ad(**x, meth="N" if modes["meth"] == "N" else "M").r
    return modes | {"r": r, "job": "A", "nobr": x["nobr"], "n": d.n, "l": d.p, "m": d.m, "nsmpl": len(x["u"])}


def identified(x: Fields, out: Fields) -> Any:
    """R holds singular vectors and factors of any signs, so it is judged by the model that it gives."""
    meth = "N" if x.meth == "N" else "C"
    model = slicot.ib01bd(out.r, meth=meth, nobr=x.nobr, n=max(x.nobr - 2, 1), l=x.y.shape[1])
    return response(POINTS, model.a, model.b, model.c, model.d)


def state_noise(x: Fields, out: Fields) -> Any:
    seen = response(POINTS, out.a, np.eye(len(out.a)), out.c)
    return seen @ out.q @ seen.mT.conj()


cover(
    "ib01ad",
    lambda d: experiment(d) | d.modes(meth="MN", alg="QCF", jobd="MN") | {"batch": "O", "tol": -1.0},
    same("n sv")
    + invariant("model identified from it", "r", identified, when=lambda x: x.get("batch", "O") == "O"),
    least=1,
    most=4,
)
cover(
    "ib01bd",
    compressed,
    realization("a b c d")
    + eigenvalues_of("a")
    + same("ry")
    + realization("a k c")
    + realization("a s c")
    + invariant("output spectrum", "q a c", state_noise),
    least=1,
    most=4,
)


def least_squares(d: Draw) -> Inputs:
    m = d.n + d.m
    a = d.invertible(m)[:, : d.n]
    functions = {"fcn": SineResiduals(a, d.matrix(m)), "jac": SineJacobian(a)}
    return functions | {"x": d.matrix(d.n), "m": m, "tol": 1e-13} | d.modes(alg="DI", stor="FP", uplo="UL")


def wiener(d: Draw) -> Inputs:
    n, m, l, neurons = d.n, d.m, d.p, d.pick("neurons", (1, 3))
    count = (neurons * (l + 2) + 1) * l + n * (m + l + 1) + l * m
    return {"ipar": np.array([n, neurons]), "l": l, "x": d.matrix(count) / 2, "u": d.matrix(10, m)}


def networks(d: Draw) -> Inputs:
    neurons = d.pick("neurons", (1, 3))
    return {
        "ipar": np.array([neurons]),
        "wb": d.matrix((neurons * (d.m + 2) + 1) * d.p),
        "z": d.matrix(d.n, d.m),
    }


cover("md03ad", least_squares, same("x", floor=1e-5) + same("residual", floor=1e-10), least=1, most=8)
cover("nf01ad", wiener, same("y"), most=8)
cover("nf01ay", networks, same("y"))
