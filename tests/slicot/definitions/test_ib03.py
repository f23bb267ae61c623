"""A Wiener model's reported residual is that of its parameters, and fitting lowers it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ctbox
from tests.slicot.samplers.ib01 import record


@pytest.mark.parametrize("name", ["ib03ad", "ib03bd"])
@pytest.mark.parametrize("outputs", [1, 2])
def test_fit(slicot, name, outputs):
    u, z = record(np.random.default_rng(0), 1, outputs, 120)
    y = np.tanh(z)
    with warnings.catch_warnings(action="ignore", category=ctbox.SlicotWarning):  # about itmax
        start = getattr(slicot, name)(u, y, nobr=4, n=2, nn=2, itmax1=20, itmax2=1)
        out = getattr(slicot, name)(u, y, x=start.x, n=2, nn=2, itmax2=10)
    fitted = slicot.nf01ad([2, 2], out.x, u, l=outputs).y
    assert_allclose(out.residual, np.linalg.norm(fitted - y), rtol=1e-9)
    assert out.residual < start.residual < 0.5 * np.linalg.norm(y)


@pytest.mark.parametrize("name", ["ib03ad", "ib03bd"])
def test_an_estimated_order_of_zero_is_explained(slicot, name):
    u = y = np.zeros((50, 1))
    with pytest.raises(ctbox.NumericalError, match="suggest the order 0"):
        getattr(slicot, name)(u, y, nobr=2, nn=1)
