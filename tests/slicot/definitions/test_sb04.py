"""Sylvester equations, and the systems that their solvers set up."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.slicot.harness.matrices import schur, stable, triangular


@pytest.mark.parametrize("m", [2, 4, 8])
@pytest.mark.parametrize("name", ["sb04mr", "sb04qr"])
def test_packed_systems(slicot, name, m):
    rng = np.random.default_rng(m)
    starts = [max(0, row - 2 if name == "sb04mr" else row // 2 * 2 - 2) for row in range(m)]
    matrix = rng.standard_normal((m, m)) * (np.arange(m) >= np.c_[starts])
    right = rng.standard_normal(m)
    packed = np.zeros(m * (m + 1) // 2 + 3 * m if name == "sb04mr" else m * m // 2 + 4 * m)
    rows = np.concatenate([row[start:] for row, start in zip(matrix, starts, strict=True)])
    packed[: len(rows)], packed[-m:] = rows, right
    out = getattr(slicot, name)(packed, m=m)
    assert_allclose(matrix @ out.d[out.ipr - 1], right, atol=1e-12)


@pytest.mark.parametrize("m", [1, 2, 5])
@pytest.mark.parametrize("name", ["sb04mu", "sb04qu"])
def test_two_columns(slicot, name, m):
    rng = np.random.default_rng(m)
    a, c = np.triu(rng.standard_normal((m, m)), -1), rng.standard_normal((m, 4))
    b = np.triu(rng.standard_normal((4, 4)))
    b[2, 1] = 0.7
    x = getattr(slicot, name)(a, b, c, ind=3).c
    left = a @ x + x @ b.T if name == "sb04mu" else x + a @ x @ b.T
    assert_allclose(left[:, 1:3], c[:, 1:3], atol=1e-12)
    assert_allclose(x[:, [0, 3]], c[:, [0, 3]])


@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 5), (7, 2), (6, 7)])
def test_sb04ow(slicot, m, n):
    rng = np.random.default_rng(m)
    a, b, d, e = schur(rng, m), -schur(rng, n), triangular(rng, m), triangular(rng, n)
    c, f = rng.standard_normal((2, m, n))
    out = slicot.sb04ow(a, b, c, d, e, f)
    assert_allclose(a @ out.c - out.f @ b, out.scale * c, atol=1e-12)
    assert_allclose(d @ out.f - out.c @ e, out.scale * f, atol=1e-12)


@pytest.mark.parametrize("name", ["sb04nd", "sb04rd"])
@pytest.mark.parametrize("abschu", "ABS")
@pytest.mark.parametrize("ula", "UL")
@pytest.mark.parametrize("ulb", "UL")
def test_schur_and_hessenberg(slicot, name, abschu, ula, ulb):
    rng = np.random.default_rng(0)
    for n, m in [(6, 5), (5, 7), (1, 2)]:
        a = schur(rng, n) + 0.1 * np.eye(n, k=-1) * (abschu == "B")
        b = schur(rng, m) + 0.1 * np.eye(m, k=-1) * (abschu == "A")
        a, b, c = a if ula == "U" else a.T, b if ulb == "U" else b.T, rng.standard_normal((n, m))
        x = getattr(slicot, name)(a, b, c, abschu=abschu, ula=ula, ulb=ulb).c
        assert_allclose(a @ x + x @ b if name == "sb04nd" else x + a @ x @ b, c, atol=1e-12)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 4), (6, 1), (5, 7)])
def test_full_matrices(slicot, n, m):
    rng = np.random.default_rng(n)
    a, b, c = stable(rng, n), stable(rng, m) - 0.3 * np.eye(m), rng.standard_normal((n, m))
    x = slicot.sb04md(a, b, c).c
    assert_allclose(a @ x + x @ b, c, atol=1e-12)
    x = slicot.sb04qd(a, b, c).c
    assert_allclose(x + a @ x @ b, c, atol=1e-12)
    for dico, trana, tranb, isgn in product("CD", "NT", "NT", [1, -1]):
        modes = {"dico": dico, "trana": trana, "tranb": tranb, "isgn": isgn}
        left, right = a if trana == "N" else a.T, b if tranb == "N" else b.T
        form = slicot.sb04pd(a, b, c, **modes)
        for x in (form.c, slicot.sb04pd(form.a, form.b, c, u=form.u, v=form.v, **modes).c):
            result = left @ x + isgn * x @ right if dico == "C" else left @ x @ right + isgn * x
            assert_allclose(result, c, atol=1e-10)


@pytest.mark.parametrize("reduce", "RABN")
@pytest.mark.parametrize(("trans", "jobd"), [("N", "N"), ("N", "D"), ("N", "F"), ("T", "N")])
def test_sb04od(slicot, reduce, trans, jobd):
    rng = np.random.default_rng(0)
    a, b = (stable if reduce in "RA" else schur)(rng, 5), -(stable if reduce in "RB" else schur)(rng, 4)
    d, e, (c, f) = triangular(rng, 5), triangular(rng, 4), rng.standard_normal((2, 5, 4))
    out = slicot.sb04od(a, b, c, d, e, f, reduce=reduce, trans=trans, jobd=jobd)
    r, l = out.c, out.f
    sides = [a @ r - l @ b, d @ r - l @ e] if trans == "N" else [a.T @ r + d.T @ l, -r @ b.T - l @ e.T]
    assert_allclose(sides, [c, f], atol=1e-12)
