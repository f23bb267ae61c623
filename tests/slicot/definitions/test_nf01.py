"""The networks and their block-structured least-squares steps, against dense NumPy."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

STRUCTURES = [
    (2, 3, 5, 2),
    (0, 2, 4, 3),
    (3, 1, 7, 2),
    (2, 0, 4, 3),
    (2, 2, 3, 0),
    (2, 2, 4, 3),
    (1, 3, 9, 1),
]


def network(wb, z, neurons):
    weights, scales, biases = np.split(wb, [neurons * z.shape[1], neurons * (z.shape[1] + 1)])
    return np.tanh(z @ weights.reshape(neurons, z.shape[1]).T + biases[:-1]) @ scales + biases[-1]


def differences(function, x):
    return np.transpose([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])


def expanded(compressed, bn, bsn):
    if bn < 2:
        return compressed
    return np.hstack([scipy.linalg.block_diag(*np.vsplit(compressed[:, :bsn], bn)), compressed[:, bsn:]])


def jacobian(rng, st, bn, bsm, bsn):
    compressed = rng.standard_normal((max(bn, 1) * bsm, min(bn, 1) * bsn + st))
    return compressed, expanded(compressed, bn, bsn)


@pytest.mark.parametrize(("neurons", "inputs"), [(3, 2), (1, 1), (0, 2)])
def test_network_and_jacobian(slicot, neurons, inputs):
    rng = np.random.default_rng(0)
    wb, z, e = (rng.standard_normal(shape) for shape in [(2, neurons * (inputs + 2) + 1), (9, inputs), 9])
    assert_allclose(
        slicot.nf01ay([neurons], wb.ravel(), z).y.T, [network(w, z, neurons) for w in wb], atol=1e-13
    )
    out = slicot.nf01by([neurons], wb[0], z, e=e)
    assert_allclose(out.j, differences(lambda w: network(w, z, neurons), wb[0]), atol=1e-8)
    assert_allclose(out.jte, e @ out.j, atol=1e-13)


@pytest.mark.parametrize(("n", "m", "p"), [(2, 1, 2), (1, 0, 1), (0, 2, 2), (0, 0, 1)])
def test_wiener_jacobian(slicot, n, m, p):
    rng = np.random.default_rng(1)
    bsn = 2 * (p + 2) + 1
    x, u, e = (rng.standard_normal(shape) for shape in [bsn * p + n * (m + p + 1) + p * m, (8, m), 8 * p])
    out = slicot.nf01bd([n, 2], x, u, l=p, e=e)
    expected = differences(lambda x: slicot.nf01ad([n, 2], x, u, l=p).y.ravel("F"), x)
    assert_allclose(expanded(out.j, p, bsn), expected, atol=1e-5)
    assert_allclose(out.jte, e @ expected, atol=1e-5)


@pytest.mark.parametrize("ipar", STRUCTURES)
def test_normal_matrix(slicot, ipar):
    rng = np.random.default_rng(2)
    compressed, j = jacobian(rng, *ipar)
    normal, x = j.T @ j + 0.7 * np.eye(j.shape[1]), rng.standard_normal(j.shape[1])
    assert_allclose(slicot.nf01bw(ipar, [0.7], compressed, x).x, normal @ x, atol=1e-12)
    assert_allclose(slicot.nf01bx([len(j)], [0.7], j, x).x, normal @ x, atol=1e-12)
    for routine, data in [(slicot.nf01bu, (ipar, [0.7], compressed)), (slicot.nf01bv, ([len(j)], [0.7], j))]:
        for uplo, part, packed in [("U", np.triu, np.tril_indices), ("L", np.tril, np.triu_indices)]:
            assert_allclose(routine(*data, uplo=uplo).jtj, part(normal), atol=1e-12)
            assert_allclose(routine(*data, uplo=uplo, stor="P").jtj, normal[packed(len(x))], atol=1e-12)


@pytest.mark.parametrize("ipar", STRUCTURES)
@pytest.mark.parametrize("cond", "EN")
def test_damped_steps(slicot, ipar, cond):
    rng = np.random.default_rng(3)
    compressed, j = jacobian(rng, *ipar)
    n = j.shape[1]
    e, diag = rng.standard_normal(len(j)), rng.uniform(0.5, 2, n)

    def step(par):
        return np.linalg.solve(j.T @ j + par * np.diag(diag**2), j.T @ e)

    qr, dense = slicot.nf01bs(ipar, np.linalg.norm(e), compressed, e), slicot.md03bx(np.linalg.norm(e), j, e)
    for out in (qr, dense):
        assert_allclose(out.jnorms, np.linalg.norm(j, axis=0))
        assert_allclose(out.gnorm, np.abs(e @ j / out.jnorms).max() / np.linalg.norm(e))
    assert_allclose(slicot.nf01br(ipar, r=qr.r, b=qr.e[:n], cond=cond).b, step(0)[qr.ipvt - 1], atol=1e-11)
    gradient = (e @ j)[qr.ipvt - 1]
    assert_allclose(slicot.nf01br(ipar, r=qr.r, b=gradient, cond=cond, trans="T").b, qr.e[:n], atol=1e-11)
    assert_allclose(slicot.nf01bq(ipar, qr.r, qr.ipvt, diag, qr.e[:n], cond=cond).x, step(1), atol=1e-11)
    delta = 0.3 * np.linalg.norm(diag * step(0))
    for out in (
        slicot.nf01bp(ipar, qr.r, qr.ipvt, diag, qr.e[:n], delta, cond=cond),
        slicot.md03by(dense.r, dense.ipvt, diag, dense.e[:n], delta, cond=cond),
    ):
        assert_allclose(out.x, step(out.par), atol=1e-11)
        assert_allclose(np.linalg.norm(diag * out.x), delta, rtol=0.1)
