"""Seeded matrices with the structures that routines assume."""

import numpy as np


def orthogonal(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def triangular(rng, n):
    """Upper triangular and well conditioned, with a positive diagonal."""
    return np.triu(rng.standard_normal((n, n)), 1) / (2 * max(n, 1)) + np.diag(rng.uniform(1, 1.5, n))


def schur(rng, n):
    """In standard real Schur form, and stable in both continuous and discrete time."""
    t = np.triu(rng.standard_normal((n, n)), 1) / max(n, 1) + np.diag(rng.uniform(-0.7, -0.1, n))
    row = 0
    while row < n - 1:
        if rng.random() < 0.4:
            t[row + 1, row + 1] = t[row, row]
            t[row, row + 1], t[row + 1, row] = rng.uniform(0.2, 0.6), -rng.uniform(0.2, 0.6)
            row += 1
        row += 1
    return t


def stable(rng, n):
    """Dense, and stable in both continuous and discrete time."""
    q = orthogonal(rng, n)
    return q @ schur(rng, n) @ q.T


def positive_definite(rng, n):
    factor = rng.standard_normal((n, n))
    product = factor @ factor.T / max(n, 1) + np.eye(n)
    return (product + product.T) / 2


def general(rng, n):
    return rng.standard_normal((n, n))
