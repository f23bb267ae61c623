"""Test plants, and measures of an observer that rest only on the defining equations."""

from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

METHODS = ("hessenberg", "svd", "orthogonal")


def gaussian(rng, n, r):
    return rng.standard_normal((n, n)), rng.standard_normal((n, n)), rng.standard_normal((r, n))


def orthogonal(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def with_staircase(rng, sizes, hidden=(), nullity=0):
    """A rotated (A, E, C) with these block sizes, these unobservable modes, and this nullity of E."""
    k = len(hidden)
    n = k + sum(sizes)
    blocks = [slice(*ends) for ends in pairwise(np.cumsum([k, *sizes]))]
    h = np.triu(rng.standard_normal((n, n))) / np.sqrt(n)
    t = np.eye(n) + np.triu(rng.standard_normal((n, n)), 1) / n
    h[range(k), range(k)] = hidden
    t[n - nullity :] = 0
    for above, block in pairwise(blocks):
        h[block, above] = orthogonal(rng, block.stop - block.start)[:, : above.stop - above.start]
    c = np.zeros((sizes[-1], n))
    c[:, blocks[-1]] = orthogonal(rng, sizes[-1])
    u, v = orthogonal(rng, n), orthogonal(rng, n)
    return u @ h @ v.T, u @ t @ v.T, c @ v.T


def mixed_poles(rng, count, pairs):
    upper = rng.uniform(-2, -0.5, pairs) + 1j * rng.uniform(0.3, 1.5, pairs)
    return rng.permutation(np.concatenate([upper, upper.conj(), rng.uniform(-2, -0.5, count - 2 * pairs)]))


def residual(a, e, c, solution):
    x, f, g = solution[:3]
    norm = np.linalg.norm
    xe, size = (x, 1.0) if e is None else (x @ e, norm(e))
    return norm(x @ a - f @ xe - g @ c) / (norm(x) * (norm(a) + norm(f) * size) + norm(g) * norm(c))


def state_error(a, e, c, solution, frequency=1.0):
    """Force the plant at one frequency, and recover its settled state from those of z and y."""
    x, f, g = solution[:3]
    e = np.eye(len(a)) if e is None else e
    b = np.random.default_rng(1).standard_normal(len(a))
    state = np.linalg.solve(1j * frequency * e - a, b)
    z = np.linalg.solve(1j * frequency * np.eye(len(f)) - f, g @ c @ state + x @ b)
    rows = np.vstack([x @ e, c])
    sizes = np.linalg.norm(np.vstack([x, c]) if len(x) == len(a) else rows, axis=1)
    sizes[sizes == 0] = 1
    estimate = np.linalg.lstsq(rows / sizes[:, None], np.concatenate([z, c @ state]) / sizes, rcond=0)[0]
    return np.linalg.norm(estimate - state) / np.linalg.norm(state)


def spectrum_gap(found, wanted):
    """The largest distance in the best one-to-one match."""
    assert len(found) == len(wanted)
    distances = np.abs(np.subtract.outer(found, wanted))
    return distances[linear_sum_assignment(distances)].max(initial=0)


def pole_error(solution, poles):
    return spectrum_gap(np.linalg.eigvals(solution.f.T), poles)
