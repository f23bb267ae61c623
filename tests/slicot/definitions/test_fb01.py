"""One step of each filter is the textbook Kalman update."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.slicot.harness import matrices

SIZES = [(4, 2, 2), (1, 1, 1), (2, 3, 4), (5, 1, 3), (3, 3, 1)]


def problem(n, m, p):
    rng = np.random.default_rng(0)
    a, b, c = (rng.standard_normal(shape) for shape in [(n, n), (n, m), (p, n)])
    return rng, a, b, c, *(matrices.triangular(rng, order) for order in (n, m, p))


@pytest.mark.parametrize("sizes", SIZES)
def test_covariance_filters(slicot, sizes):
    _, a, b, c, s, q, r = problem(*sizes)
    a, c = np.tril(a, len(c)), np.tril(c)
    gain = s.T @ s @ c.T @ np.linalg.inv(c @ s.T @ s @ c.T + r.T @ r)
    expected = a @ (np.eye(len(a)) - gain @ c) @ s.T @ s @ a.T + b @ q.T @ q @ b.T
    for routine in (slicot.fb01qd, slicot.fb01rd):
        out = routine(s.T, a, b, q.T, c, r.T)
        assert_allclose(out.s @ out.s.T, expected, atol=1e-11)
        assert_allclose(out.k, a @ gain, atol=1e-11)
    out = slicot.fb01vd(s.T @ s, a, b, c, q.T @ q, r.T @ r)
    assert_allclose(out.p, np.triu(expected), atol=1e-11)
    assert_allclose(out.k, gain, atol=1e-11)


@pytest.mark.parametrize("sizes", SIZES)
def test_information_filters(slicot, sizes):
    rng, ainv, ainvb, c, sinv, qinv, rinv = problem(*sizes)
    x, z, y = (rng.standard_normal(size) for size in sizes)
    ainv, ainvb = np.triu(ainv, -len(z)), np.triu(ainvb)
    a, b = np.linalg.inv(ainv), np.linalg.solve(ainv, ainvb)
    prior = np.linalg.inv(a @ np.linalg.solve(sinv.T @ sinv, a.T) + b @ np.linalg.solve(qinv.T @ qinv, b.T))
    information = prior + c.T @ rinv.T @ rinv @ c
    mean = np.linalg.solve(information, prior @ (a @ x - b @ z) + c.T @ rinv.T @ rinv @ y)
    rest = (rinv, c, qinv, x, rinv @ y, z)
    for out in (slicot.fb01sd(sinv, ainv, b, *rest), slicot.fb01td(sinv, ainv, ainvb, *rest)):
        assert_allclose(out.sinv.T @ out.sinv, information, atol=1e-9)
        assert_allclose(out.x, mean, atol=1e-9)
