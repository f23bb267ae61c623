"""The generators from which every routine's problems are put together."""

from collections.abc import Sequence
from typing import Any, TypeVar
from zlib import crc32

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Array = NDArray[Any]
Inputs = dict[str, Any]
T = TypeVar("T")

# States, inputs and outputs. Their number is prime, so that no mode keeps step with them.
SIZES = (
    *((1, 1, 1), (0, 1, 1), (2, 1, 1), (2, 2, 2), (3, 1, 2), (3, 2, 1), (4, 2, 2), (2, 3, 4), (5, 2, 3)),
    *((6, 3, 2), (1, 2, 3), (7, 3, 3), (8, 4, 2), (4, 1, 1), (10, 3, 4), (13, 4, 4), (20, 5, 5)),
)
RANK_TOLERANCE = 1e-9  # far from both the rounding errors and the data, so that no rank is in doubt


class Draw:
    """Random data for one case. Another ``attempt`` keeps the sizes and modes, and changes the numbers."""

    def __init__(self, routine: str, seed: int, index: int, attempt: int, least: int, most: int) -> None:
        self._key, self._index = (crc32(routine.encode()), seed), index
        self.rng = np.random.default_rng([*self._key, index, attempt])
        n, self.m, self.p = SIZES[index % len(SIZES)]
        self.n = min(max(n, least), most)

    def pick(self, name: str, options: Sequence[T]) -> T:
        """Each run of ``len(options)`` cases takes every option once, in an order of its own."""
        run, place = divmod(self._index, len(options))
        order = np.random.default_rng([*self._key, crc32(name.encode()), run]).permutation(len(options))
        return options[int(order[place])]

    def modes(self, **options: Sequence[Any]) -> Inputs:
        return {name: self.pick(name, choices) for name, choices in options.items()}

    def number(self, low: float = 0.5, high: float = 1.5) -> float:
        return float(self.rng.uniform(low, high))

    def matrix(self, *shape: int) -> Array:
        return self.rng.standard_normal(shape)

    def matrices(self, **shapes: tuple[int, ...]) -> Inputs:
        return {name: self.matrix(*shape) for name, shape in shapes.items()}

    def orthogonal(self, n: int) -> Array:
        q, r = np.linalg.qr(self.matrix(n, n))
        return np.asarray(q * np.sign(np.diag(r)))

    def invertible(self, n: int) -> Array:
        """With singular values from 0.6 to 1.6."""
        return np.asarray(self.orthogonal(n) * self.rng.uniform(0.6, 1.6, n) @ self.orthogonal(n))

    def definite(self, n: int) -> Array:
        factor = self.invertible(n)
        return symmetric(factor @ factor.T)

    def triangular(self, n: int, uplo: str = "U") -> Array:
        lower = np.linalg.cholesky(self.definite(n))
        return lower if uplo == "L" else lower.T

    def stable(self, dico: str = "C", n: int | None = None) -> Array:
        a = 0.5 * self.invertible(self.n if n is None else n)
        return a if dico == "D" else 2 * a - 1.8 * np.eye(len(a))

    def system(self, dico: str = "C", parts: str = "abcd") -> Inputs:
        """A stable system, minimal with probability 1."""
        n, m, p = self.n, self.m, self.p
        return only({"a": self.stable(dico)} | self.matrices(b=(n, m), c=(p, n), d=(p, m)), parts)

    def partly_unstable(self, dico: str, parts: str = "abcd") -> Inputs:
        system = self.system(dico, parts)
        if self.n > 1 and self.pick("unstable", (True, False)):
            a, q = (
                linalg.block_diag([self.number(1.3, 2)], self.stable(dico, self.n - 1)),
                self.orthogonal(self.n),
            )
            a[0, 1:] = self.matrix(self.n - 1)
            system["a"] = q @ a @ q.T
        return system

    def nonminimal(self, parts: str = "abcd") -> Inputs:
        """A system that may hide an uncontrollable and an unobservable state. Its pencil is regular."""
        n, system = self.n, self.system("D")
        hidden = self.pick("hidden", ("", "unreached", "unseen", "unreached unseen")) if n > 2 else ""
        if "unreached" in hidden:
            system["a"][-1, :-1] = system["b"][-1] = 0
        if "unseen" in hidden:
            system["a"][1:, 0] = system["c"][:, 0] = 0
        z = self.orthogonal(n)
        left = self.invertible(n) if "e" in parts else z
        changed = {
            "a": left @ system["a"] @ z.T,
            "e": left @ z.T,
            "b": left @ system["b"],
            "c": system["c"] @ z.T,
        }
        return only(system | changed, parts)

    def pencil(self, dico: str = "C") -> Inputs:
        """A stable regular pencil."""
        e = self.invertible(self.n)
        return {"a": e @ self.stable(dico), "e": e}

    def descriptor(self, parts: str = "aebc", square: bool = False) -> Inputs:
        """A descriptor system whose E may be singular, and which may have one equation too many."""
        n, rows = self.n, self.n + (0 if square else self.pick("rows", (0, 1)))
        rank = max(n - self.pick("defect", (0, 1, 2)), min(n, 1))
        e = self.invertible(rows)[:, :rank] @ self.invertible(n)[:rank]
        shapes = {"a": (rows, n), "b": (rows, self.m), "c": (self.p, n), "d": (self.p, self.m)}
        return only(self.matrices(**shapes) | {"e": e}, parts)

    def bases(self, **modes: tuple[str, int]) -> Inputs:
        """A mode such as ``compq``, with the orthogonal matrix that it updates if its letter says so."""
        inputs: Inputs = {}
        for mode, (letters, order) in modes.items():
            inputs[mode] = self.pick(mode, letters)
            if inputs[mode] in "UV":
                inputs[mode[-1]] = self.orthogonal(order)
        return inputs

    def plant(self, dico: str = "C", d11: float = 0.1) -> Inputs:
        """One that meets the assumptions of H2 and H-infinity design."""
        n, ncon, nmeas = self.n, self.m, self.p
        m1, p1 = nmeas + 1, ncon + 1
        d = 0.1 * self.matrix(p1 + nmeas, m1 + ncon)
        d[:p1, :m1] *= d11
        d[1:p1, m1:] += np.eye(ncon)
        d[p1:, 1:m1] += np.eye(nmeas)
        d[p1:, m1:] *= self.pick("d22", (0, 1))
        b, c = self.matrix(n, m1 + ncon) / np.sqrt(4 * n), self.matrix(p1 + nmeas, n) / np.sqrt(4 * n)
        return {"a": self.stable(dico), "b": b, "c": c, "d": d, "ncon": ncon, "nmeas": nmeas}

    def conjugate_roots(self, count: int) -> Array:
        """Well apart, inside the unit circle and the left half-plane, with each pair side by side."""
        pairs = min(self.pick("pairs", (count, 1, 0)), count // 2)
        real = -np.linspace(0.9, 0.15, count - pairs) + 0.02 * self.rng.random(count - pairs)
        upper = real[:pairs] + 1j * self.rng.uniform(0.2, 0.4, pairs)
        return np.concatenate([np.column_stack([upper, upper.conj()]).ravel(), real[pairs:]])

    def signal(self, extra: int = 0, least: int = 0) -> Array:
        """Its length is a power of two, plus ``extra``."""
        return self.matrix(2 ** min(max(self.n, least), 7) + extra)


def only(inputs: Inputs, names: str) -> Inputs:
    return {name: inputs[name] for name in names}


def symmetric(a: Array) -> Array:
    return np.asarray((a + a.T) / 2)


def schur(a: Array) -> tuple[Array, Array]:
    t, u = linalg.schur(a) if a.size else (a, a)
    return t, u
