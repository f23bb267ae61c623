"""The signal chapters (DE, DF, DG, DK, FD) against NumPy and SciPy."""

import warnings

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose

import ctbox


@pytest.mark.parametrize("n", [2, 4, 32])
def test_fourier_transforms(slicot, n):
    x, y = np.random.default_rng(0).standard_normal((2, n))
    out = slicot.dg01md(x, y)
    assert_allclose(out.xr + 1j * out.xi, np.fft.fft(x + 1j * y), atol=1e-12)
    back = slicot.dg01md(out.xr, out.xi, indi="I")
    assert_allclose([back.xr, back.xi], [n * x, n * y], atol=1e-12)
    out = slicot.dg01nd(x, y)
    assert_allclose(out.xr + 1j * out.xi, np.fft.rfft(np.column_stack([x, y]).ravel()), atol=1e-12)
    back = slicot.dg01nd(out.xr, out.xi, indi="I")
    assert_allclose([back.xr, back.xi], [2 * n * x, 2 * n * y], atol=1e-12)


@pytest.mark.parametrize("bits", [0, 1, 2, 5])
def test_hartley_transform(slicot, bits):
    x = np.random.default_rng(1).standard_normal(2**bits)
    expected = np.fft.fft(x).real - np.fft.fft(x).imag
    reverse = [int(f"{i:0{bits}b}"[::-1], 2) for i in range(len(x))]
    out = slicot.dg01od(x)
    assert_allclose(out.a, expected, atol=1e-12)
    assert_allclose(slicot.dg01od(x[reverse], scr="I", w=out.w).a, expected, atol=1e-12)
    assert_allclose(slicot.dg01od(x, scr="O").a, expected[reverse], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "n"), [("de01od", 2), ("de01od", 16), *(("de01pd", n) for n in (1, 2, 4, 16))]
)
def test_convolution(slicot, name, n):
    a, b = np.random.default_rng(2).standard_normal((2, n))
    product = np.fft.ifft(np.fft.fft(a) * np.fft.fft(b)).real
    assert_allclose(getattr(slicot, name)(a, b).a, product, atol=1e-12)
    assert_allclose(getattr(slicot, name)(product, b, conv="D").a, a, atol=1e-11)


@pytest.mark.parametrize("n", [5, 17])
def test_sine_and_cosine_transforms(slicot, n):
    x = np.random.default_rng(3).standard_normal(n)
    with pytest.warns(ctbox.AccuracyWarning, match="first and last"):
        cosines = slicot.df01md(0.5, x, sico="C").a
    cosines[[0, -1]] += 2 * x[1::2].sum() * np.array([1, -1])
    assert_allclose(cosines, 2 * scipy.fft.dct(x, 1), atol=1e-12)
    assert_allclose(slicot.df01md(0.5, x, sico="S").a, [0, *(1.0 * scipy.fft.dst(x[1:-1], 1)), 0], atol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 9])
@pytest.mark.parametrize(("letter", "window"), [("M", np.hamming), ("N", np.hanning)])
def test_windows(slicot, n, letter, window):
    assert_allclose(slicot.dk01md(np.full(n, 2), type=letter).a, 2 * window(2 * n - 1)[n - 1 :], atol=1e-15)


def test_recursive_least_squares(slicot):
    x, y = np.random.default_rng(4).standard_normal((2, 200))
    state = {
        "efor": 1e-4,
        "xf": [0] * 3,
        "epsbck": [0, 0, 0, 1],
        "cteta": [1] * 3,
        "steta": [0] * 3,
        "yq": [0] * 3,
    }
    with warnings.catch_warnings(action="ignore", category=ctbox.SlicotWarning):  # the start is all zeros
        for xin, yin in zip(x, y, strict=True):
            out = slicot.fd01ad(0.95, xin, yin, **state)
            state = {name: getattr(out, name) for name in state}
    weights = 0.95 ** np.arange(199, -1, -1)
    taps = np.column_stack([np.concatenate([np.zeros(k), x[: 200 - k]]) for k in range(3)])
    fit = np.linalg.lstsq(weights[:, None] * taps, weights * y)[0]
    assert_allclose(out.eout, y[-1] - taps[-1] @ fit, rtol=1e-8)
