"""Schur forms and eigenvalues of structured pencils, and generalized Sylvester equations."""

import warnings
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag, eigvals, qz

from ctbox import SlicotWarning
from tests.slicot.harness import matrices
from tests.slicot.harness.structured import (
    assert_close,
    assert_same_spectrum,
    completed,
    complex_normal,
    hamiltonian,
    skew_hamiltonian,
    symplectic,
    unit_symplectic,
)

HALF_ORDERS = [1, 2, 3, 4, 5, 8] * 3
PANELS = {"d": [{}], "p": [{}, {"nb": 1}, {"nb": 3}]}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def compact(rng, m):
    return rng.standard_normal((m, m)), rng.standard_normal((m, m + 1))


def spectrum(result):
    return (result.alphar + 1j * result.alphai) / result.beta


def assert_half_spectrum(result, h, s):
    assert_same_spectrum(np.r_[spectrum(result), -spectrum(result)], eigvals(h, s), 1e-8)


def block_triangular(first, corner, last):
    return np.block([[first, corner], [0 * corner, last]])


def unitary_parts(rng, m):
    u = np.linalg.qr(complex_normal(rng, (m, m)))[0]
    return u.real, u.imag


@pytest.mark.parametrize("letter", "IU")
def test_mb04ad_is_a_generalized_symplectic_urv_decomposition(slicot, rng, letter):
    for m in HALF_ORDERS:
        z, h, j = rng.standard_normal((2 * m, 2 * m)), hamiltonian(*compact(rng, m)), unit_symplectic(m)
        parts = [
            *(matrices.orthogonal(rng, 2 * m) for _ in "12"),
            *unitary_parts(rng, m),
            *unitary_parts(rng, m),
        ]
        given = dict(zip(["q1", "q2", "u11", "u12", "u21", "u22"], parts, strict=True))
        new, t = slicot.mb04ad(z, h, **given if letter == "U" else {}), j @ z.T @ j.T
        factors = [new.q1, new.q2, symplectic(new.u11, new.u12), symplectic(new.u21, new.u22)]
        if letter == "U":
            starts = [*parts[:2], symplectic(*parts[2:4]), symplectic(*parts[4:])]
            factors = [start.T @ factor for start, factor in zip(starts, factors, strict=True)]
        q1, q2, u1, u2 = factors
        assert_close(q1.T @ t @ u1, new.t)
        assert_close(u2.T @ z @ q2, new.z)
        assert_close(q1.T @ h @ q2, new.h)
        assert_half_spectrum(new, h, t @ z)
        assert_half_spectrum(
            slicot.mb04ad(z, h, job="E", compq1="N", compq2="N", compu1="N", compu2="N"), h, t @ z
        )


@pytest.mark.parametrize("name", ["mb04bd", "mb04bp"])
def test_skew_hamiltonian_hamiltonian_pencils(slicot, rng, name):
    for m, panels in product(HALF_ORDERS, PANELS[name[-1]]):
        given, j = (*compact(rng, m), *compact(rng, m)), unit_symplectic(m)
        s, h, new = (
            skew_hamiltonian(*given[:2]),
            hamiltonian(*given[2:]),
            getattr(slicot, name)(*given, **panels),
        )
        assert_close(new.q1.T @ s @ j @ new.q1 @ j.T, skew_hamiltonian(new.a, new.de))
        assert_close(j.T @ new.q2.T @ j @ s @ new.q2, block_triangular(new.b, completed(new.f, -1), new.b.T))
        assert_close(new.q1.T @ h @ new.q2, block_triangular(new.c1, new.vw[:, 1:], new.c2.T))
        assert_half_spectrum(new, h, s)
        assert_half_spectrum(getattr(slicot, name)(*given, job="E", compq1="N", compq2="N"), h, s)


@pytest.mark.parametrize("name", ["mb04fd", "mb04fp"])
def test_skew_hamiltonian_pairs(slicot, rng, name):
    for m, panels in product(HALF_ORDERS, PANELS[name[-1]]):
        given, j = (*compact(rng, m), *compact(rng, m)), unit_symplectic(m)
        s, t, new = (
            skew_hamiltonian(*given[:2]),
            skew_hamiltonian(*given[2:]),
            getattr(slicot, name)(*given, **panels),
        )
        assert_close(j @ new.q.T @ j.T @ s @ new.q, skew_hamiltonian(new.a, new.de))
        assert_close(j @ new.q.T @ j.T @ t @ new.q, skew_hamiltonian(new.b, new.fg))
        assert_same_spectrum(np.tile(spectrum(new), 2), eigvals(t, s), 1e-7)


def test_mb04ed_reduces_a_factored_skew_hamiltonian_pair(slicot, rng):
    for m in HALF_ORDERS:
        z, given, j = rng.standard_normal((2 * m, 2 * m)), compact(rng, m), unit_symplectic(m)
        t, new = skew_hamiltonian(*given), slicot.mb04ed(z, *given)
        assert_close(symplectic(new.u1, new.u2).T @ z @ new.q, new.z)
        assert_close(j @ new.q.T @ j.T @ t @ new.q, skew_hamiltonian(new.b, new.fg))
        assert_same_spectrum(np.tile(spectrum(new), 2), eigvals(t, j @ z.T @ j.T @ z), 1e-7)


@pytest.mark.parametrize("name", ["mb04az", "mb04bz"])
def test_eigenvalues_of_complex_pencils(slicot, rng, name):
    for m, job in product(HALF_ORDERS[:5], "ET"):
        a, de, b, fg = (complex_normal(rng, (m, columns)) for columns in (m, m + 1, m, m + 1))
        z, j = complex_normal(rng, (2 * m, 2 * m)), unit_symplectic(m)
        s, given = (j @ z.conj().T @ j.T @ z, [z]) if name == "mb04az" else (skew_hamiltonian(a, de), [a, de])
        new = getattr(slicot, name)(*given, b, fg, job=job)
        assert_same_spectrum(spectrum(new), eigvals(hamiltonian(b, fg), s), 1e-8)


@pytest.mark.parametrize("name", ["mb04cd", "mb04hd"])
def test_schur_forms_of_antidiagonal_pencils(slicot, rng, name):
    for m in HALF_ORDERS:
        a, b = (block_diag(matrices.triangular(rng, m), matrices.triangular(rng, m)) for _ in "ab")
        d = np.roll(block_diag(matrices.schur(rng, m), matrices.triangular(rng, m)), m, axis=0)
        d[:, :m] *= np.where(np.diag(d[m:, :m], -1).any(), 1, rng.choice([-1, 1], m))
        if name == "mb04hd":
            new = slicot.mb04hd(a, d)
            pairs = [(new.q2.T @ a @ new.q1, new.a), (new.q2.T @ d @ new.q1, new.b)]
        else:
            new = slicot.mb04cd(a, b, d)
            pairs = [
                (new.q3.T @ a @ new.q2, new.a),
                (new.q2.T @ b @ new.q1, new.b),
                (new.q3.T @ d @ new.q1, new.d),
            ]
        for transformed, returned in pairs:
            assert_close(returned, transformed, 1e-10)


def schur_pair(rng, n, name):
    a, b = complex_normal(rng, (2, n, n))
    return qz(a, b, "complex") if name[-1] in "vwz" else qz(a.real, b.real)


@pytest.mark.parametrize("name", ["mb04rs", "mb04rt", "mb04rv", "mb04rw"])
def test_generalized_sylvester_equations(slicot, rng, name):
    for m, n in [(1, 1), (2, 5), (6, 3), (70, 66)]:
        (a, d, *_), (b, e, *_) = schur_pair(rng, m, name), schur_pair(rng, n, name)
        c, f = rng.standard_normal((2, m, n))
        new = getattr(slicot, name)(1e12, a, b, c, d, e, f)
        size = max(np.abs(new.c).max(), np.abs(new.f).max(), 1)
        assert_close(a @ new.c - new.f @ b, new.scale * c, 1e-12 * size)
        assert_close(d @ new.c - new.f @ e, new.scale * f, 1e-12 * size)


@pytest.mark.parametrize("name", ["mb04rd", "mb04rz"])
def test_block_diagonalization(slicot, rng, name):
    for n, sort, pmax in product([1, 2, 5, 8], "NSCB", [1.5, 100]):
        a, b, *_ = schur_pair(rng, n, name)
        new = getattr(slicot, name)(pmax, a, b, x=np.eye(n), y=np.eye(n), sort=sort)
        inside = block_diag(*(np.ones((size, size)) for size in new.blsize))
        assert_close(new.x.conj().T @ a @ new.y, inside * new.a, 1e-10)
        assert_close(new.x.conj().T @ b @ new.y, inside * new.b, 1e-10)
        assert_same_spectrum(spectrum(new) if name == "mb04rd" else new.alpha / new.beta, eigvals(a, b))


@pytest.mark.parametrize("name", ["mb04ad", "mb04bd"])
def test_infinite_and_zero_eigenvalues(slicot, rng, name):
    shift = 0.3 + 0.7j  # the eigenvalues are compared as 1 / (eigenvalue - shift), which is always finite
    for m, singular in product(HALF_ORDERS[1:], "SH"):
        (a, de), (c, vw), z = compact(rng, m), compact(rng, m), rng.standard_normal((2 * m, 2 * m))
        for matrix in (a, de, z) if singular == "S" else (c, vw):
            matrix[:, 0] = 0
        j, h = unit_symplectic(m), hamiltonian(c, vw)
        s = j @ z.T @ j.T @ z if name == "mb04ad" else skew_hamiltonian(a, de)
        with warnings.catch_warnings(action="ignore", category=SlicotWarning):
            new = slicot.mb04ad(z, h) if name == "mb04ad" else slicot.mb04bd(a, de, c, vw)
        alpha, beta = np.outer([1, -1], new.alphar + 1j * new.alphai).ravel(), np.tile(new.beta, 2)
        assert_same_spectrum(beta / (alpha - shift * beta), eigvals(s, h - shift * s), 1e-5)


@pytest.mark.parametrize("mode", "BTS")
def test_staircase_form_reveals_the_kronecker_structure(slicot, rng, mode):
    e = block_diag(np.eye(2, 3), np.eye(2, k=1), np.eye(2), np.eye(2, 1))
    a = block_diag(np.eye(2, 3, 1), np.eye(2), np.diag([0.5, 2]), np.eye(2, 1, -1))
    left, right = matrices.orthogonal(rng, 8), matrices.orthogonal(rng, 8)
    a, e = left @ a @ right, left @ e @ right
    echelon = slicot.mb04ud(a, e, tol=1e-10)
    known = {name: getattr(echelon, name) for name in ("ranke", "istair", "q", "z")}
    new = slicot.mb04vd(echelon.a, echelon.e, mode=mode, tol=1e-10, **known)
    assert_close(new.q @ new.a @ new.z.T, a)
    assert_close(new.q @ new.e @ new.z.T, e)
    assert new.mnei.tolist() == ([2, 3, 2] if mode == "S" else [4, 5, 0])
