"""A transfer function matrix, its model and its polynomial matrix fraction agree."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.slicot.defects.test_realizations import response, values


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (2, 3)])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_fractions_in_every_mode(slicot, shape, degree):
    """The low orders give a staircase form of one block, for which SLICOT uses unset sizes."""
    rng, s = np.random.default_rng(1), 0.3 + 1j
    for rowcol, leri, equil in product("RC", "LR", "NS"):
        count = shape[rowcol == "C"]
        below, above = rng.uniform(1, 2, (count, degree + 1)), rng.standard_normal((*shape, degree + 1))
        exact = values(above, s) / (values(below, s) if rowcol == "C" else values(below, s)[:, None])
        out = slicot.td03ad([degree] * count, below, above, rowcol=rowcol, leri=leri, equil=equil)
        assert out.nr == out.indexp.sum() == out.blocks.sum() == degree * count
        assert_allclose(response(out, s), exact)
        assert_allclose(slicot.tc05ad(s, out.indexp, out.pcoeff, out.qcoeff, leri=leri).cfreqr, exact)
