"""Pole placement, and spectral factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctbox import AccuracyWarning, ArgumentError, slicot


@pytest.mark.parametrize(("wr", "wi"), [([-1, -1], [0, 1]), ([-1, -1], [1, 1]), ([-1, -2], [1, -1])])
def test_a_complex_pole_needs_its_conjugate(wr, wi):
    system = {"a": [[0, 1], [1, 0]], "wr": wr, "wi": wi}
    with pytest.raises(ArgumentError, match="needs its conjugate"):
        slicot.sb01md(**system, b=[1, 0], z=np.eye(2))
    with pytest.raises(ArgumentError, match="needs its conjugate"):
        slicot.sb01bd(**system, b=[[1], [0]], alpha=-5, dico="C")


@pytest.mark.parametrize(
    ("a", "acona", "e"), [([-3], "A", [3]), ([9], "B", [3]), ([0, -4, 0], "B", [0, 2, 0])]
)
def test_the_spectral_factor_of_a_single_term(a, acona, e):
    assert_allclose(slicot.sb08md(a, acona=acona).e, e)


def test_sb01md_says_when_its_gain_is_cut_short():
    with pytest.warns(AccuracyWarning, match="only the first 1 of the 2 gains"):
        out = slicot.sb01md([[1]], [1], [-1], [0], [[0.6, -0.8], [0.8, 0.6]])
    assert_allclose(out.g, [1.2])
