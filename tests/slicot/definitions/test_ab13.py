"""Norms against a search over frequencies, and against Gramians."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose

from tests.slicot.definitions.test_ab09 import gramian, hankel_values, response, system
from tests.slicot.harness import matrices

SIZES = [(1, 1, 1), (4, 2, 2), (3, 1, 4), (2, 3, 1)]


def peak(dico, *matrices):
    def loss(angle):
        return -np.linalg.norm(
            response(1j * np.tan(angle / 2) if dico == "C" else np.exp(1j * angle), *matrices), 2
        )

    grid = np.linspace(0, np.pi - 1e-6 * (dico == "C"), 80)
    best = np.argmin(losses := list(map(loss, grid)))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 79)]
    return -min(
        losses[best], scipy.optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).fun
    )


@pytest.mark.parametrize("name", ["ab13dd", "ab13hd"])
@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("has_d", [False, True])
def test_peak_gain(slicot, name, dico, sizes, has_d):
    rng = np.random.default_rng(0)
    a, b, c, d = system(rng, *sizes)
    e, expected = matrices.general(rng, len(a)), peak(dico, a, b, c, d * has_d)
    for equil in "NS":
        options = {"c": c, "d": d if has_d else None, "dico": dico, "equil": equil}
        for out in (
            getattr(slicot, name)(a, b, **options),
            getattr(slicot, name)(e @ a, e @ b, e=e, **options),
        ):
            assert_allclose(out.gpeak, [expected, 1], rtol=1e-6)


@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("form", ["compressed", "diagonal", "dense"])
@pytest.mark.parametrize("has_d", [False, True])
def test_peak_gain_with_a_singular_e(slicot, dico, sizes, form, has_d):
    rng = np.random.default_rng(1)
    n, m, p = sizes
    a, b, c, d = system(rng, n, m, p)
    a, e = scipy.linalg.block_diag(a, matrices.general(rng, 2)), np.diag([1.0] * n + [0, 0])
    b, c = np.vstack([b, rng.standard_normal((2, m))]), np.hstack([c, rng.standard_normal((p, 2))])
    expected = peak(dico, a, b, c, d * has_d, e)
    options = {"e": np.eye(n), "jobe": "C"} if form == "compressed" else {"e": e}
    if form == "dense":
        q, z = matrices.orthogonal(rng, n + 2), matrices.orthogonal(rng, n + 2)
        a, b, c, options = q @ a @ z, q @ b, c @ z, {"e": q @ e @ z}
    for ckprop, reduce in itertools.product("CN", "NR"):
        out = slicot.ab13hd(a, b, c, d if has_d else None, dico=dico, ckprop=ckprop, reduce=reduce, **options)
        assert_allclose(out.gpeak, [expected, 1], rtol=1e-6, err_msg=ckprop + reduce)


@pytest.mark.parametrize("sizes", SIZES)
def test_other_norms(slicot, sizes):
    a, b, c, d = system(np.random.default_rng(2), *sizes)
    assert_allclose(slicot.ab13cd(a, b, c, d).value, peak("C", a, b, c, d), rtol=1e-6)
    for dico, direct in [("C", 0 * d), ("D", d)]:
        square = np.trace(c @ gramian(a, b, dico) @ c.T + direct @ direct.T)
        assert_allclose(slicot.ab13bd(a, b, c, direct, dico=dico).value, np.sqrt(square))
        assert_allclose(slicot.ab13ad(a, b, c, dico=dico).value, hankel_values(a, b, c, dico)[0])
    identity = np.eye(len(a))
    distance, bounds = 1 / peak("C", a, identity, identity), slicot.ab13ed(a)
    assert_allclose(slicot.ab13fd(a, tol=1e-10).beta, distance, rtol=1e-6)
    assert bounds.low * (1 - 1e-9) <= distance <= bounds.high * (1 + 1e-9)


def test_mu_of_a_matrix_of_rank_one(slicot):
    left, right = np.random.default_rng(3).standard_normal((2, 3, 2)) @ [1, 1j]
    out = slicot.ab13md(np.outer(left, right), [1, 1, 1], [2, 2, 2])
    assert_allclose(out.bound, np.abs(left * right).sum(), rtol=1e-3)
