"""The right values for the defects of the chapters AB, AG, IB and NF."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import ctbox
from tests.slicot.definitions.test_ab09 import POINTS, reduce, response, system
from tests.slicot.harness import matrices


def needs(*names):
    missing = [name for name in names if name not in dir(ctbox.slicot)]
    return pytest.mark.skipif(bool(missing), reason=f"this build lacks {missing}")


@needs("ab13md")
@pytest.mark.parametrize(("z", "mu"), [(2.5, 2.5), (-3, 3), (1 + 1j, 0), (0, 0)])
def test_mu_of_one_real_block(z, mu):
    assert ctbox.slicot.ab13md([[z]], [1], [1]).bound == mu


@needs("ab13hd")
@pytest.mark.parametrize("ckprop", "CN")
def test_norm_of_a_descriptor_system_with_a_static_part(ckprop):
    out = ctbox.slicot.ab13hd(  # 1/(s + 1) + 2
        -np.eye(2),
        [[1], [1]],
        [[1, 2]],
        e=np.diag([1, 0]),
        dico="C",
        ckprop=ckprop,
        ranke=1,
        fpeak=[0, 1],
        tol=[1e-10, -1, -1, -1],
    )
    assert_allclose([out.gpeak, out.fpeak], [[3, 1], [0, 1]], rtol=1e-9)


@needs("ab13bd")
def test_h2_norm_of_a_static_gain():
    assert (
        ctbox.slicot.ab13bd(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((1, 0)), [[3, 4]], dico="D").value
        == 5
    )


@needs("ab13dd")
def test_a_d_that_is_declared_zero_is_not_read():
    a, b, c, d = system(np.random.default_rng(0), 4, 2, 2)
    gains = [
        ctbox.slicot.ab13dd(a, b, c, 77 * d, dico="D", jobd="Z"),
        ctbox.slicot.ab13dd(a, b, c, 0 * d, dico="D"),
    ]
    assert_allclose(gains[0].gpeak, gains[1].gpeak)


@needs("ab09fd", "tb01pd")
@pytest.mark.parametrize("name", ["ab09fd", "ab09gd"])
@pytest.mark.parametrize("jobcf", "LR")
@pytest.mark.parametrize("dico", "CD")
def test_coprime_reduction_with_hidden_unstable_modes(name, jobcf, dico):
    a, b, c, d = system(np.random.default_rng(1), 4, 2, 3, matrices.general)
    padded = scipy.linalg.block_diag(a, 5, 6), np.pad(b, [(0, 2), (0, 0)]), np.pad(c, [(0, 0), (0, 2)]), d
    out, reduced = reduce(ctbox.slicot, name, *padded, dico=dico, jobcf=jobcf, nr=4)
    assert out.nq == 4
    for s in POINTS:
        assert_allclose(response(s, *reduced), response(s, a, b, c, d), atol=1e-8)


@needs("ab09md")
def test_hankel_values_that_were_not_computed_are_none():
    out = ctbox.slicot.ab09md(np.diag([1, -1]), [[1], [1]], [[1, 1]], dico="C", nr=1)
    assert (out.ns, out.hsv) == (1, None)


@needs("ab08nd", "ab01nd")
def test_a_rank_tolerance_above_one_is_refused():
    a, b, c, d = system(np.random.default_rng(2), 3, 4, 4)
    for routine, data in [(ctbox.slicot.ab08nd, (a, b, c, d)), (ctbox.slicot.ab01od, (a, b))]:
        with pytest.raises(ctbox.ArgumentError, match="tol <= 1"):
            routine(*data, tol=2)


@needs("ag07bd")
def test_inverse_of_a_system_without_inputs():
    out = ctbox.slicot.ag07bd([[2]], np.zeros((1, 0)), np.zeros((0, 1)), np.zeros((0, 0)), e=[[3]])
    assert (out.ai.item(), out.ei.item()) == (2, 3)


@needs("ib01bd")
def test_the_kalman_gain_without_a_and_c_is_refused():
    data = ctbox.slicot.ib01ad(*np.random.default_rng(3).standard_normal((2, 50, 1)), meth="M", nobr=3)
    with pytest.raises(ctbox.ArgumentError, match="a is missing"):
        ctbox.slicot.ib01bd(data.r, meth="M", job="D", nobr=3, n=1, l=1, nsmpl=50)


@needs("ib01bd")
def test_pivot_growth_in_threads():
    """IB01BD reports it from MB02PD, through the Riccati solver."""
    records = np.random.default_rng(4).standard_normal((8, 2, 400, 2))
    factors = [ctbox.slicot.ib01ad(u, y, meth="M", nobr=16).r for u, y in records]

    def growth(r):
        return ctbox.slicot.ib01bd(r, meth="M", job="C", nobr=16, n=15, l=2, nsmpl=400).accuracy[[1, 3]]

    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(growth, factors * 25)), list(map(growth, factors)) * 25, rtol=1e-9)


@needs("ab09hd")
@pytest.mark.parametrize("n", [3, 70])
def test_stochastic_balancing_in_discrete_time(n):
    rng = np.random.default_rng(5)
    _, b, c, d = system(rng, n, 8, 6)
    a = 0.9 * matrices.orthogonal(rng, n)
    out = ctbox.slicot.ab09hd(a, b, c, d, dico="D", nr=n)
    assert_allclose(response(2j, out.a, out.b, out.c, out.d), response(2j, a, b, c, d), atol=1e-7)


@needs("ab09id")
def test_enhanced_output_weighting_in_discrete_time_warns():
    rng = np.random.default_rng(6)
    weight = dict(zip(["av", "bv", "cv", "dv"], system(rng, 2, 2, 2), strict=True))
    with pytest.warns(ctbox.AccuracyWarning, match="jobo"):
        ctbox.slicot.ab09id(*system(rng, 4, 2, 2), **weight, dico="D", weight="L", jobo="E", nr=2)


@needs("ab13hd")
@pytest.mark.parametrize("e", [{"e": np.diag([1, 1, 1, 0])}, {"e": np.eye(3), "jobe": "C"}])
def test_reduction_before_the_norm_drops_a_hidden_integrator(e):
    a, b, c = np.diag([0, -1, -2, -1]), [[0], [1], [2], [1]], [[1, 1, 1, 2]]  # 1/(s + 1) + 2/(s + 2) + 2
    out = ctbox.slicot.ab13hd(a, b, c, **e, dico="C", reduce="R")
    assert out.nr == 3
    assert_allclose(out.gpeak, [4, 1])


@needs("ab13id")
@pytest.mark.parametrize("tol", [None, [-1, -1, -1]])
def test_the_rank_of_e_after_scaling(tol):
    rng = np.random.default_rng(7)
    a, b, c, _ = system(rng, 4, 2, 2)
    e = rng.standard_normal((4, 2)) @ rng.standard_normal((2, 4))
    assert ctbox.slicot.ab13id(a, e, b, c, equil="S", tol=tol).ranke == 2


@needs("ab08nw", "ag08bd")
@pytest.mark.parametrize("seed", range(5))
def test_structure_of_a_system_with_more_inputs_than_outputs(seed):
    out = ctbox.slicot.ab08nw(*system(np.random.default_rng(seed), 3, 6, 4), equil="S")
    assert (out.nfz, out.nrank, out.kronr.tolist()) == (0, 7, [1, 2])


@pytest.mark.parametrize(("dico", "inside", "outside"), [("C", 0.5, -0.5), ("D", 1.01, 0.99)])
def test_antistability_is_judged_by_the_eigenvalues(dico, inside, outside):
    def project(pole):
        plant = [[-0.2]], [[1.0]], [[1.0]], [[0.0]]
        return ctbox.slicot.ab09jv(*plant, np.diag([3, pole]), [[1], [1]], [[1, 1]], [[1]], dico=dico)

    ctbox.slicot.ab09jx([3, inside], [0, 0], dico=dico, stdom="U")
    project(inside)
    with pytest.raises(ctbox.SlicotError, match="INFO = 1"):
        ctbox.slicot.ab09jx([3, outside], [0, 0], dico=dico, stdom="U")
    with pytest.raises(ctbox.SlicotError, match="INFO = 4"):
        project(outside)


def test_a_function_that_fails_shows_no_stale_value():
    ctbox.slicot.ab13ax([[-1.0]], [[1.0]], [[1.0]], dico="C")
    with pytest.raises(ctbox.SlicotError, match="INFO = 1") as caught:
        ctbox.slicot.ab13ax([[1.0]], [[1.0]], [[1.0]], dico="C")
    assert caught.value.result.value == 0
