"""The compiled measures that the guards use, against NumPy."""

import numpy as np
import pytest

from ctbox._native.measures import boundary_gap, largest, norm

MATRIX = np.random.default_rng(0).standard_normal((5, 6))


@pytest.mark.parametrize(
    "values",
    [MATRIX, MATRIX.T, MATRIX[::2, ::-3], MATRIX.astype(">f8"), MATRIX.astype("f4"), [[3, -4]], -2.5, []],
)
def test_any_layout_is_measured(values):
    flat = np.ravel(values).astype(float)
    assert norm(values) == pytest.approx(np.linalg.norm(flat), rel=1e-14)
    assert largest(values) == np.abs(flat).max(initial=0)


@pytest.mark.parametrize("place", range(3))
def test_nan_is_not_lost(place):
    values = np.roll([np.nan, 1, np.inf], place)
    assert np.isnan(largest(values))
    assert np.isnan(norm(values))


def test_boundary_gap():
    real, imaginary, beta = MATRIX[:3]
    assert boundary_gap(False, real, imaginary, beta) == np.abs(real).min()
    assert boundary_gap(True, real, imaginary, None) == np.abs(np.hypot(real, imaginary) - 1).min()
    assert boundary_gap(True, real, imaginary, beta) == np.abs(np.hypot(real, imaginary) - beta).min()
    with pytest.raises(ValueError, match="one length"):
        boundary_gap(True, real, imaginary[1:], None)
