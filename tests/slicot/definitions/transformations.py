"""What the tests of eigenvalue routines and of system transformations share."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

from tests.slicot.harness.matrices import orthogonal


def close(actual, expected, tolerance=1e-11):
    assert np.shape(actual) == np.shape(expected)
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max(initial=1))


def is_zero(matrix, tolerance=1e-11):
    close(matrix, np.zeros(np.shape(matrix)), tolerance)


def is_unitary(*matrices):
    for matrix in matrices:
        close(matrix.conj().T @ matrix, np.eye(matrix.shape[1]))


def same_spectrum(actual, expected, tolerance=1e-9):
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert len(actual) == len(expected)
    ours, theirs = linear_sum_assignment(np.abs(actual[:, None] - expected))
    close(actual[ours], expected[theirs], tolerance)


def normal(rng, *shape, kind=float):
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if kind is complex else real


def response(a, b, c, e=None, point=0.3 + 1.1j):
    return c @ np.linalg.solve(point * (np.eye(len(a)) if e is None else e) - a, b)


def is_equivalence(result, a, e, b, c):
    """The result is Q' A Z, Q' E Z, Q' B and C Z, with Q and Z unitary."""
    q, z = result.q.conj().T, result.z
    is_unitary(q, z)
    for name, expected in ("a", q @ a @ z), ("e", q @ e @ z), ("b", q @ b), ("c", c @ z):
        close(getattr(result, name), expected)


def nonminimal(rng, n, m, p, uncontrollable=0, unobservable=0):
    """A, B and C with n minimal states. The hidden states are shuffled in, which keeps the zeros exact."""
    seen, size = n + uncontrollable, n + uncontrollable + unobservable
    a, b, c = normal(rng, size, size), normal(rng, size, m), normal(rng, p, size)
    a[n:seen, :n] = a[:seen, seen:] = b[n:seen] = c[:, seen:] = 0
    order = rng.permutation(size)
    return a[np.ix_(order, order)], b[order], c[:, order]


def with_infinite_eigenvalues(rng, finite, chains):
    """A dense pencil whose infinite eigenvalues form Jordan chains of these lengths, and its finite ones."""
    n = finite + sum(chains)
    a, e = np.eye(n), np.eye(n)
    a[:finite, :finite] = normal(rng, finite, finite)
    e[finite:, finite:] = np.eye(n - finite, k=1)
    e[finite + np.cumsum(chains, dtype=int) - 1] = 0
    q, z = orthogonal(rng, n), orthogonal(rng, n)
    return q @ a @ z, q @ e @ z, np.linalg.eigvals(a[:finite, :finite])
