"""Polynomials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize("roots", [[], [2], [1 + 2j, 1 - 2j], [3, -1j, 1j, 0, 0.5]])
def test_mc01py(slicot, roots):
    assert_allclose(slicot.mc01py(np.real(roots), np.imag(roots)).p, np.atleast_1d(np.poly(roots)).real)


@pytest.mark.parametrize("roots", [[1, 2, 3], [-2, 1 - 1j, 1 + 1j], [1e-6, 1, 1e6], [0, 4, 5], [-1, 2], [3]])
def test_mc01xd(slicot, roots):
    out = slicot.mc01xd(*np.r_[2 * np.poly(roots).real[::-1], np.zeros(3 - len(roots))])
    finite = out.evq > 0
    found = (out.evr + 1j * out.evi)[finite] / out.evq[finite]
    assert_allclose(np.sort_complex(found.round(12)), roots, rtol=1e-9, atol=1e-12)
