"""Linear systems and least squares problems."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import qr

from tests.slicot.harness import matrices
from tests.slicot.harness.structured import assert_close, complex_normal, op, triangle

SHAPES = [(1, 1), (6, 3), (3, 6), (5, 5), (12, 4)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def total_least_squares(c, n, rank):
    null = np.linalg.svd(c)[2][rank:].T
    return -null[:n] @ np.linalg.pinv(null[n:])


@pytest.mark.parametrize("name", ["mb02md", "mb02nd"])
def test_total_least_squares(slicot, rng, name):
    for (m, n), sides in product(SHAPES, [1, 2]):
        c = rng.standard_normal((m, n + sides))
        for rank in range(min(m, n) + 1):
            assert_close(
                getattr(slicot, name)(c, l=sides, rank=rank).x, total_least_squares(c, n, rank), 1e-9
            )


def test_mb02ny_splits_at_a_zero(slicot, rng):
    for i, k in [(1, 5), (3, 5), (5, 5), (2, 4)]:
        q, e = rng.standard_normal(5), rng.standard_normal(4)
        q[i - 1], e[k - 1 : k] = 0, 0
        result = slicot.mb02ny(q, e, i=i, k=k, u=np.eye(6, 5), v=np.eye(5))
        after = np.diag(result.q) + np.diag(result.e, 1)
        assert_close(result.u[:5] @ after @ result.v.T, np.diag(q) + np.diag(e, 1))
        assert not np.any([after[i - 1], after[:, i - 1]])


def test_rank_deficient_least_squares(slicot, rng):
    for m, n in SHAPES:
        for rank in range(min(m, n) + 1):
            a, b = (
                rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n)),
                rng.standard_normal((m, 2)),
            )
            expected = np.linalg.pinv(a, 1e-10) @ b
            for modes in [{}, {"jpvt": np.zeros(n, int)}]:
                result = slicot.mb02qd(1e-10, a, b, **modes)
                assert result.rank == rank
                assert sorted(result.jpvt) == list(range(1, n + 1))
                assert_close(result.b, expected, 1e-10)
            free = rng.standard_normal(2 * n)
            offset = slicot.mb02qd(1e-10, a, b, y=free).b - expected
            assert_close(a @ offset, 0 * b, 1e-10)
            assert_close(np.linalg.norm(offset), np.linalg.norm(free[: 2 * (n - rank)]), 1e-10)
            q, r, order = qr(a, pivoting=True)
            assert_close(slicot.mb02qy(r, order + 1, q.T @ b, rank=rank).b, expected, 1e-10)


@pytest.mark.parametrize("names", [("mb02sd", "mb02rd", "mb02td"), ("mb02sz", "mb02rz", "mb02tz")])
def test_hessenberg_systems(slicot, rng, names):
    factor, solve, estimate = (getattr(slicot, name) for name in names)
    h, b = np.triu(complex_normal(rng, (5, 5)), -1), complex_normal(rng, (5, 2))
    h, b = (h.real, b.real) if names[0] == "mb02sd" else (h, b)
    lu = factor(h)
    for trans in "NTC":
        assert_close(op(h, trans) @ solve(lu.h, lu.ipiv, b, trans=trans).b, b)
    for letter, order in {"1": 1, "I": np.inf}.items():
        rcond = estimate(np.linalg.norm(h, order), lu.h, lu.ipiv, norm=letter).rcond
        assert 1 - 1e-12 <= rcond * np.linalg.cond(h, order).real <= 3


def test_complete_pivoting(slicot, rng):
    for n in [1, 2, 5]:
        a, b = rng.standard_normal((n, n)), rng.standard_normal(n)
        lu = slicot.mb02uv(a)
        solution = slicot.mb02uu(lu.a, b, lu.ipiv, lu.jpiv)
        assert_close(a @ solution.rhs, solution.scale * b)
        for step, (i, j) in enumerate(zip(lu.ipiv - 1, lu.jpiv - 1, strict=True)):
            a[[step, i]] = a[[i, step]]
            a[:, [step, j]] = a[:, [j, step]]
        assert_close((np.tril(lu.a, -1) + np.eye(n)) @ np.triu(lu.a), a)


def test_mb02uw_solves_small_systems(slicot, rng):
    limits = [np.finfo(float).eps, np.finfo(float).tiny, 1e-200]
    for n, trans, _ in product([1, 2], "NT", range(8)):
        a, b = rng.standard_normal((n, n)), rng.standard_normal((n, 3))
        result = slicot.mb02uw(limits, a, b, ltrans=trans == "T")
        assert_close(op(a, trans) @ result.b, result.scale * b)


def test_mb02wd_solves_by_conjugate_gradients(slicot, rng):
    a, b = matrices.positive_definite(rng, 6), rng.standard_normal(6)
    for given in [{"a": np.triu(a)}, {"a": np.tril(a), "form": "L"}, {"f": lambda x: a @ x}]:
        assert_close(slicot.mb02wd(b=b, x=np.ones(6), **given).x, np.linalg.solve(a, b))


@pytest.mark.parametrize(("stor", "uplo"), list(product("FP", "UL")))
def test_mb02xd_solves_the_normal_equations(slicot, rng, stor, uplo):
    a, b = rng.standard_normal((7, 4)), rng.standard_normal((4, 2))
    factor = op(np.linalg.cholesky(a.T @ a), "T" if uplo == "U" else "N")
    for given in [{"a": a}, {"f": lambda: triangle(a.T @ a, uplo)}]:
        result = slicot.mb02xd(b=b, stor=stor, uplo=uplo, **given)
        assert_close(a.T @ a @ result.b, b)
        assert_close(result.ata, factor if stor == "F" else factor.T[factor.T != 0])


def test_mb02xd_passes_on_the_error_of_its_function(slicot):
    with pytest.raises(ZeroDivisionError):
        slicot.mb02xd(b=[[1.0]], f=lambda: 1 / 0)
    assert slicot.mb02xd(b=[[1.0]], f=lambda: [[4.0]]).b == 0.25


def test_mb02od_and_mb02vd_divide(slicot, rng):
    t, a, b = matrices.triangular(rng, 4), rng.standard_normal((4, 4)), rng.standard_normal((4, 3))
    for uplo, trans in product("UL", "NT"):
        given = t if uplo == "U" else t.T
        modes = {"uplo": uplo, "trans": trans}
        assert_close(op(given, trans) @ slicot.mb02od(2, given, b, **modes).b, 2 * b)
        assert_close(slicot.mb02od(2, given, b.T, side="R", **modes).b @ op(given, trans), 2 * b.T)
        assert_close(slicot.mb02vd(a, b.T, trans=trans).b @ op(a, trans), b.T)


def test_mb02pd_solves_with_equilibration_and_reuses_its_factors(slicot, rng):
    rows, columns = np.array([1e-6, 1, 1e3, 1]), np.array([1, 1e5, 1, 1e-4])
    a, x = matrices.positive_definite(rng, 4) * np.outer(rows, columns), rng.standard_normal((4, 2))
    for trans, units in [("N", columns[:, None]), ("T", rows[:, None])]:
        b = op(a, trans) @ (x / units)
        first = slicot.mb02pd(a, b, fact="E", trans=trans)
        factors = {name: getattr(first, name) for name in ("af", "ipiv", "equed", "r", "c")}
        assert first.equed == "B"
        assert_close(first.x * units, x)
        assert_close(slicot.mb02pd(first.a, b, trans=trans, **factors).x * units, x)


def test_mb02ud_applies_the_pseudoinverse(slicot, rng):
    for rank, side, trans, jobp in product([0, 2, 4], "LR", "NT", "NP"):
        r, b = matrices.triangular(rng, 4), rng.standard_normal((4, 3) if side == "L" else (3, 4))
        r[rank:] = 0
        inverse, modes = op(np.linalg.pinv(r), trans), {"side": side, "trans": trans, "jobp": jobp}
        first = slicot.mb02ud(2, r, b, rcond=1e-10, **modes)
        second = slicot.mb02ud(2, first.r, b, q=first.q, sv=first.sv, rp=first.rp, rank=first.rank, **modes)
        for result in (first, second):
            assert_close(result.b, 2 * (inverse @ b if side == "L" else b @ inverse))
        if jobp == "P":
            assert_close(op(first.rp, trans), inverse)


def test_mb02yd_solves_a_damped_problem(slicot, rng):
    a, b, d = rng.standard_normal((6, 4)), rng.standard_normal(6), np.array([0.5, 0, 2, 1])
    q, r, order = qr(a, mode="economic", pivoting=True)
    for modes in [{"cond": "E"}, {"cond": "N"}, {"rank": 4}]:
        assert_close((a.T @ a + np.diag(d**2)) @ slicot.mb02yd(r, order + 1, d, q.T @ b, **modes).x, a.T @ b)
