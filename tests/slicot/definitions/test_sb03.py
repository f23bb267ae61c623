"""Lyapunov equations, standard (SB03) and generalized (SG03)."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.slicot.harness.matrices import orthogonal, positive_definite, schur, stable, triangular

DICO = pytest.mark.parametrize("dico", "CD")
SIZES = [(1, 1), (2, 3), (5, 2), (6, 6)]


def operator(dico, a, x, e=None):
    e = np.eye(len(a)) if e is None else e
    a_h, e_h = a.conj().T, e.conj().T
    return a_h @ x @ e + e_h @ x @ a if dico == "C" else a_h @ x @ a - e_h @ x @ e


def assert_factor(dico, trans, a, b, u, scale, e=None):
    assert_allclose(np.diagonal(u), np.abs(np.diagonal(u)), atol=1e-14)
    assert not np.tril(u, -1).any()
    if trans != "N":
        a, b, u, e = (None if matrix is None else matrix.conj().T for matrix in (a, b, u, e))
    assert_allclose(operator(dico, a, u.conj().T @ u, e), -(scale**2) * b.conj().T @ b, atol=1e-11)


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def complex_schur(rng, n):
    return np.triu(complex_normal(rng, n, n), 1) / n + np.diag(-0.4 + 0.5j * rng.uniform(-1, 1, n))


def unitary(rng, n):
    return np.linalg.qr(complex_normal(rng, n, n))[0]


@pytest.mark.parametrize(("name", "dico", "sep"), [("sb03rd", "C", "sep"), ("sb03pd", "D", "sepd")])
@pytest.mark.parametrize("trana", "NTC")
@pytest.mark.parametrize("fact", "NF")
def test_solution_and_separation(slicot, name, dico, sep, trana, fact):
    rng = np.random.default_rng(1)
    t, u, c = schur(rng, 5), orthogonal(rng, 5), positive_definite(rng, 5)
    a = u @ t @ u.T
    out = getattr(slicot, name)(**({"a": a} if fact == "N" else {"a": t, "u": u}), c=c, trana=trana, job="B")
    op = a if trana == "N" else a.T
    assert_allclose(operator(dico, op, out.c), out.scale * c, atol=1e-13)
    matrix = np.array([operator(dico, op, unit.reshape(5, 5)).ravel() for unit in np.eye(25)])
    assert 1 / 5 < getattr(out, sep) / np.linalg.svd(matrix)[1][-1] < 5


@pytest.mark.parametrize("ltranl", [False, True])
@pytest.mark.parametrize("ltranr", [False, True])
@pytest.mark.parametrize("isgn", [1, -1])
def test_sb03mu(slicot, ltranl, ltranr, isgn):
    rng = np.random.default_rng(2)
    for n1, n2 in [(1, 1), (1, 2), (2, 1), (2, 2)]:
        tl, tr, b = stable(rng, n1), stable(rng, n2), rng.standard_normal((n1, n2))
        out = slicot.sb03mu(tl, tr, b, ltranl=ltranl, ltranr=ltranr, isgn=isgn)
        left, right = tl.T if ltranl else tl, tr.T if ltranr else tr
        assert_allclose(isgn * left @ out.x @ right - out.x, out.scale * b, atol=1e-14)
        assert_allclose(out.xnorm, np.linalg.norm(out.x, np.inf))


@DICO
@pytest.mark.parametrize("trans", "NT")
def test_real_factors_of_schur_forms(slicot, dico, trans):
    rng = np.random.default_rng(3)
    modes = {"discr": dico == "D", "ltrans": trans == "T"}
    for n, m in SIZES:
        s, r = schur(rng, n), np.triu(rng.standard_normal((n, n)))
        b = rng.standard_normal((m, n) if trans == "N" else (n, m))
        out = slicot.sb03ot(s, r, **modes)
        assert_factor(dico, trans, s, r, out.r, out.scale)
        out = slicot.sb03ou(s, b, **modes)
        assert_factor(dico, trans, s, b, out.u, out.scale)
        for e in (np.diag(rng.uniform(1, 2, n)), triangular(rng, n)):
            for factor in (r, triangular(rng, n)):
                out = (slicot.sg03bv if dico == "C" else slicot.sg03bu)(s, e, factor, trans=trans)
                assert_factor(dico, trans, s, factor, out.b, out.scale, e)


@DICO
@pytest.mark.parametrize("trans", "NT")
@pytest.mark.parametrize("corner", [0, 0.5])
def test_sg03bx(slicot, dico, trans, corner):
    a, e = np.array([[-0.3, 0.6], [-0.5, -0.2]]), np.array([[2, corner], [0, 1]])
    b = np.array([[1.0, 2], [0, 1]])
    out = slicot.sg03bx(a, e, b, dico=dico, trans=trans)
    assert_factor(dico, trans, a, b, out.u, out.scale, e)
    a, e, b, u, m1, m2 = (m if trans == "N" else m.T for m in (a, e, b, out.u, out.m1, out.m2))
    assert_allclose(m1 @ u @ e, u @ a, atol=1e-13)
    assert_allclose(m2 @ u @ e, b, atol=1e-13)


@DICO
@pytest.mark.parametrize("trans", "NT")
def test_generalized_solutions_of_schur_forms(slicot, dico, trans):
    rng = np.random.default_rng(4)
    for n in (1, 2, 6):
        a, e, y = schur(rng, n), triangular(rng, n), positive_definite(rng, n)
        out = (slicot.sg03ay if dico == "C" else slicot.sg03ax)(a, e, np.triu(y), trans=trans)
        a, e = (a, e) if trans == "N" else (a.T, e.T)
        assert_allclose(operator(dico, a, out.x, e), out.scale * y, atol=1e-13)


@DICO
@pytest.mark.parametrize("trans", "NC")
@pytest.mark.parametrize("is_standard", [True, False])
def test_complex_factors_of_schur_forms(slicot, dico, trans, is_standard):
    rng = np.random.default_rng(5)
    for n in (1, 2, 5):
        s, r = complex_schur(rng, n), np.triu(complex_normal(rng, n, n), is_standard) + np.eye(n)
        e = triangular(rng, n) + 0.1j * np.triu(np.ones((n, n)), is_standard)
        out = slicot.sb03os(s, r, discr=dico == "D", ltrans=trans == "C")
        assert_factor(dico, trans, s, r, out.r, out.scale)
        out = (slicot.sg03bt if dico == "C" else slicot.sg03bs)(s, e, r, trans=trans)
        assert_factor(dico, trans, s, r, out.b, out.scale, e)


@DICO
@pytest.mark.parametrize("trans", "NC")
@pytest.mark.parametrize(("n", "m"), [*SIZES, (2, 20)])
def test_complex_factors(slicot, dico, trans, n, m):
    rng = np.random.default_rng(6)
    s, t, z = complex_schur(rng, n), triangular(rng, n), unitary(rng, n)
    b = complex_normal(rng, *((m, n) if trans == "N" else (n, m)))
    modes = {"dico": dico, "trans": trans}
    for q in (unitary(rng, n), np.eye(n)):
        a = q @ s @ q.conj().T
        for out in (slicot.sb03oz(a, b, **modes), slicot.sb03oz(s, b, q=q, **modes)):
            assert_factor(dico, trans, a, b, out.b, out.scale)
            assert_allclose(out.q @ out.a @ out.q.conj().T, a, atol=1e-13)
            assert_allclose(out.w, np.diagonal(out.a))
        a, e = q @ s @ z.conj().T, q @ t @ z.conj().T
        for out in (slicot.sg03bz(a, e, b, **modes), slicot.sg03bz(s, t, b, q=q, z=z, **modes)):
            assert_factor(dico, trans, a, b, out.b, out.scale, e)
            assert_allclose(out.q @ out.e @ out.z.conj().T, e, atol=1e-13)
            assert_allclose(out.alpha / out.beta, np.diagonal(out.a) / np.diagonal(out.e))


@pytest.mark.parametrize(("x", "y"), [(1 + 2j, 3 - 1j), (0j, 1j), (2 - 1j, 0j), (1e200 + 0j, 1e200j)])
def test_sg03by(slicot, x, y):
    out = slicot.sg03by(x.real, x.imag, y.real, y.imag)
    c, s = complex(out.cr, out.ci), complex(out.sr, out.si)
    rotation = np.array([[c.conjugate(), s.conjugate()], [-s, c]])
    assert_allclose(rotation @ [x, y], [np.hypot(abs(x), abs(y)), 0], atol=1e-15 * out.z)
    assert_allclose(out.z, np.hypot(abs(x), abs(y)))


@pytest.mark.parametrize(("x", "y"), [(1 + 2j, 3 - 1j), (0j, 1j), (2 - 1j, 0j), (1e200 + 0j, 1e200j)])
def test_sg03br(slicot, x, y):
    out = slicot.sg03br(x.real, x.imag, y.real, y.imag)
    s, z = complex(out.sr, out.si), complex(out.zr, out.zi)
    assert_allclose(np.array([[out.c, s], [-s.conjugate(), out.c]]) @ [x, y], [z, 0], atol=1e-15 * abs(z))
    assert_allclose(np.hypot(out.c, abs(s)), 1)


@DICO
@pytest.mark.parametrize("trans", "NT")
@pytest.mark.parametrize("uplo", "UL")
@pytest.mark.parametrize("n", [1, 5])
def test_drivers_in_every_mode(slicot, dico, trans, uplo, n):
    rng = np.random.default_rng(7)
    a, e, c = stable(rng, n), triangular(rng, n), positive_definite(rng, n)
    op, half = np.asarray if trans == "N" else np.transpose, np.triu(c) if uplo == "U" else np.tril(c)
    form = slicot.sb03md(a, c, dico=dico, trana=trans)
    for out in (form, slicot.sb03md(form.a, c, u=form.u, dico=dico, trana=trans, job="B")):
        assert_allclose(operator(dico, op(a), out.c), out.scale * c, atol=1e-12)
    for job, factors in product("XA", [{}, {"t": form.a, "u": form.u}]):
        routine = slicot.sb03td if dico == "C" else slicot.sb03ud
        out = routine(a=a, c=half, **factors, job=job, trana=trans, uplo=uplo)
        assert_allclose(operator(dico, op(a), out.x), out.scale * c, atol=1e-12)
    modes = {"x": half, "dico": dico, "trans": trans, "uplo": uplo}
    form = slicot.sg03ad(a, e, **modes)
    for out in (form, slicot.sg03ad(form.a, form.e, q=form.q, z=form.z, job="B", **modes)):
        assert_allclose(operator(dico, op(a), out.x, op(e)), out.scale * c, atol=1e-12)


@DICO
@pytest.mark.parametrize("trans", "NT")
@pytest.mark.parametrize(("n", "m"), [*SIZES, (1, 4), (4, 1), (2, 20), (3, 0)])
def test_real_factors(slicot, dico, trans, n, m):
    rng = np.random.default_rng(8)
    b, e = rng.standard_normal((m, n) if trans == "N" else (n, m)), triangular(rng, n)
    for a in (stable(rng, n), schur(rng, n)):  # a Schur form gives Q = I, which has a path of its own
        out = slicot.sb03od(a, b, dico=dico, trans=trans)
        assert_factor(dico, trans, a, b, out.b, out.scale)
        out = slicot.sg03bd(a, e, b, dico=dico, trans=trans)
        assert_factor(dico, trans, a, b, out.b, out.scale, e)
