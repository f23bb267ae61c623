"""Seeded matrix products and pencils in the condensed forms that the eigenvalue routines assume."""

from typing import NamedTuple

import numpy as np

from tests.slicot.harness.matrices import orthogonal, triangular


def block_sizes(rng, n):
    sizes = []
    while sum(sizes) < n:
        sizes.append(min(int(rng.integers(1, 3)), n - sum(sizes)))
    return sizes


def periodic_schur(rng, sizes, count, quasi=0):
    """Triangular factors, but for the one at ``quasi``. The 2-by-2 blocks give complex pairs."""
    n = sum(sizes)
    factors = [triangular(rng, n) for _ in range(count)]
    for first, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
        block = np.s_[first : first + size, first : first + size]
        real = rng.choice([-1, 1]) * rng.uniform(0.2, 2)
        if size == 2:
            for factor in factors:
                factor[block] = factor[first, first] * np.array([[1, 0.03], [0, 1.02]])
            factors[quasi][block] = [[real, rng.uniform(0.8, 2)], [-rng.uniform(0.8, 2), real]]
        else:
            factors[quasi][block] = real
    return factors


def hessenberg_triangular(rng, n, count, hessenberg=0):
    """The factors as pages of one array."""
    factors = [triangular(rng, n) for _ in range(count)]
    factors[hessenberg] = np.triu(rng.standard_normal((n, n)), -1)
    return np.stack(factors, axis=2)


def active_range(rng, n):
    """ILO and IHI: all of the matrix, half of the time."""
    if n == 0 or rng.random() < 0.5:
        return 1, n
    return tuple(sorted(map(int, rng.integers(1, n + 1, 2))))


def triangular_outside(factors, ilo, ihi):
    factors = factors.copy()
    rows, columns = np.indices(factors.shape[:2])
    factors[(rows > columns) & ((columns < ilo - 1) | (rows >= ihi))] = 0
    return factors


def orthogonal_pages(rng, n, count):
    return np.stack([orthogonal(rng, n) for _ in range(count)], axis=2)


def antidiagonal_pencil(rng, n, count):
    """Block diagonal factors, then one that is block antidiagonal, with complex eigenvalues if n is 4."""
    half, zero = n // 2, np.zeros((n // 2, n // 2))
    lower, upper, *blocks = periodic_schur(rng, [half], 2 + 2 * count)
    diagonal = [np.block([[blocks[2 * k], zero], [zero, blocks[2 * k + 1]]]) for k in range(count)]
    return *diagonal, np.block([[zero, upper], [lower, zero]])


class Packed(NamedTuple):
    """Matrices in one vector, with a spare row each, as MB03KD takes them."""

    vector: np.ndarray
    leading: np.ndarray
    starts: np.ndarray


def packed(matrices):
    padded = [np.vstack([matrix, np.zeros(matrix.shape[1])]) for matrix in matrices]
    starts = 1 + np.cumsum([0] + [matrix.size for matrix in padded[:-1]])
    leading = np.array([len(matrix) for matrix in padded])
    return Packed(np.concatenate([matrix.ravel("F") for matrix in padded]), leading, starts)


def unpacked(vector, layout, n):
    return [
        vector[start - 1 : start - 1 + rows * n].reshape((rows, n), order="F")[:n]
        for rows, start in zip(layout.leading, layout.starts, strict=True)
    ]
