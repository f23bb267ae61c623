"""Problems and independent references that the equation tests share."""

import numpy as np
from numpy.linalg import norm

METHODS = ["auto", "slicot"]


def error(found, expected):
    return norm(found - expected) / norm(expected)


def noise(rng, *shape, complex_data=False):
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if complex_data else real


def definite(rng, n, complex_data=False):
    root = noise(rng, n, n, complex_data=complex_data)
    return root @ root.conj().T / n + np.eye(n)


def near_identity(rng, n, complex_data=False):
    return np.eye(n) + 0.2 * noise(rng, n, n, complex_data=complex_data) / np.sqrt(n)


def rotation(rng, n):
    return np.linalg.qr(noise(rng, n, n))[0]


def regulator(rng, n, m):
    """A, B, Q and R."""
    return noise(rng, n, n) / np.sqrt(n), noise(rng, n, m), definite(rng, n), definite(rng, m)


def kronecker_solution(terms, c):
    """The X for which the sum of U X V over the pairs (U, V) is C."""
    return np.linalg.solve(sum(np.kron(u, v.T) for u, v in terms), c.ravel()).reshape(c.shape)


def lyapunov_terms(discrete, a, e=None):
    e = np.eye(len(a)) if e is None else e
    return [(a, a.conj().T), (-e, e.conj().T)] if discrete else [(a, e.conj().T), (e, a.conj().T)]


def riccati_residual(discrete, x, a, b, q, r, e=None, s=None):
    """The residual relative to the norms of the terms, and the gain."""
    e = np.eye(len(a)) if e is None else e
    f = b.T @ x @ (a if discrete else e) + (0 if s is None else s.T)
    gain = np.linalg.solve(r + b.T @ x @ b if discrete else r, f)
    terms = [q, -f.T @ gain, *((a.T @ x @ a, -e.T @ x @ e) if discrete else (a.T @ x @ e, e.T @ x @ a))]
    return norm(sum(terms)) / sum(map(norm, terms)), gain


def is_stable(discrete, poles):
    return bool(np.all(abs(poles) < 1 if discrete else poles.real < 0))
