"""Simulation of discrete models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.slicot.harness.matrices import stable


@pytest.mark.parametrize("name", ["tf01md", "tf01mx", "tf01my", "tf01nd"])
@pytest.mark.parametrize(
    ("n", "m", "p", "steps"),
    [(3, 2, 4, 9), (5, 1, 1, 3000), (0, 2, 2, 4), (2, 0, 1, 4), (2, 1, 0, 4), (2, 1, 1, 0)],
)
def test_simulation(slicot, name, n, m, p, steps):
    rng = np.random.default_rng(n)
    a = np.triu(stable(rng, n), -1)
    b, c, d, u, start = (rng.standard_normal(shape) for shape in ((n, m), (p, n), (p, m), (steps, m), n))
    x, y = start, np.zeros((steps, p))
    for step in range(steps):
        x, y[step] = a @ x + b @ u[step], c @ x + d @ u[step]
    if name == "tf01mx":
        out = slicot.tf01mx(np.block([[a, b], [c, d]]), u, start)
    else:
        out = getattr(slicot, name)(a, b, c, d, u if name == "tf01my" else u.T, start)
    assert_allclose(out.y if name in ("tf01mx", "tf01my") else out.y.T, y, atol=1e-12)
    assert_allclose(out.x, x, atol=1e-12)
