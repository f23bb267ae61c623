"""Pole placement (SB01) and deadbeat control (SB06)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.slicot.harness.matrices import orthogonal

POLES = pytest.mark.parametrize(
    "poles",
    [[-0.5], [-0.1, -0.2], [0.3j, -0.3j], [-0.4, -0.1 + 0.2j, -0.1 - 0.2j], [0.1j, -0.1j, -0.3, 0.2j, -0.2j]],
)


def staircase(n, m):
    """A pair with identities for stairs, the sizes of those, and an orthogonal change of coordinates."""
    rng = np.random.default_rng([n, m])
    pair = np.triu(rng.standard_normal((n, m + n)), 1) + np.eye(n, m + n)
    return pair[:, m:], pair[:, :m], [m] * (n // m) + [n % m] * bool(n % m), orthogonal(rng, n)


@POLES
@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("dico", "CD")
def test_sb01bd(slicot, poles, m, dico):
    a, b, _, z = staircase(len(poles), m)
    a, b, alpha = z @ a @ z.T, z @ b, -99 if dico == "C" else 0
    out = slicot.sb01bd(alpha, a, b, np.real(poles), np.imag(poles), dico=dico)
    assert_allclose(np.poly(a + b @ out.f), np.poly(poles), atol=1e-10)


@POLES
@pytest.mark.parametrize("m", [1, 2])
def test_sb01dd(slicot, poles, m):
    a, b, stairs, z = staircase(len(poles), m)
    y = np.random.default_rng(0).uniform(1, 2, m * len(poles))
    out = slicot.sb01dd(a, b, stairs, np.real(poles), np.imag(poles), z, y)
    assert_allclose(np.poly(z @ a @ z.T - z @ b @ out.g), np.poly(poles), atol=1e-10)


@POLES
@pytest.mark.parametrize("sign", [1, -1])
def test_sb01md(slicot, poles, sign):
    a, b, _, z = staircase(len(poles), 1)
    z = sign * z
    out = slicot.sb01md(a, 2 * b.ravel(), np.real(poles), np.imag(poles), z)
    closed = z @ a @ z.T - np.outer(2 * z @ b, out.g)
    assert_allclose(np.poly(closed), np.poly(poles), atol=1e-10)
    assert_allclose(out.z @ out.a @ out.z.T, closed, atol=1e-10)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (4, 1), (4, 2), (6, 3)])
def test_sb06nd(slicot, n, m):
    a, b, stairs, _ = staircase(n, m)
    out = slicot.sb06nd(a, b, stairs, np.eye(n))
    assert_allclose(np.linalg.matrix_power(a + b @ out.f @ out.u.T, len(stairs)), 0, atol=1e-10)
