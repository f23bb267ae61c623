import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctbox import AccuracyWarning, slicot


@pytest.mark.parametrize("jobobs", "OI")
@pytest.mark.parametrize("hidden", [2, 3, 5])
def test_tg01id_returns_the_transformed_e_with_a_large_unobservable_part(jobobs, hidden):
    rng, n = np.random.default_rng(hidden), hidden + 1
    a, e = np.triu(rng.standard_normal((2, n, n))) + 3 * np.eye(n)
    e[range(hidden), range(hidden)] = 0
    q, z = np.linalg.qr(rng.standard_normal((2, n, n)))[0]
    a, e, c = q @ a @ z.T, q @ e @ z.T, z.T[-1:]

    out = slicot.tg01id(a, e, np.ones((n, 1)), c, jobobs=jobobs, tol=1e-9)

    assert out.nobsv == 1
    assert_allclose(out.a, out.q.T @ a @ out.z, atol=1e-12)
    assert_allclose(out.e, out.q.T @ e @ out.z, atol=1e-12)


@pytest.mark.parametrize("routine", ["tg01hd", "tg01id"])
def test_infinite_modes_are_not_counted_as_finite_in_silence(routine):
    with pytest.warns(AccuracyWarning, match="infinite ones among the finite"):
        getattr(slicot, routine)(np.eye(2), np.diag([1.0, 0.0]), np.zeros((2, 1)), np.zeros((1, 2)))
