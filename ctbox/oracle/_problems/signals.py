"""Chapters DE, DF, DG, DK, FD and TF."""

import numpy as np

from .._catalogue import cover
from .._checks import same
from .._draw import Draw, Inputs


def convolution(d: Draw, least: int) -> Inputs:
    a, b = d.signal(least=least), d.signal(least=least)
    b[0] += 2 * np.abs(np.fft.fft(b)).max()  # keeps its spectrum away from zero
    return {"a": a, "b": b} | d.modes(conv="CD")


def real_transform(d: Draw) -> Inputs:
    if d.pick("indi", "DI") == "D":
        return {"indi": "D", "xr": d.signal(least=1), "xi": d.signal(least=1)}
    spectrum = np.fft.rfft(np.concatenate([d.signal(least=1), d.signal(least=1)]))
    return {"indi": "I", "xr": spectrum.real, "xi": spectrum.imag}


def adaptive_filter(d: Draw) -> Inputs:
    n, angles = d.n, d.rng.uniform(-0.5, 0.5, d.n)
    x = {"lambda_": d.number(0.9, 1), "xin": d.number(), "efor": d.number(), "jp": d.pick("jp", "BP")}
    state = {
        "xf": d.matrix(n),
        "epsbck": d.rng.uniform(0.5, 1, n + 1),
        "cteta": np.cos(angles),
        "steta": np.sin(angles),
    }
    return x | state | ({"yin": d.number(), "yq": d.matrix(n)} if x["jp"] == "B" else {})


def simulation(d: Draw) -> Inputs:
    return d.system("D") | d.matrices(u=(d.m, d.pick("steps", (12, 1))), x=(d.n,))


def hessenberg_simulation(d: Draw) -> Inputs:
    x = simulation(d) | d.modes(uplo="UL")
    return x | {"a": np.triu(x["a"], -1) if x["uplo"] == "U" else np.tril(x["a"], 1)}


def sequence(d: Draw) -> Inputs:
    nc = d.pick("nc", (1, 2, 4))
    return {"h": d.matrix(d.p, (d.n + nc - 1) * d.m), "nr": d.n, "nc": nc, "nh2": d.m}


def transfer_matrix(d: Draw) -> Inputs:
    orders = d.rng.integers(1, 4, d.p * d.m)
    ar, ma = d.matrix(2, orders.sum())
    return {"nc": d.p, "nb": d.m, "n": d.n, "iord": orders, "ar": ar / 4, "ma": ma}


cover("de01od", lambda d: convolution(d, 1), same("a"))
cover("de01pd", lambda d: convolution(d, 0), same("a"))
# The sine transform only: SLICOT's cosine transform has wrong end coefficients.
cover("df01md", lambda d: {"sico": "S", "dt": d.number(), "a": d.signal(extra=1, least=2)}, same("a"))
cover(
    "dg01md", lambda d: {"xr": d.signal(least=1), "xi": d.signal(least=1)} | d.modes(indi="DI"), same("xr xi")
)
cover("dg01nd", real_transform, same("xr xi"))
cover("dg01od", lambda d: {"a": d.signal()} | d.modes(scr="NIO"), same("a"))
cover("dk01md", lambda d: {"a": d.matrix(d.n)} | d.modes(type="MNQ"), same("a"), least=2)
cover("fd01ad", adaptive_filter, same("efor xf epsbck cteta steta yq epos eout salph"), least=1)
cover("tf01md", simulation, same("x y"))
cover("tf01nd", hessenberg_simulation, same("x y"))
cover("tf01od tf01pd", sequence, same("t"), least=1)
cover("tf01qd", transfer_matrix, same("h"))
cover("tf01rd", lambda d: d.system("D", "abc") | d.modes(n=(8, 1)), same("h"))
