import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

sizes = st.integers(0, 6)


@settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(n=sizes, m=sizes, p=sizes, uplo=st.sampled_from("FL"), zero_row=st.booleans(), seed=st.integers(0, 99))
def test_the_reflectors_take_the_array_to_its_triangular_form(slicot, n, m, p, uplo, zero_row, seed):
    rng = np.random.default_rng(seed)
    l, a, b = (rng.standard_normal(shape) for shape in [(n, n), (n, m), (p, m)])
    a[: int(zero_row)] = 0  # its reflector is the identity

    out = slicot.mb04ld(l, a, b, uplo=uplo)

    q = np.eye(n + m)
    for i in range(n):
        v = np.concatenate([np.eye(n)[i], out.a[i]])
        q -= out.tau[i] * np.outer(q @ v, v)
    before = np.block([[np.tril(l), np.tril(a) if uplo == "L" else a], [np.zeros((p, n)), b]])
    assert_allclose(q.T @ q, np.eye(n + m), atol=1e-14)
    assert_allclose(before @ q, np.block([[out.l, np.zeros((n, m))], [out.c, out.b]]), atol=1e-13)
    assert not np.triu(out.l, 1).any()
