"""Pole placement and robust design: SB01 and SB10."""

from typing import Any

import numpy as np

from .._case import Fields
from .._catalogue import cover
from .._checks import (
    eigenvalues,
    equation,
    measured,
    pencil_eigenvalues,
    quasi_triangular,
    realization,
    response,
    same,
    spectrum,
)
from .._draw import Draw, Inputs
from .._reductions import orthogonal

POINTS = np.array([0.3 + 0.2j, 0.5 + 1.5j, 2 + 4j])


def placement(d: Draw) -> Inputs:
    dico, poles = d.pick("dico", "CD"), d.conjugate_roots(d.n)
    x = d.system("D", "ab") | {"wr": poles.real, "wi": poles.imag}
    return x | {"dico": dico, "alpha": -9.0 if dico == "C" else 0.0}


# With several inputs, the gain is not unique.
cover(
    "sb01bd",
    placement,
    same("nfp nap nup")
    + eigenvalues("wr wi")
    + spectrum("f", lambda x, out: pencil_eigenvalues(x.a + x.b @ out.f))
    + orthogonal("z")
    + quasi_triangular("a")
    + equation("a f z", lambda x, out: (out.a, out.z.T @ (x.a + x.b @ out.f) @ out.z)),
    most=6,
)


def closed_loop(x: Fields, out: Fields) -> Any:
    g, k = response(POINTS, x.a, x.b, x.c, x.d), response(POINTS, out.ak, out.bk, out.ck, out.dk)
    (g11, g12), (g21, g22) = (np.split(rows, [-x.ncon], axis=2) for rows in np.split(g, [-x.nmeas], axis=1))
    loop = g11 + g12 @ k @ np.linalg.solve(np.eye(x.nmeas) - g22 @ k, g21)
    return response(POINTS, out.ac, out.bc, out.cc, out.dc), loop


def excess_gain(x: Fields, got: Fields, want: Fields) -> float:
    poles = np.linalg.eigvals(got.ac)
    frequencies = np.concatenate([[0], np.abs(poles), np.geomspace(0.01, 100, 20)])
    gains = np.linalg.norm(response(1j * frequencies, got.ac, got.bc, got.cc, got.dc), 2, axis=(1, 2))
    return float(max(gains.max() / (1.01 * got.gamma) - 1, 0)) if poles.real.max() < 0 else np.inf


def frequency_data(d: Draw) -> Inputs:
    modes, omega = d.modes(discfl=(0, 1), flag=(0, 1)), np.linspace(0.05, 3, 30)
    points = np.exp(1j * omega) if modes["discfl"] else 1j * omega
    poles, zeros = -np.linspace(0.2, 0.8, d.n), -np.linspace(0.4, 0.55, d.n) - d.number(0, 0.1)
    values = d.number() * np.prod((points[:, None] - zeros) / (points[:, None] - poles), axis=1)
    return modes | {"rfrdat": values.real, "ifrdat": values.imag, "omega": omega, "n": d.n}


CONTROLLER = "ak bk ck dk"
# A search may end at any gamma within its tolerance, so its controller is judged by what it achieves.
cover(
    "sb10ad",
    lambda d: d.plant() | {"gamma": 10.0, "gtol": 0.01} | d.modes(job=(4, 1, 2, 3)),
    same("gamma", floor=0.05)
    + realization(CONTROLLER, when=lambda x: x.get("job") == 4)
    + equation(f"ac bc cc dc {CONTROLLER}", closed_loop)
    + measured("closed-loop gain", "ac bc cc dc gamma", excess_gain),
    least=1,
    most=6,
)
cover(
    "sb10dd",
    lambda d: d.plant("D") | d.modes(gamma=(10.0, 100.0)),
    realization(CONTROLLER) + same("x z"),
    least=1,
    most=10,
)
cover("sb10fd", lambda d: d.plant() | d.modes(gamma=(10.0, 100.0)), realization(CONTROLLER), least=1, most=10)
cover("sb10hd", lambda d: d.plant(d11=0), realization(CONTROLLER), least=1, most=10)
cover("sb10jd", lambda d: d.descriptor("aebcd", square=True), same("nsys") + realization("a b c d"))
cover("sb10yd", frequency_data, same("n") + realization("a b c d", floor=1e-8), most=2)
