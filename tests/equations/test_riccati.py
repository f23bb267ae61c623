from numpy.testing import assert_allclose

from ctbox.equations import care, dare, dlyap, lyap


def test_scalar_equations():
    assert_allclose(care(0, 1, 9, 4).x, [[6]])
    assert_allclose(dare(1, 1, 1, 1).x, [[(1 + 5**0.5) / 2]])
    assert_allclose(lyap(-2, 8).x, [[2]])
    assert_allclose(dlyap(0.5, 3).x, [[4]])
