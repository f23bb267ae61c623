"""Defects in MA, MB01, MB02 and MB04. The tests in definitions/ cover further cases of each."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.linalg import eigvals

from ctbox import AccuracyWarning, ArgumentError, SlicotWarning, slicot
from tests.slicot.harness.structured import (
    assert_close,
    assert_same_spectrum,
    block_toeplitz,
    hamiltonian,
    skew_hamiltonian,
    symplectic,
)


def needs(name):
    return pytest.mark.skipif(name not in dir(slicot), reason=f"this build has no {name}")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@needs("ma01cd")
def test_ma01cd_takes_powers_of_two():
    assert slicot.ma01cd(1.0, -2.5, ia=1).value == -1


@needs("ma02ez")
def test_ma02ez_keeps_an_imaginary_diagonal():
    assert_array_equal(slicot.ma02ez([[2j, 1], [0, 3j]], trans="C", skew="S").a, [[2j, 1], [-1, 3j]])


@needs("mb01ss")
def test_mb01ss_divides_a_lower_triangle():
    assert_array_equal(slicot.mb01ss([[4, 0], [8, 16]], [2, 4], jobs="I", uplo="L").a, [[1, 0], [1, 1]])


@needs("mb02jx")
def test_mb02jx_factors_a_wide_matrix_that_ends_inside_a_block(rng):
    tc, tr = rng.standard_normal((4, 3)), rng.standard_normal((2, 3))
    result = slicot.mb02jx(tc, tr)
    assert_close(result.q @ result.r.T, block_toeplitz(tc, tr)[:, [*result.jpvt - 1, 4, 5]])


@needs("mb02md")
@pytest.mark.parametrize("name", ["mb02md", "mb02nd"])
def test_total_least_squares_warns_of_a_solution_made_of_rounding_errors(name):
    with pytest.warns(AccuracyWarning, match="nongeneric"):
        getattr(slicot, name)([[1e-14, 1.0]], rank=1)


@needs("mb02nd")
def test_mb02nd_lowers_the_rank_of_a_wide_problem():
    c = np.array([[1.0, 2, 1, 4], [3, -1, 3, 1], [2, 5, 2, -2]])  # two equal columns
    null = np.linalg.svd(c)[2][2:].T
    with pytest.warns(SlicotWarning):
        result = slicot.mb02nd(c, rank=3)
    assert_close(result.x, -null[:3] @ np.linalg.pinv(null[3:]))


@needs("mb02nd")
def test_mb02nd_points_at_its_basis_without_right_hand_sides(rng):
    for rows in (3, 6, 200):
        c = rng.standard_normal((rows, 4))
        result, null = slicot.mb02nd(c, l=0, rank=2), np.linalg.svd(c)[2][2:]
        assert_close(result.c[:, result.inul] @ result.c[:, result.inul].T, null.T @ null)


@needs("mb02qd")
def test_mb02qd_of_a_zero_matrix_returns_the_free_elements():
    result = slicot.mb02qd(0.0, np.zeros((3, 2)), np.ones((3, 1)), y=[4.0, 5.0])
    assert (result.b.tolist(), result.jpvt.tolist()) == ([[4], [5]], [1, 2])


@needs("mb02xd")
def test_mb02xd_refuses_normal_equations_that_must_be_singular():
    with pytest.raises(ArgumentError, match="m >= n"):
        slicot.mb02xd(np.zeros((0, 2)), np.ones((2, 1)))


@needs("mb04ad")
def test_mb04ad_refuses_a_matrix_that_is_not_hamiltonian():
    with pytest.raises(ArgumentError, match="Hamiltonian"):
        slicot.mb04ad(np.eye(2), np.eye(2))


@needs("mb04bd")
def test_mb04bd_keeps_eigenvalues_finite_that_only_the_last_column_of_d_makes_so(rng):
    a, de = np.diag([1.0, 0.0, 0.0]), np.zeros((3, 4))
    de[1, 3] = 1
    c, vw = rng.standard_normal((3, 3)), rng.standard_normal((3, 4))
    result, expected = slicot.mb04bd(a, de, c, vw), eigvals(skew_hamiltonian(a, de), hamiltonian(c, vw))
    inverses = result.beta / (result.alphar + 1j * result.alphai)
    assert_same_spectrum(np.r_[inverses, -inverses], expected, 1e-6)


@needs("mb04di")
def test_mb04di_undoes_a_symplectic_swap():
    a, qg = np.array([[1.0, 0], [2, 3]]), np.array([[4.0, 0, 0], [5, 6, 7]])
    balanced = slicot.mb04dd(a, qg, job="P")
    undone = slicot.mb04di(balanced.scale, np.eye(2, 4), np.eye(2, 4, 2), ilo=balanced.ilo, job="P")
    t = np.vstack([undone.v1, undone.v2])
    assert_array_equal(t.T @ hamiltonian(a, qg) @ t, hamiltonian(balanced.a, balanced.qg))


@needs("mb04di")
def test_mb04di_scales_symplectically():
    result = slicot.mb04di([4.0], [[1.0]], [[1.0]], ilo=1)
    assert (result.v1.item(), result.v2.item()) == (4, 0.25)


@needs("mb04hd")
def test_mb04hd_refuses_full_blocks():
    with pytest.raises(ArgumentError, match="triangular"):
        slicot.mb04hd(np.eye(4), np.ones((4, 4)))


@needs("mb04rd")
def test_mb04rd_refuses_a_block_with_real_eigenvalues():
    with pytest.raises(ArgumentError, match="real eigenvalues"):
        slicot.mb04rd(10.0, [[1, 2], [3, 4]], np.eye(2))


@needs("mb04ud")
def test_mb04ud_marks_the_rows_of_a_pencil_without_columns():
    assert_array_equal(slicot.mb04ud(np.zeros((2, 0)), np.zeros((2, 0))).istair, [-1, -1])


@needs("mb04wp")
def test_mb04wp_finds_its_rotations_after_balancing():
    cs = [1, 0, 0.6, 0.8]
    result = slicot.mb04wp(np.zeros((3, 3)), np.zeros((3, 3)), cs, [0, 0], ilo=2)
    assert_close(symplectic(result.u1, result.u2), symplectic(np.diag([1, 1, 0.6]), np.diag([0, 0, -0.8])))


@needs("mb04xd")
@pytest.mark.parametrize("shape", [(4, 4), (9, 4), (4, 6)])
def test_mb04xd_finds_the_left_null_space_when_a_column_is_zero(rng, shape):
    a = rng.standard_normal(shape)
    a[:, : 1 + max(shape[1] - shape[0], 0)] = 0
    result = slicot.mb04xd(a, rank=3)
    basis, null = result.u[:, result.inul[: len(a)]], np.linalg.svd(a)[0][:, 3:]
    assert_close(basis @ basis.T, null @ null.T)


@needs("mb04xd")
def test_mb04xd_of_an_empty_matrix_spans_everything():
    result = slicot.mb04xd(np.zeros((0, 3)), rank=0)
    assert_array_equal(result.v[:, result.inul], np.eye(3))


@needs("mb04yd")
def test_mb04yd_rotates_u_rightly_at_a_zero_on_the_diagonal():
    q, e = [1.0, 0, 3, 4], [1.0, 2, 1]
    result = slicot.mb04yd(q, e, rank=3)
    after = np.diag(result.q) + np.diag(result.e, 1)
    assert_close(result.u @ after @ result.v.T, np.diag(q) + np.diag(e, 1))
    assert_close(result.q[result.inul], [0])
