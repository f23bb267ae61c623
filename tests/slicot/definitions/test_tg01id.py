import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.slicot.harness.matrices import orthogonal, triangular

examples = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
sizes = st.integers(0, 5)
accumulation = st.sampled_from("NIU")


def plant(rng, seen, finite, infinite, m, p):
    """A system with the given numbers of observable, unobservable finite and unobservable infinite modes."""
    n, hidden = seen + finite + infinite, finite + infinite
    a, e = rng.standard_normal((2, n, n))
    a[:, :hidden] = np.triu(a)[:, :hidden]
    e[:, :hidden] = np.triu(e)[:, :hidden]
    a[:hidden, :hidden], e[:hidden, :hidden] = triangular(rng, hidden), triangular(rng, hidden)
    e[finite:hidden, finite:hidden] = 0
    c = np.hstack([np.zeros((p, hidden)), rng.standard_normal((p, seen))])
    q, z = orthogonal(rng, n), orthogonal(rng, n)
    return q @ a @ z.T, q @ e @ z.T, rng.standard_normal((n, m)), c @ z.T


@examples
@given(sizes, sizes, sizes, st.sampled_from("OFI"), accumulation, accumulation, st.integers(0, 99))
def test_the_result_is_an_orthogonal_equivalence(slicot, n, m, p, jobobs, compq, compz, seed):
    rng = np.random.default_rng(seed)
    a, e, b, c = plant(rng, n, seed % 2, 0, m, p)
    q0, z0 = (orthogonal(rng, len(a)) if mode == "U" else np.eye(len(a)) for mode in (compq, compz))
    basis = slicot.tg01id(a, e, b, c, jobobs=jobobs, tol=1e-9)
    q, z = basis.q, basis.z

    out = slicot.tg01id(a, e, b, c, jobobs=jobobs, compq=compq, compz=compz, q=q0, z=z0, tol=1e-9)

    for actual, expected in [(out.a, q.T @ a @ z), (out.e, q.T @ e @ z), (out.b, q.T @ b), (out.c, c @ z)]:
        assert_allclose(actual, expected, atol=1e-11)
    for mode, actual, start, own in [(compq, out.q, q0, q), (compz, out.z, z0, z)]:
        assert_allclose(own.T @ own, np.eye(len(a)), atol=1e-14)
        assert actual is None if mode == "N" else np.allclose(actual, start @ own, atol=1e-14)


@pytest.mark.parametrize("jobobs", "OFI")
@examples
@given(st.integers(1, 5), st.integers(0, 2), st.integers(0, 2), sizes, st.integers(1, 7), st.integers(0, 99))
def test_the_unobservable_part_is_split_off(slicot, jobobs, seen, finite, infinite, m, p, seed):
    a, e, b, c = plant(np.random.default_rng(seed), seen, finite, infinite, m, p)

    out = slicot.tg01id(a, e, b, c, jobobs=jobobs, tol=1e-8)

    hidden = finite if jobobs == "F" else finite + infinite
    assert (out.nobsv, out.niuobs) == (len(a) - hidden, infinite if jobobs == "O" else 0)
    assert_allclose(np.vstack([out.a[hidden:], out.e[hidden:], out.c])[:, :hidden], 0, atol=1e-10)
    stairs, triangle = (out.a, out.e) if jobobs == "F" else (out.e, out.a)
    assert not np.tril(triangle[hidden:, hidden:], -1).any()
    assert (len(out.ctau), out.ctau.sum()) == (out.nlblck, out.nobsv)
    stacked, bottom, right = np.vstack([stairs, out.c]), len(a) + p, len(a)
    for height, width in zip([p, *out.ctau], out.ctau, strict=False):
        step = stacked[bottom - height : bottom, :right]
        assert_allclose(step[:, : right - width], 0, atol=1e-10)
        assert np.linalg.matrix_rank(step, 1e-10) == width
        bottom, right = bottom - height, right - width
