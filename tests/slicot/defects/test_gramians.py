"""Cholesky factors of Lyapunov equations, for badly scaled data and unusual Schur forms."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, solve_continuous_lyapunov, solve_discrete_lyapunov

from ctbox import ArgumentError, slicot
from tests.slicot.harness.matrices import orthogonal, schur, stable, triangular

DICO = pytest.mark.parametrize("dico", "CD")
SIZES = [1e-290, 1e-140, 1e-45, 1e-20, 1e-9, 1, 1e9, 1e20, 1e45, 1e140, 1e290]


def factor(dico, a, b, e=None):
    inverse = np.eye(len(a)) if e is None else np.linalg.inv(e)
    a, b = a @ inverse, b @ inverse
    return cholesky(
        solve_continuous_lyapunov(a.T, -b.T @ b) if dico == "C" else solve_discrete_lyapunov(a.T, b.T @ b)
    )


def assert_scaled(out, expected, log_size, case):
    if log_size > -290:
        assert_allclose(out.b / out.b[0, 0], expected / expected[0, 0], atol=1e-11, err_msg=case)
        found = np.log10(out.b[0, 0]) - np.log10(out.scale)
        assert_allclose(found, np.log10(expected[0, 0]) + log_size, atol=1e-11, err_msg=case)


@DICO
@pytest.mark.parametrize("name", ["sb03od", "sg03bd"])
def test_data_of_any_size(name, dico):
    rng = np.random.default_rng(3)
    a, b, e = stable(rng, 5), rng.standard_normal((2, 5)), triangular(rng, 5) if name == "sg03bd" else None
    assert np.iscomplex(np.linalg.eigvals(a)).any()
    expected = factor(dico, a, b, e)
    for of_a, of_b, of_e in product(SIZES, SIZES, [1] if e is None else SIZES[1::2]):
        if dico == "C" or of_a == of_e:
            pencil = {"a": of_a * a} | ({} if e is None else {"e": of_e * e})
            if (log_size := np.log10(of_b) - (np.log10(of_a) + np.log10(of_e)) / 2) < 550:
                out = getattr(slicot, name)(**pencil, b=of_b * b, dico=dico)
                assert_scaled(out, expected, log_size, f"{of_a=} {of_b=} {of_e=}")
                assert_allclose(out.q @ (out.a / of_a) @ (out.q if e is None else out.z).T, a, atol=1e-13)


@pytest.mark.parametrize("name", ["sb03od", "sg03bd"])
@pytest.mark.parametrize("size", SIZES[:5])
def test_a_negligible_discrete_matrix(name, size):
    rng = np.random.default_rng(3)
    b, e = triangular(rng, 5), {"e": np.eye(5)} if name == "sg03bd" else {}
    assert_allclose(getattr(slicot, name)(a=size * stable(rng, 5), b=b, **e, dico="D").b, b, atol=1e-13)


def test_the_solvers_for_schur_forms_take_large_data():
    s, r = np.array([[-1.0, 2], [-3, -1]]), np.array([[1.0, 1], [0, 2]])
    expected = factor("C", s, r) / 1e20
    out = slicot.sb03oy(1e40 * s, r, discr=False)
    assert_allclose(out.r, expected)
    assert_allclose(out.s @ out.r, out.r @ s * 1e40)
    assert_allclose(out.a @ out.r, r)
    assert_allclose(slicot.sb03ot(1e40 * s, r, discr=False).r, expected)
    assert_allclose(slicot.sb03ou(1e40 * s, r, discr=False).u, expected)


def test_sb03ov_heeds_small_in_every_release():
    out = slicot.sb03ov([0, 3], 4)
    assert_allclose([*out.a, *out.c, out.s], [5, 0, 0, 0.6, 0.8])
    out = slicot.sb03ov([0, 3], 4, small=6)
    assert_allclose([*out.a, *out.c, out.s], [5, 0, 1, 0, 0])


@pytest.mark.parametrize("fact", "FN")
def test_sg03bd_with_a_block_of_e_that_is_not_diagonal(fact):
    pencil = {"a": [[-1, 3], [-2, -1]], "e": [[2, 1], [0, 1]], "q": np.eye(2), "z": np.eye(2)}
    out = slicot.sg03bd(**pencil, b=[[1, 2], [0, 1]], dico="C", fact=fact)
    x = [[1.1785714285714286, -0.4642857142857143], [-0.4642857142857143, 5.107142857142857]]
    assert_allclose(out.b.T @ out.b, x, rtol=1e-12)
    assert out.scale == 1


@DICO
@pytest.mark.parametrize("trans", "NT")
def test_schur_forms_of_any_kind(dico, trans):
    rng = np.random.default_rng(3)
    s, b, unit = schur(rng, 5), rng.standard_normal((5, 5)), np.eye(5)
    assert np.diagonal(s, -1).any()
    s[range(5), range(5)] += 0.01 * np.arange(5)
    op = np.asarray if trans == "N" else lambda m: np.flip(m.T)  # which keeps a factor upper triangular
    for q, z in product([unit, orthogonal(rng, 5)], repeat=2):
        out = slicot.sb03od(s, b, q=q, dico=dico, trans=trans)
        assert_allclose(op(out.b), factor(dico, op(q @ s @ q.T), op(b)), atol=1e-11)
        assert_allclose(out.a, s)
        for sign, t in product([1, -1], [unit, triangular(rng, 5)]):
            out = slicot.sg03bd(sign * s, sign * t, b, q=q, z=z, dico=dico, trans=trans)
            assert_allclose(op(out.b), factor(dico, op(q @ s @ z.T), op(b), op(q @ t @ z.T)), atol=1e-11)


def test_a_zero_right_hand_side_still_gives_the_schur_form():
    a = stable(np.random.default_rng(0), 3)
    out = slicot.sb03od(a, np.zeros((1, 3)), dico="C")
    assert_allclose(out.q @ out.a @ out.q.T, a, atol=1e-14)
    assert not out.b.any()
    out = slicot.sg03bd(a, np.eye(3), np.zeros((1, 3)), dico="C")
    assert_allclose(out.q @ out.a @ out.z.T, a, atol=1e-14)
    assert not out.b.any()


def test_the_estimators_give_a_trivial_schur_form():
    out = slicot.sb03qd(a=np.eye(2), c=2 * np.eye(2), x=np.eye(2))
    assert_allclose(out.u @ out.t @ out.u.T, np.eye(2))
    out = slicot.sb03sd(a=np.zeros((2, 2)), c=-np.eye(2), x=np.eye(2))
    assert_allclose(out.u @ out.u.T, np.eye(2))


@pytest.mark.parametrize("ula", "UL")
def test_a_hessenberg_matrix_does_not_pass_for_a_schur_form(ula):
    with pytest.raises(ArgumentError, match=r"quasi_triangular\(a\)|lower Schur form"):
        slicot.sb04nd(np.ones((3, 3)), [[5]], np.ones((3, 1)), abschu="A", ula=ula)
