"""Chapters BB and BD, in the examples that need no data file, and UE."""

import numpy as np

from .._catalogue import cover
from .._checks import same
from .._draw import Draw, Inputs


def example(d: Draw, fixed: list[tuple[int, int]], scalable: list[tuple[int, int]], sizes: int) -> Inputs:
    number = d.pick("nr", fixed + scalable)
    if number in fixed:
        return {"def_": "D", "nr": np.array(number)}
    return {"def_": "N", "nr": np.array(number), "ipar": np.array([d.n] + [0] * (sizes - 1))}


def storage(d: Draw, flags: int) -> Inputs:
    return {"bpar": np.array([d.pick(f"bpar{k}", (True, False)) for k in range(flags)])}


def continuous_riccati(d: Draw) -> Inputs:
    return example(d, [(1, 1), (1, 2), (2, 1), (2, 3), (2, 4), (2, 5)], [(3, 1), (3, 2)], 4) | storage(d, 6)


def discrete_riccati(d: Draw) -> Inputs:
    x = example(d, [(1, 1), (1, 3), (1, 4), (2, 1), (2, 3)], [(4, 1)], 3) | storage(d, 7)
    x["bpar"][3] &= x["nr"].tolist() not in ([1, 1], [1, 4])  # their R is singular, so there is no G
    return x | ({"dpar": np.array([d.number(), 0, 0, 0])} if x["def_"] == "N" else {})


def lyapunov(d: Draw, shift: float) -> Inputs:
    number = d.pick("nr", (1, 2, 3, 4))
    first = {1: d.number(1.1, 1.5), 2: shift, 3: d.number(1, 5), 4: d.number(1.1, 1.5)}[number]
    return {"def_": "N", "nr": np.array([4, number]), "dpar": np.array([first, 1.2]), "ipar": np.array([d.n])}


def tuning(d: Draw) -> Inputs:
    name, ispec = d.pick("what", [("MB04PB", 1), ("MB04TB", 2), ("MB04WD", 3), ("MB03XP", 4), ("MB03XP", 8)])
    return {"ispec": ispec, "name": name, "opts": "NN", "n1": 10 * d.n, "n2": 1, "n3": 10 * d.n}


cover("bb01ad", continuous_riccati, same("n m p a b c g q x"), least=3, most=10)
cover("bb02ad", discrete_riccati, same("n m p a b c q r s x"), least=1)
cover("bb03ad", lambda d: lyapunov(d, -d.number()), same("n m e a y b x u"), least=2, most=6)
cover("bb04ad", lambda d: lyapunov(d, d.number(-0.8, 0.8)), same("n m e a y b x u"), least=2, most=6)
cover(
    "bd01ad",
    lambda d: example(d, [(1, 1), (1, 2), (2, 1)], [(3, 1), (3, 2)], 1),
    same("n m p e a b c d"),
    least=2,
)
cover(
    "bd02ad",
    lambda d: example(d, [(1, 1), (1, 2), (1, 3), (2, 1)], [(3, 1)], 1),
    same("n m p e a b c d"),
    least=2,
)
cover("ue01md", tuning, same("value"), least=1)
