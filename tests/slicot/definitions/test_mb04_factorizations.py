"""Structured QR factorizations and partial singular value decompositions."""

from functools import reduce
from itertools import product

import numpy as np
import pytest

import ctbox
from tests.slicot.harness.structured import assert_close, complex_normal, op, reflector

SHAPES = [(1, 1), (1, 4), (4, 1), (6, 3), (3, 6), (5, 5), (12, 4)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def gram(*rows):
    matrix = np.block(list(rows))
    return matrix.T @ matrix


def bidiagonal(d, e):
    return np.diag(d) + np.diag(e, 1)


def orthogonal_factor(a, tau):
    return reduce(np.matmul, (reflector(len(a), i, a[i + 1 :, i], scalar) for i, scalar in enumerate(tau)))


@pytest.mark.parametrize("name", ["mb04id", "mb04iz", "mb04jd"])
def test_factorizations_with_a_zero_triangle(slicot, rng, name):
    turn = "T" if name == "mb04jd" else "N"
    for (n, m), p in product(SHAPES, [0, 1, 2, 4, 7]):
        a, b = np.triu(complex_normal(rng, (n, m)), min(p + 1 - n, 0)), complex_normal(rng, (n, 2))
        a, b = (a, b) if name == "mb04iz" else (a.real, b.real)
        result = getattr(slicot, name)(op(a, turn), op(b, turn), p=p)
        q = orthogonal_factor(op(result.a, turn), result.tau)
        assert_close(q @ np.triu(op(result.a, turn)), a)
        assert_close(q @ op(result.b, turn), b)


def test_mb04iy_applies_the_orthogonal_factor(slicot, rng):
    for (n, m), p, trans in product(SHAPES, [0, 1, 2, 4, 7], "NT"):
        factors, c = ctbox.slicot.mb04id(rng.standard_normal((n, m)), p=p), rng.standard_normal((n, 3))
        a, q = factors.a[:, :n], op(orthogonal_factor(factors.a, factors.tau), trans)
        assert_close(slicot.mb04iy(a, factors.tau, c, p=p, trans=trans).c, q @ c)
        assert_close(slicot.mb04iy(a, factors.tau, c.T, p=p, trans=trans, side="R").c, c.T @ q)


def test_updates_of_a_triangular_factor_by_a_block(slicot, rng):
    for (p, n), uplo in product([*SHAPES, (0, 3)], "FU"):
        r, a, b, c = (rng.standard_normal(shape) for shape in [(n, n), (p, n), (n, 2), (p, 2)])
        r, a = np.triu(r), np.triu(a) if uplo == "U" else a
        new = slicot.mb04od(r, a, b, c, uplo=uplo)
        assert_close(gram([new.r, new.b], [0 * a, new.c]), gram([r, b], [a, c]))
        new = slicot.mb04kd(r, a, c, uplo=uplo)
        assert_close(gram([new.r, new.c], [0 * a, new.b]), gram([r, 0 * b], [a, c]))
        a = np.flip(a)
        new = slicot.mb04nd(r, a.T, b.T, c.T, uplo=uplo)
        assert_close(gram([new.r.T, new.b.T], [0 * a, new.c.T]), gram([r.T, b], [a, c]))


def test_updates_of_a_triangular_factor_by_a_row(slicot, rng):
    for m, n, p in product([0, 1, 3], [0, 1, 4], [0, 2]):
        whole, row = np.triu(rng.standard_normal((m + n, m + n + p))), rng.standard_normal(m + n + p)
        (u, sides), (x, d) = np.hsplit(whole, [m + n]), np.split(row, [m + n])
        new = slicot.mb04ow(u[:m], u[m:, m:], x, sides[:m], sides[m:], d)
        rows = [new.a, new.b], [np.zeros((n, m)), new.t, new.c], [0 * x, new.d]
        assert_close(gram(*rows), gram([whole], [row]))
        assert_close(gram([slicot.mb04ox(u, x).a]), gram([u], [x]))


def test_reflectors_of_every_unrolled_order(slicot, rng):
    for order in range(1, 13):
        v, c = rng.standard_normal(order - 1), rng.standard_normal((order, 3))
        expected = reflector(order, 0, v, 0.3) @ c
        assert_close(slicot.mb04py(v, 0.3, c).c, expected)
        assert_close(slicot.mb04py(v, 0.3, c.T, side="R").c, expected.T)
        left, right = slicot.mb04oy(v, 0.3, c[:1], c[1:]), slicot.mb04ny(v, 0.3, c[:1].T, c[1:].T)
        assert_close(np.vstack([left.a, left.b]), expected)
        assert_close(np.hstack([right.a, right.b]), expected.T)


def test_mb04xd_finds_the_smallest_singular_subspaces(slicot, rng):
    for m, n in SHAPES:
        a = rng.standard_normal((m, n))
        left, _, right = np.linalg.svd(a)
        for rank in range(min(m, n) + 1):
            result = slicot.mb04xd(a, rank=rank)
            for found, expected in [(result.u, left[:, rank:]), (result.v, right[rank:].T)]:
                basis = found[:, result.inul[: len(found)]]
                assert_close(basis @ basis.T, expected @ expected.T, 1e-10)


def test_mb04yd_separates_the_small_singular_values(slicot, rng):
    d, e = rng.standard_normal(6), rng.standard_normal(5)
    values = np.linalg.svd(bidiagonal(d, e))[1]
    for rank in range(1, 6):
        for given in [{"rank": rank}, {"theta": values[rank - 1 : rank + 1].mean()}]:
            result = slicot.mb04yd(d, e, **given)
            after = bidiagonal(result.q, result.e)
            assert result.rank == rank
            assert_close(result.u @ after @ result.v.T, bidiagonal(d, e))
            assert_close(np.linalg.svd(after[np.ix_(result.inul, result.inul)])[1], values[rank:])


def test_mb04yw_is_one_shifted_step(slicot, rng):
    for (first, last), qrit, shift in product([(1, 6), (2, 4), (2, 3), (5, 6)], [True, False], [0.0, 0.4]):
        d, e = rng.standard_normal(6), rng.standard_normal(5)
        e[[edge for edge in (first - 2, last - 1) if 0 <= edge < 5]] = 0
        result = slicot.mb04yw(shift, d, e, l=first, k=last, qrit=qrit, u=np.eye(6), v=np.eye(6))
        j, part = bidiagonal(d, e), np.s_[first - 1 : last, first - 1 : last]
        assert_close(result.u @ bidiagonal(result.d, result.e) @ result.v.T, j)
        shifted = (j.T @ j if qrit else j @ j.T)[part] - shift**2 * np.eye(last - first + 1)
        rotated = (result.v if qrit else result.u)[part].T @ shifted
        assert_close(np.tril(rotated, -1) if qrit else np.triu(rotated, 1), 0 * shifted)


def test_mb04gd_is_a_pivoted_rq_factorization(slicot, rng):
    for m, n in SHAPES:
        a = rng.standard_normal((m, n))
        result = slicot.mb04gd(a)
        assert_close(gram([np.triu(result.a, n - m).T]), gram([a[result.jpvt - 1].T]))
