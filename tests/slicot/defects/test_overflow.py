"""Finite data on which SLICOT would crash or never return end in an error."""

import numpy as np
import pytest

from ctbox import NumericalError, slicot
from tests.slicot.harness.isolation import isolated

ROTATION = np.array([[-2.0, 1.4], [-1.2, -2.0]])
BLOCKS = np.array([[-2.0, 1.4, -0.2], [-1.2, -2.0, 0.1], [0, 0, -0.8]])
NAN = np.full((2, 2), np.nan)
STALLING = [[-5.9e35 + 3.8e35j, 8.1e38 + 6.3e37j], [8.1e37 + 3.2e36j, 6e-35]]
ANTIDIAGONAL = np.kron([[0, 1], [1, 0]], np.diag([1.0, 0, 1]))

CALLS = {
    "a product of blocks": lambda: slicot.mb03cd(1e200 * np.eye(3), 1e200 * np.eye(3), 1e200 * BLOCKS, n1=2),
    "a singular block pencil": lambda: slicot.mb04hd(np.diag([1.0, 0, 1, 1, 0, 1]), ANTIDIAGONAL),
    "polynomial coefficients": lambda: slicot.sb10zp(1e200 * ROTATION, [1, 2], [1, 1], [1], discfl=0),
    "block norms": lambda: slicot.ab13md(np.full((3, 3), 1.7e308), [1, 1, 1], [2, 2, 2]),
    "a stalled bound": lambda: slicot.ab13md(STALLING, [1, 1], [1, 1], x=[5.4e35, 8e30, 13]),
    "a small Sylvester equation": lambda: slicot.sb04px(NAN, NAN, ROTATION, isgn=1, check_finite=False),
    "a small Lyapunov equation": lambda: slicot.sb03mw(NAN, np.eye(2), check_finite=False),
    "a small Stein equation": lambda: slicot.sb03mv(NAN, np.eye(2), check_finite=False),
    "a generalized Sylvester equation": lambda: slicot.sg03bw(*[1e200 * ROTATION] * 5),
}


@pytest.mark.parametrize("case", CALLS)
def test_it_ends_in_an_error(case):
    def message(note):
        note(case)
        with pytest.raises(NumericalError) as caught:
            CALLS[case]()
        return str(caught.value), slicot.ab13md([[1, 2], [2, 4]], [1, 1], [2, 2]).bound

    text, later_bound = isolated(message)
    assert "singular" in text
    assert later_bound == pytest.approx(5)
