"""Scalar arithmetic that avoids overflow."""

from itertools import product

import numpy as np
import pytest

from tests.slicot.harness.structured import assert_close, complex_normal


@pytest.mark.parametrize("z", [3 + 4j, -3 + 4j, -3 - 4j, -4 + 0j, 0j, 1e300 - 1e300j])
def test_ma01ad_is_the_principal_square_root(slicot, z):
    root = slicot.ma01ad(z.real, z.imag)
    assert_close(complex(root.yr, root.yi), np.sqrt(z))


@pytest.mark.parametrize("name", ["ma01bd", "ma01bz"])
def test_signed_product_beyond_the_floating_point_range(slicot, name):
    mantissas = complex_normal(np.random.default_rng(0), 4)
    mantissas = mantissas.real if name == "ma01bd" else mantissas
    signs = np.array([1, -1, 1, 1])
    result = getattr(slicot, name)(signs, mantissas * 2.0 ** (400 * signs))
    assert_close(result.alpha / result.beta * 2.0 ** (result.scal - 1600), np.prod(mantissas**signs))


def test_ma01cd_is_the_sign_of_the_sum(slicot):
    numbers, exponents = [-2.5, -1.0, 0.0, 1.0, 2.0, 7.0], [-2, 0, 1]
    for a, ia, b, ib in product(numbers, exponents, repeat=2):
        assert slicot.ma01cd(a, b, ia=ia + 5000, ib=ib + 5000).value == np.sign(a * 2.0**ia + b * 2.0**ib)


def test_chordal_distances(slicot):
    rng = np.random.default_rng(1)
    for a, b in complex_normal(rng, (20, 2)) * 10 ** rng.uniform(-2, 2, (20, 2)):
        expected = min(abs(a - b), abs(1 / a - 1 / b))
        assert_close(slicot.ma01dd(a.real, a.imag, b.real, b.imag).d, expected)
        fraction = slicot.ma01dz(2 * a.real, 2 * a.imag, 2, b.real / 4, b.imag / 4, 0.25)
        assert_close(fraction.d1 / fraction.d2, expected)
    assert slicot.ma01dz(1, 0, 0, 3, 4, 1).d1 == pytest.approx(0.2)
