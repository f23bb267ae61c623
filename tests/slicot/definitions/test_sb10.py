"""Coprime factors (SB08), and robust design (SB10)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.slicot.harness.matrices import stable

OMEGA = np.geomspace(1e-2, 1e2, 2000)


def response(a, b, c, d, points):
    b, c = np.reshape(b, (len(a), np.shape(d)[-1])), np.reshape(c, (np.shape(d)[0], len(a)))
    return np.array([c @ np.linalg.solve(point * np.eye(len(a)) - a, b) + d for point in points])


def system(rng, n, m, p):
    return stable(rng, n), *(rng.standard_normal(shape) for shape in ((n, m), (p, n), (p, m)))


@pytest.mark.parametrize(("n", "m", "p"), [(4, 2, 3), (1, 3, 1), (0, 2, 2)])
def test_sb08hd(slicot, n, m, p):
    rng = np.random.default_rng(n)
    (a, b, c, d), cr, dr = system(rng, n, m, p), rng.standard_normal((m, n)), stable(rng, m)
    out = slicot.sb08hd(a, b, c, d, cr, dr)
    product = response(out.a, out.b, out.c, out.d, [1j]) @ response(a, b, cr, dr, [1j])
    assert_allclose(product, response(a, b, c, d, [1j]), atol=1e-12)


@pytest.mark.parametrize("job", [1, 2, 3, 4])
def test_sb10ad(slicot, job):
    a, b, c, d = system(np.random.default_rng(0), 3, 3, 3)
    a += 0.4 * np.eye(3)
    out = slicot.sb10ad(30, a, b, c, d, ncon=1, nmeas=1, job=job)
    plant, k = response(a, b, c, d, 1j * OMEGA), response(out.ak, out.bk, out.ck, out.dk, 1j * OMEGA)
    loop = plant[:, :2, :2] + plant[:, :2, 2:] @ (k / (1 - plant[:, 2:, 2:] * k)) @ plant[:, 2:, :2]
    assert np.linalg.eigvals(out.ac).real.max() < 0
    assert_allclose(response(out.ac, out.bc, out.cc, out.dc, 1j * OMEGA), loop, atol=1e-4)
    gains = np.linalg.norm(loop, 2, axis=(1, 2))
    assert gains.max() <= out.gamma * (1 + 1e-5)
    if job != 4:  # the optimal loop reaches its bound
        assert gains.max() >= out.gamma - (0.1 if job == 2 else 1e-3)


@pytest.mark.parametrize("discfl", [0, 1])
@pytest.mark.parametrize(
    ("zeros", "poles"), [([0.5], [1.5]), ([1.6, -0.3], [-0.5, 2.0]), ([1 + 1j, 1 - 1j, -0.4], [-0.2, 0.4, 3])]
)
def test_sb10zp(slicot, discfl, zeros, poles):
    above, below, n = 2 * np.poly(zeros), np.poly(poles), len(poles)
    a = np.vstack([-below[1:], np.eye(n - 1, n)])
    given = a, np.eye(n)[0], above[1:] - 2 * below[1:], [2.0]
    out = slicot.sb10zp(*given, discfl=discfl)
    points = np.exp(1j * OMEGA) if discfl else 1j * OMEGA
    assert_allclose(abs(response(out.a, out.b, out.c, out.d, points)), abs(response(*given, points)))
    for matrix in (out.a, out.a - np.outer(out.b, out.c) / out.d):
        roots = np.linalg.eigvals(matrix)
        assert (abs(roots) < 1).all() if discfl else (roots.real < 0).all()


@pytest.mark.parametrize("discfl", [0, 1])
@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("n", [1, 2])
def test_sb10yd(slicot, discfl, flag, n):
    omega = np.linspace(0, np.pi, 400) if discfl else np.geomspace(1e-3, 1e3, 400)
    points = np.exp(1j * omega) if discfl else 1j * omega
    data = np.polyval(np.poly([-0.3, -0.7][:n]), points) / np.polyval(np.poly([-0.5, -0.1][:n]), points)
    out = slicot.sb10yd(data.real, data.imag, omega, discfl=discfl, flag=flag, n=n)
    assert out.n == n
    # It interpolates the data linearly, which limits the fit.
    assert_allclose(response(out.a, out.b, out.c, out.d, points).ravel(), data, rtol=1e-2)


def test_sb10md(slicot):
    """For two scalar blocks, mu is the least norm over one diagonal scaling."""
    a, b, c, d = system(np.random.default_rng(1), 2, 2, 2)
    omega = np.geomspace(0.1, 10, 30)
    out = slicot.sb10md([1, 1], [2, 2], a, b, c, d, omega, f=1, ord=4, qutol=0.01)
    loop = response(a, b, c, d, 1j * omega)
    best = np.sqrt(abs(loop[:, 1, 0] / loop[:, 0, 1]))

    def scaled_norm(ratio):
        factors = np.array([[ratio**0, ratio], [1 / ratio, ratio**0]]).transpose(2, 0, 1)
        return np.linalg.norm(loop * factors, 2, axis=(1, 2))

    assert_allclose(out.mju, scaled_norm(best), rtol=1e-3)
    scaling = abs(response(out.ad, out.bd, out.cd, out.dd, 1j * omega))
    assert_allclose(scaling[:, 2, 2], 1)
    assert (scaled_norm(scaling[:, 0, 0] / scaling[:, 1, 1]) < 1.1 * out.mju).all()


@pytest.mark.filterwarnings("ignore::ctbox.SlicotWarning")  # of large gains
@pytest.mark.parametrize("name", ["sb08cd", "sb08dd", "sb08ed", "sb08fd"])
@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize(("n", "m", "p"), [(5, 2, 3), (4, 3, 1), (1, 1, 2)])
def test_coprime_factors(slicot, name, dico, n, m, p):
    a, b, c, d = system(np.random.default_rng(n), n, m, p)
    a, point = -3 * a - 0.4 * np.eye(n), [np.exp(1j) if dico == "D" else 1j]
    degree = {"alpha": [0.5, 0.5] if dico == "D" else [-0.5, -0.5]} if name in ("sb08ed", "sb08fd") else {}
    out = getattr(slicot, name)(a=a, b=b, c=c, d=d, **degree, dico=dico)
    g, above = response(a, b, c, d, point)[0], response(out.a, out.b, out.c, getattr(out, "d", d), point)[0]
    if name in ("sb08cd", "sb08ed"):
        below = response(out.a, out.br, out.c, out.dr, point)[0]
        assert_allclose(below @ g, above, atol=1e-10)
    else:
        below = response(out.a, out.b, out.cr, out.dr, point)[0]
        assert_allclose(g @ below, above, atol=1e-10)
    poles = np.linalg.eigvals(out.a)
    assert (abs(poles) < 1).all() if dico == "D" else (poles.real < 0).all()
    if not degree:
        assert_allclose(below @ below.conj().T, np.eye(len(below)), atol=1e-10)


@pytest.mark.parametrize("name", ["sb08md", "sb08nd"])
@pytest.mark.parametrize("a", [[-3], [1, -2], [0, 1, 3], [2, 1, 0], [0, 2, 0], [1, -1, 4, 2]])
def test_spectral_factors(slicot, name, a):
    e = getattr(slicot, name)(a).e
    points, roots = 1j * OMEGA if name == "sb08md" else np.exp(1j * OMEGA), np.roots(e[::-1])
    assert_allclose(abs(np.polyval(e[::-1], points)), abs(np.polyval(a[::-1], points)))
    assert (roots.real <= 0).all() if name == "sb08md" else (abs(roots) < 1).all()


@pytest.mark.parametrize("rank", [4, 2, 0])
def test_sb10jd(slicot, rank):
    rng = np.random.default_rng(rank)
    (a, b, c, d), e = system(rng, 4, 2, 3), np.diag(np.arange(4.0)[::-1] + 1) * (np.arange(4) < rank)
    out = slicot.sb10jd(a, b, c, d, e)
    assert out.nsys == rank
    assert_allclose(response(out.a, out.b, out.c, out.d, [1j])[0], c @ np.linalg.solve(1j * e - a, b) + d)
