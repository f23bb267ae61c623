"""Orthogonal symplectic factorizations. The large orders reach the blocked code."""

from itertools import product

import numpy as np
import pytest

import ctbox
from tests.slicot.harness.structured import (
    assert_close,
    completed,
    hamiltonian,
    op,
    skew_hamiltonian,
    symplectic,
    symplectic_product,
)

BLOCKED = 200


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def factored(rng, m, k):
    """The outputs of a symplectic QR factorization, and its Q."""
    result = ctbox.slicot.mb04su(*rng.standard_normal((2, m, k)))
    return result, symplectic_product(result.a, result.b, result.cs, result.tau)


def test_mb04su_is_a_symplectic_qr_factorization(slicot, rng):
    for shape in [(1, 1), (5, 3), (3, 5), (4, 4)]:
        a, b = rng.standard_normal((2, *shape))
        result = slicot.mb04su(a, b)
        q = symplectic_product(result.a, result.b, result.cs, result.tau)
        assert_close(q @ np.vstack([np.triu(result.a), np.triu(result.b, 1)]), np.vstack([a, b]))


@pytest.mark.parametrize("name", ["mb04qb", "mb04qu", "mb04qc"])
def test_products_with_the_symplectic_factor(slicot, rng, name):
    for m, k in [(1, 1), (5, 3), (4, 4), (40, 36)]:
        (factors, q), (c, d) = factored(rng, m, k), rng.standard_normal((2, m, 3))
        for tranc, trand, tranq, storev, storew in product("NT", "NT", "NT", "CR", "CR"):
            v, w = (x if store == "C" else x.T for x, store in [(factors.a, storev), (factors.b, storew)])
            stores, pair = {"storev": storev, "storew": storew}, (op(c, tranc), op(d, trand))
            if name == "mb04qc":
                block = slicot.mb04qf(v, w, factors.cs, factors.tau, **stores)
                modes = dict(trana=tranc, tranb=trand, tranq=tranq, **stores)
                new = slicot.mb04qc(v, w, block.rs, block.t, *pair, **modes)
                top, bottom = new.a, new.b
            else:
                modes = dict(tranc=tranc, trand=trand, tranq=tranq, **stores)
                new = getattr(slicot, name)(v, w, *pair, factors.cs, factors.tau, **modes)
                top, bottom = new.c, new.d
            assert_close(np.vstack([op(top, tranc), op(bottom, trand)]), op(q, tranq) @ np.vstack([c, d]))


@pytest.mark.parametrize("name", ["mb04wd", "mb04wu"])
def test_leading_columns_of_the_symplectic_factor(slicot, rng, name):
    for m, n, k in [(1, 1, 1), (6, 4, 2), (5, 3, 3), (4, 4, 0), (5, 5, 2), (150, 145, 140), (150, 140, 140)]:
        factors = ctbox.slicot.mb04su(*rng.standard_normal((2, m, k)))
        columns = ctbox.slicot.mb04qu(
            factors.a, factors.b, np.eye(m, n), np.zeros((m, n)), factors.cs, factors.tau
        )
        v, w = (np.hstack([x, rng.standard_normal((m, n - k))]) for x in (factors.a, factors.b))
        for first, second in product("NT", repeat=2):
            given = op(v, first), op(w, second), factors.cs, factors.tau
            result = getattr(slicot, name)(*given, tranq1=first, tranq2=second)
            assert_close(op(result.q1, first), columns.c)
            assert_close(op(result.q2, second), -columns.d)


def deflated(rng, n, ilo):
    a, qg = rng.standard_normal((n, n)), rng.standard_normal((n, n + 1))
    a[:, : ilo - 1], qg[:, : ilo - 1] = np.triu(a)[:, : ilo - 1], np.triu(qg, 1)[:, : ilo - 1]
    return a, qg


@pytest.mark.parametrize("name", ["mb04pb", "mb04pu", "mb04rb", "mb04ru"])
def test_paige_van_loan_forms(slicot, rng, name):
    build = hamiltonian if name[4] == "p" else skew_hamiltonian
    for n, ilo in [(1, 1), (2, 1), (6, 1), (6, 3), (6, 6), (BLOCKED, 1), (BLOCKED, 4)]:
        a, qg = deflated(rng, n, ilo)
        result = getattr(slicot, name)(a, qg, ilo=ilo)
        factor = slicot.mb04wp(result.a, result.qg[:, :n], result.cs, result.tau, ilo=ilo)
        u = symplectic(factor.u1, factor.u2)
        assert_close(u @ build(np.triu(result.a, -1), np.triu(result.qg)) @ u.T, build(a, qg))
        assert_close(np.hypot(result.cs[::2], result.cs[1::2]), np.ones(n - 1))


def test_mb04qs_applies_the_paige_van_loan_factor(slicot, rng):
    for (m, ilo), tranc, trand, tranu in product([(1, 1), (5, 1), (5, 3)], "NT", "NT", "NT"):
        form, (c, d) = ctbox.slicot.mb04pu(*deflated(rng, m, ilo), ilo=ilo), rng.standard_normal((2, m, 3))
        v, w = form.a, form.qg[:, :m]
        factor = ctbox.slicot.mb04wp(v, w, form.cs, form.tau, ilo=ilo)
        modes = {"ilo": ilo, "tranc": tranc, "trand": trand, "tranu": tranu}
        new = slicot.mb04qs(v, w, op(c, tranc), op(d, trand), form.cs, form.tau, **modes)
        expected = op(symplectic(factor.u1, factor.u2), tranu) @ np.vstack([c, d])
        assert_close(np.vstack([op(new.c, tranc), op(new.d, trand)]), expected)


@pytest.mark.parametrize("lham", [True, False])
def test_mb04pa_reduces_a_panel(slicot, rng, lham):
    build, sign = (hamiltonian, 1) if lham else (skew_hamiltonian, -1)
    for k, nb in product([0, 2], [1, 3]):
        n, edge = k + 7, k + nb + 1
        a, qg = deflated(rng, n, k + 1)
        panel = slicot.mb04pa(a[:, k:], qg[:, k:], lham=lham, nb=nb)
        v, w = panel.a[k + 1 :, :nb], panel.qg[k + 1 :, :nb]
        u, inner = np.eye(2 * n), np.r_[k + 1 : n, n + k + 1 : 2 * n]
        u[np.ix_(inner, inner)] = symplectic_product(v, w, panel.cs, panel.tau)
        expected = u.T @ build(a, qg) @ u
        assert_close(np.triu(panel.a[:, :nb], -k - 1), expected[:n, k : k + nb])
        vectors, rest = np.hstack([w[nb:], v[nb:]]), np.s_[nb + 1 :]
        trailing = panel.a[edge:, rest] + vectors @ panel.xa[rest].T + panel.ya[edge:] @ vectors.T
        assert_close(trailing, expected[edge:n, edge:n])
        g, q = completed(panel.qg[edge:, nb + 2 :], sign), completed(panel.qg[edge:, nb + 1 : -1].T, sign).T
        update = vectors @ panel.xg[edge:].T
        assert_close(g + sign * update + update.T, expected[edge:n, n + edge :])
        update = vectors @ panel.xq[rest].T
        assert_close(q + sign * update + update.T, expected[n + edge :, edge:n])


@pytest.mark.parametrize("name", ["mb04tb", "mb04ts"])
def test_symplectic_urv_decomposition(slicot, rng, name):
    for (n, ilo), trana, tranb in product([(1, 1), (2, 1), (6, 1), (6, 3), (BLOCKED, 1)], "NT", "NT"):
        a, b, g, q = rng.standard_normal((4, n, n))
        done = np.s_[:, : ilo - 1]
        a[done], b[done], q[done], q[: ilo - 1] = np.triu(a)[done], np.tril(b)[done], 0, 0
        b[: ilo - 1] = np.tril(b)[: ilo - 1]
        new = getattr(slicot, name)(op(a, trana), op(b, tranb), g, q, ilo=ilo, trana=trana, tranb=tranb)
        left = slicot.mb04wr(new.a, new.q, new.csl, new.taul, job="U", trans=trana, ilo=ilo)
        right = slicot.mb04wr(new.b, new.q, new.csr, new.taur, job="V", trans=tranb, ilo=ilo)
        u, v = symplectic(op(left.q1, trana), left.q2), symplectic(op(right.q1, tranb).T, right.q2.T)
        r = np.block([[np.triu(op(new.a, trana)), new.g], [0 * q, np.tril(op(new.b, tranb), 1)]])
        assert_close(u @ r @ v.T, np.block([[a, g], [q, b]]))
        assert_close(np.hypot(new.csl[::2], new.csl[1::2]), np.ones(n))


def test_mb04zd_makes_the_square_block_triangular(slicot, rng):
    for n in [1, 2, 5]:
        a, qg = deflated(rng, n, 1)
        new = slicot.mb04zd(a, qg)
        u, h = symplectic(*np.hsplit(new.u, 2)), hamiltonian(new.a, new.qg)
        assert_close(u @ h @ u.T, hamiltonian(a, qg))
        assert_close(np.tril((h @ h)[:, :n], -2), np.zeros((2 * n, n)))
        assert_close(slicot.mb04zd(a, qg, u=new.u).u, (u @ u)[:n])
