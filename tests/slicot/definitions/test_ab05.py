"""Connections of systems, by their transfer matrices, with static gains and empty signals among them."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from tests.slicot.definitions.test_ab09 import response, system


@pytest.mark.parametrize(("n1", "n2"), list(itertools.product([0, 2], [0, 3])))
@pytest.mark.parametrize(("m", "p"), [(2, 3), (3, 1), (0, 2), (2, 0)])
def test_connections(slicot, n1, n2, m, p):
    rng = np.random.default_rng(0)
    first, alike, opposite = system(rng, n1, m, p), system(rng, n2, m, p), system(rng, n2, p, m)
    g, h, k = (response(1j, *matrices) for matrices in (first, alike, opposite))
    for index, (out, expected) in enumerate(
        [
            (slicot.ab05md(*first, *opposite), k @ g),
            (slicot.ab05md(*first, *opposite, uplo="U"), k @ g),
            (slicot.ab05nd(*first, *opposite, alpha=-1), np.linalg.solve(np.eye(p) - g @ k, g)),
            (slicot.ab05nd(*first, *opposite, alpha=1), np.linalg.solve(np.eye(p) + g @ k, g)),
            (slicot.ab05od(*first, *alike, alpha=3), np.hstack([g, 3 * h])),
            (slicot.ab05pd(*first, *alike, alpha=3), g + 3 * h),
            (slicot.ab05qd(*first, *opposite), scipy.linalg.block_diag(g, k)),
            (
                slicot.ab05sd(*first[:3], d=first[3], f=opposite[3]),
                np.linalg.solve(np.eye(p) - g @ opposite[3], g),
            ),
            (slicot.ab07md(*first), g.T),
        ]
    ):
        assert_allclose(response(1j, out.a, out.b, out.c, out.d), expected, atol=1e-11, err_msg=index)
