"""The right values where SLICOT's eigenvalue routines and matrix exponentials go wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from ctbox import AccuracyWarning, ArgumentError, NumericalError, slicot
from tests.slicot.definitions.transformations import close, is_unitary, normal, same_spectrum
from tests.slicot.samplers.products import hessenberg_triangular, packed, periodic_schur, unpacked

pytestmark = pytest.mark.skipif(
    not (slicot.routines("mb03") and slicot.routines("mb05")), reason="not in this build"
)

FACTOR = np.array([[-3.0, -3, -1, -3], [-2, -2, -1, -1], [-3, 0, 3, 3], [-3, -1, 1, -3]])
# The 20th powers of its eigenvalues, from 80-digit arithmetic.
POWERS = [2.039254465591093e-12, 13567995.154517632, 3217106165635.121, 1.4321800085984757e17]


def periodic_hessenberg(factor, period):
    reduced = slicot.mb03vd(np.stack([factor] * period, axis=2))
    return reduced.a, slicot.mb03vy(reduced.a, reduced.tau).a


def residual(factor, result):
    z, t = result.z.transpose(2, 0, 1), result.h.transpose(2, 0, 1)
    return np.abs(z.transpose(0, 2, 1) @ factor @ np.roll(z, -1, axis=0) - t).max()


def test_periodic_schur_form_of_a_long_period():
    assert residual(FACTOR, slicot.mb03wd(*periodic_hessenberg(FACTOR, 20))) < 1e-12


@pytest.mark.parametrize("job", "ES")
@pytest.mark.parametrize("compz", "NIV")
def test_eigenvalues_of_a_long_period(job, compz):
    result = slicot.mb03wd(*periodic_hessenberg(FACTOR, 20), job=job, compz=compz)
    assert_allclose(np.sort(result.wr), POWERS, rtol=1e-11)
    assert not result.wi.any()


@pytest.mark.parametrize("period", [3, 10, 40])
def test_long_periods_at_random(period):
    rng = np.random.default_rng(period)
    for factor in (normal(rng, n, n) for n in rng.integers(2, 7, 40)):
        result = slicot.mb03wd(*periodic_hessenberg(factor, period))
        assert residual(factor, result) < 1e-12
        moduli = np.hypot(result.wr, result.wi) ** (1 / period)
        assert_allclose(np.sort(moduli), np.sort(abs(np.linalg.eigvals(factor))), rtol=1e-8)


def test_overflow_of_a_long_product():
    with pytest.raises(NumericalError, match="overflows"):
        slicot.mb03wd(*periodic_hessenberg(1e20 * FACTOR, 20))


def test_eigenvalues_outside_the_active_range():
    a, b = np.triu(FACTOR), np.triu(FACTOR.T)
    close(slicot.mb03wd(np.stack([a, b], axis=2), ilo=2, ihi=3).wr, (a @ b).diagonal())
    for result in (
        slicot.mb03yd(a, b, ilo=2, ihi=3, q=np.eye(4), z=np.eye(4)),
        slicot.mb03xp(a, b, ilo=2, ihi=3),
    ):
        close(result.alphar * result.beta, (a @ b).diagonal())
        close(result.q @ result.a @ result.z.T, a)
        close(result.z @ result.b @ result.q.T, b)


@pytest.mark.parametrize("row", [1, 2, 4])
def test_orthogonal_factors_of_a_single_active_row(row):
    factors = np.stack([np.triu(FACTOR)] * 3, axis=2)
    close(slicot.mb03vy(factors, np.zeros((3, 3)), ilo=row, ihi=row).a, np.stack([np.eye(4)] * 3, axis=2))


def test_some_of_the_periodic_qz_factors():
    rng = np.random.default_rng(0)
    a, start = hessenberg_triangular(rng, 4, 3), normal(rng, 4, 4, 3)
    every, some = slicot.mb03bd([1, -1, 1], a).q, slicot.mb03bd([1, -1, 1], a, qind=[0, 3, -1], q=start).q
    close(some, np.stack([every[:, :, 2], start[:, :, 1], start[:, :, 2] @ every[:, :, 1]], axis=2))


@pytest.mark.parametrize("s", [[1, 1, 1], [1, -1, -1]], ids=str)
@pytest.mark.parametrize("name", ["mb03ka", "mb03kb", "mb03kd"])
def test_reordering_of_core_blocks_that_others_precede(name, s):
    factors = periodic_schur(np.random.default_rng(0), [1, 1, 1, 2, 1], 3)
    t, q = packed(factors), packed([np.eye(6)] * 3)
    stored = dict(zip(["t", "ldt", "ixt", "q", "ldq", "ixq"], [*t, *q], strict=True))
    stored["t"] = np.append(t.vector, np.ones(14))
    request = {
        "mb03ka": {"nc": 3, "ifst": 2, "ilst": 1},
        "mb03kb": {"nc": 3, "j1": 1, "n1": 1, "n2": 2},
        "mb03kd": {"select": [False, True, True]},
    }
    result = getattr(slicot, name)(n=[6] * 3, ni=[2] * 3, s=s, kschur=1, **stored, **request[name])
    close(result.t[-14:], np.ones(14))
    new, turns = unpacked(result.t, t, 6), unpacked(result.q, q, 6)
    assert new[0][3, 2] != 0 == new[0][4, 3]
    for k, pair in enumerate(zip(turns[1:] + turns[:1], turns, strict=True)):
        left, right = pair[:: s[k]]
        close(left @ new[k] @ right.T, factors[k])


@pytest.mark.parametrize("orth", "QPS")
def test_every_basis_of_a_deflating_subspace(orth):
    """With S = I and H = [1 -1; -3 -1], the eigenvalue -2 has the eigenvector (1, 3)."""
    result = slicot.mb03ld([[1]], [[0, 0]], [[1]], [[-3, -1]], orth=orth)
    close(abs(result.alphar / result.beta), [2])
    close(result.q / result.q[0], [[1], [3]])


@pytest.mark.parametrize("balanc", "PSB")
@pytest.mark.parametrize("seed", range(12))
def test_stable_subspace_of_a_reducible_hamiltonian_matrix(balanc, seed):
    rng = np.random.default_rng(seed)
    a = np.diag(rng.permutation([1.0, -2, 3, -4])) + normal(rng, 4, 4) * (rng.random((4, 4)) < 0.2)
    g, q = np.diag([0, 0, 0, 900.0]), np.diag([0, 0, 0, 0.01])
    h = np.block([[a, g], [q, -a.T]])
    urv = slicot.mb03xd(a, np.pad(q, [(0, 0), (0, 1)]) + np.pad(g, [(0, 0), (1, 0)]), balanc=balanc)
    factors = {name: getattr(urv, name) for name in ("t", "u1", "u2", "v1", "v2", "ilo", "scale")}
    basis = slicot.mb03zd(s=urv.a, g=urv.qg[:, 1:], meth="L", balanc=balanc, **factors).us
    is_unitary(basis)
    close(h @ basis, basis @ basis.T @ h @ basis, 1e-8)
    roots = np.linalg.eigvals(h)
    same_spectrum(np.linalg.eigvals(basis.T @ h @ basis), roots[roots.real < 0], 1e-8)


def test_singular_pencil_is_refused():
    b = np.diag([0, 0, 1])
    with pytest.raises(NumericalError, match="singular"):
        slicot.mb03dd(np.eye(3, k=1), b, n1=2)
    with pytest.raises(NumericalError, match="singular"):
        slicot.mb03ld(b, np.zeros((3, 4)), b, np.zeros((3, 4)))


@pytest.mark.parametrize("name", ["mb03xp", "mb03yd"])
@pytest.mark.parametrize("row", range(4))
def test_zero_on_the_diagonal_of_the_triangular_factor(name, row):
    a, b = np.triu(FACTOR + 0.5, -1), np.triu(FACTOR.T)
    b[row, row] = 0
    result = getattr(slicot, name)(a, b, q=np.eye(4), z=np.eye(4))
    close(result.q @ result.a @ result.z.T, a)
    close(result.z @ result.b @ result.q.T, b)
    same_spectrum((result.alphar + 1j * result.alphai) * result.beta, np.linalg.eigvals(a @ b))


def test_overlapping_blocks_are_refused():
    with pytest.raises(ArgumentError, match="quasi-triangular"):
        slicot.mb03jd(np.eye(4), FACTOR, FACTOR + 1e-3, FACTOR)


def test_exponential_of_a_negative_step():
    whole = expm(-3 * np.block([[FACTOR, np.eye(4)], [np.zeros((4, 8))]]))
    result = slicot.mb05nd(-3, FACTOR)
    close(result.ex, whole[:4, :4])
    close(result.exint, whole[:4, 4:])


def test_integral_of_a_slow_scalar_exponential():
    assert_allclose(slicot.mb05nd(2.0, [[1e-12]]).exint, [[2 + 2e-12]], rtol=1e-15)


def test_exponential_of_a_jordan_block_warns():
    with pytest.warns(AccuracyWarning, match="defective"):
        slicot.mb05md(1.0, [[8, 1], [0, 8]])
