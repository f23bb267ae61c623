"""Block Toeplitz factorizations and solvers, against the dense matrix."""

from itertools import product

import numpy as np
import pytest

import ctbox
from tests.slicot.harness.structured import (
    assert_close,
    block_toeplitz,
    definite_toeplitz_column,
    op,
    symmetric_toeplitz,
)

BLOCKS = [(1, 1), (1, 5), (3, 1), (2, 2), (3, 5)]
RECTANGLES = list(product([1, 2, 3], [1, 2, 3], [1, 2, 7], [1, 2, 4]))
ORIENTATIONS = {"C": "N", "R": "T"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def rectangular(rng, k, width, m, n):
    return rng.standard_normal((m * k, width)), rng.standard_normal((k, (n - 1) * width))


def lower_from_band(band, rows):
    columns = band.shape[1]
    lower = np.zeros((rows + len(band), columns))
    for j in range(columns):
        lower[j : j + len(band), j] = band[:, j]
    return lower[:rows]


@pytest.mark.parametrize(("typet", "turn"), ORIENTATIONS.items())
def test_definite_factors_and_solutions(slicot, rng, typet, turn):
    for k, n in BLOCKS:
        column, b = definite_toeplitz_column(rng, k, n), rng.standard_normal((n * k, 2))
        t = symmetric_toeplitz(column)
        result = slicot.mb02cd(op(column, turn), typet=typet)
        assert_close(op(result.r, turn) @ op(result.r, turn).T, t)
        assert_close(op(result.l, turn) @ op(result.l, turn).T, np.linalg.inv(t))
        assert_close(t @ op(slicot.mb02ed(op(column, turn), op(b, turn), typet=typet).b, turn), b)


@pytest.mark.parametrize(("typet", "turn"), ORIENTATIONS.items())
def test_mb02dd_extends_the_factors(slicot, rng, typet, turn):
    for k, n, m in product([1, 3], [1, 2, 4], [1, 2, 5]):
        column, old = definite_toeplitz_column(rng, k, n + m), n * k
        first = ctbox.slicot.mb02cd(op(column[:old], turn), typet=typet)
        whole = ctbox.slicot.mb02cd(op(column, turn), typet=typet)
        last = np.hstack([np.zeros((k, k)), op(first.r, turn)[-k:]])
        result = slicot.mb02dd(
            op(column[old:], turn), first.t, first.g, op(last, turn), first.cs, typet=typet
        )
        assert_close(op(result.r, turn), op(whole.r, turn)[old:])
        assert_close(op(result.l, turn), op(whole.l, turn)[:, old:])
        assert_close(result.g, whole.g)


@pytest.mark.parametrize(("typet", "turn"), ORIENTATIONS.items())
def test_mb02fd_factors_in_two_stages(slicot, rng, typet, turn):
    for k, p in product([1, 3], [1, 2, 4, 5]):
        column, done = definite_toeplitz_column(rng, k, 5), (p - 1) * k
        first = slicot.mb02fd(op(column, turn), s=p, typet=typet)
        t, r = op(first.t, turn)[done:], op(first.r, turn)[done:, done:]
        second = slicot.mb02fd(op(t, turn), r=op(r, turn), p=p, typet=typet)
        factor = np.zeros((5 * k, 5 * k))
        factor[:, : p * k], factor[done:, done:] = op(first.r, turn), op(second.r, turn)
        assert_close(factor @ factor.T, symmetric_toeplitz(column))


@pytest.mark.parametrize(("typet", "triu"), list(product("CR", "NT")))
def test_mb02gd_factors_a_band(slicot, rng, typet, triu):
    for k, n in product([1, 2, 3], [1, 2, 3, 7]):
        for nl in range(triu == "T", min(n, 4)):
            column = definite_toeplitz_column(rng, k, nl + 1)
            column[-k:] = np.triu(column[-k:]) if triu == "T" else column[-k:]
            band = slicot.mb02gd(op(column, ORIENTATIONS[typet]), n=n, typet=typet, triu=triu).rb
            factor = lower_from_band(band if typet == "C" else np.flip(band), n * k)
            factor = factor if typet == "C" else np.flip(factor).T
            padded = np.vstack([column, np.zeros(((n - nl - 1) * k, k))])
            assert_close(factor @ factor.T, symmetric_toeplitz(padded))


def test_mb02gd_resumes_from_its_state(slicot, rng):
    column = definite_toeplitz_column(rng, 2, 3)
    first = slicot.mb02gd(column, n=7, s=3, typet="C")
    second = slicot.mb02gd(first.t, n=7, p=3, state=first.state, typet="C")
    assert_close(np.hstack([first.rb, second.rb]), slicot.mb02gd(column, n=7, typet="C").rb)


@pytest.mark.parametrize("triu", "NT")
def test_mb02hd_factors_the_normal_matrix_of_a_band(slicot, rng, triu):
    for (k, width), (m, n), ml, nu in product([(1, 1), (2, 2), (3, 2)], [(4, 4), (7, 3)], range(3), range(3)):
        if triu == "T" and not (ml and nu):
            continue
        tc, tr = rectangular(rng, k, width, ml + 1, nu + 1)
        tc[:width] += 6 * np.eye(width)
        if triu == "T":
            tc[-k:], tr[:, -width:] = np.triu(tc[-k:], max(width - k, 0)), np.tril(tr[:, -width:], width - k)
        padding = ((0, (m - ml - 1) * k), (0, 0)), ((0, 0), (0, (n - nu - 1) * width))
        t = block_toeplitz(*map(np.pad, (tc, tr), padding))
        factor = lower_from_band(slicot.mb02hd(tc, tr, m=m, n=n, triu=triu).rb, n * width)
        assert_close(factor @ factor.T, t.T @ t)


def test_mb02kd_multiplies(slicot, rng):
    sizes = [(*size, 2) for size in RECTANGLES] + [(3, 2, 512, 512, 6)]  # the last takes the fast transform
    for (k, width, m, n, r), trans in product(sizes, "NT"):
        tc, tr = rectangular(rng, k, width, m, n) if m < 512 else rng.standard_normal((2, m * k, width))
        tr = tr if m < 512 else tr[k:].reshape(k, -1)
        t = op(np.vstack([row_of_blocks(tc, tr, i) for i in range(m)]), trans)
        b, c = rng.standard_normal((t.shape[1], r)), rng.standard_normal((len(t), r))
        assert_close(slicot.mb02kd(2, 3, tc, tr, b, c, trans=trans).c, 2 * t @ b + 3 * c)
        by_row = slicot.mb02kd(2, 3, tc[k:], np.hstack([tc[:k], tr]), b, c, trans=trans, ldblk="R")
        assert_close(by_row.c, 2 * t @ b + 3 * c)


def row_of_blocks(tc, tr, index):
    k, width = len(tr), tc.shape[1]
    below = tc[: (index + 1) * k].reshape(-1, k, width)[::-1].transpose(1, 0, 2).reshape(k, -1)
    return np.hstack([below, tr])[:, : width + tr.shape[1]]


def test_mb02id_solves_least_squares_problems(slicot, rng):
    for k, width, m, n in RECTANGLES:
        if n * width <= m * k:
            tc, tr = rectangular(rng, k, width, m, n)
            t = block_toeplitz(tc, tr)
            b, c = rng.standard_normal((m * k, 2)), rng.standard_normal((n * width, 3))
            result, tolerance = slicot.mb02id(tc, tr, b, c=c, job="A"), 1e-13 * np.linalg.cond(t) ** 2
            assert_close(result.b, np.linalg.pinv(t) @ b, tolerance)
            assert_close(result.c, np.linalg.pinv(t.T) @ c, tolerance)


@pytest.mark.parametrize("name", ["mb02jd", "mb02jx"])
def test_qr_factorizations(slicot, rng, name):
    for k, width, m, n in RECTANGLES:
        tc, tr = rectangular(rng, k, width, m, n)
        t = block_toeplitz(tc, tr)
        rank = min(t.shape)
        tolerance = 1e-13 * np.linalg.cond(t[:, :rank]) ** 2
        result = getattr(slicot, name)(tc, tr)
        if name == "mb02jx":
            t[:, :rank] = t[:, result.jpvt - 1]
        assert_close(result.q @ result.r.T, t, tolerance)
        assert_close(result.q.T @ result.q, np.eye(rank), tolerance)
        assert_close(getattr(slicot, name)(tc, tr, job="R").r, result.r, tolerance)


def test_mb02jd_resumes_from_its_state(slicot, rng):
    tc, tr = rectangular(rng, 3, 2, 6, 5)
    whole, first = slicot.mb02jd(tc, tr), slicot.mb02jd(tc, tr, s=2)
    second = slicot.mb02jd(tc, tr, p=2, q=first.q[:, 2:], r=first.r[2:, 2:], state=first.state)
    assert_close(second.q, whole.q[:, 2:])
    assert_close(second.r, whole.r[2:, 2:])


@pytest.mark.parametrize("typeg", "DCR")
def test_proper_form_keeps_the_displacement(slicot, rng, typeg):
    turn = ORIENTATIONS.get(typeg, "N")
    for k, extra, q, nb in product([1, 3], [0, 1, 3], [0, 1, 3, 4], [0, 2]):
        if typeg == "D" and q < k:
            continue
        first, second, negative = (rng.standard_normal((k + 4, columns)) for columns in (k, extra, q))
        first[:k] = np.tril(first[:k]) + 9 * np.eye(k)
        parts = (first, second, negative)
        head = slicot.mb02cu(*(op(part[:k], turn) for part in parts), typeg=typeg, nb=nb)
        rest = dict(zip(["f1", "f2", "g"], (op(part[k:], turn) for part in parts), strict=True))
        done = {"a1": head.a1, "a2": head.a2, "b": head.b, "cs": head.cs, "rnk": head.rnk}
        tail = slicot.mb02cv(**done, **rest, typeg=typeg, nb=nb)
        order = np.r_[head.ipvt - 1 if typeg == "D" else range(k), k : k + 4]
        before = (first @ first.T + second @ second.T - negative @ negative.T)[np.ix_(order, order)]
        lead = np.vstack([np.tril(op(head.a1, turn)), op(tail.f1, turn)])
        f2, g = op(tail.f2, turn), op(tail.g, turn)
        assert_close(lead @ lead.T + np.pad(f2 @ f2.T - g @ g.T, (k, 0)), before)
