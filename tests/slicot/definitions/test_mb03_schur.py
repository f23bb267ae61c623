"""Steps on ordinary and generalized Schur forms."""

import numpy as np
import pytest
from scipy.linalg import block_diag, eigvals

from tests.slicot.definitions.transformations import close, is_unitary, normal, same_spectrum
from tests.slicot.samplers.products import periodic_schur


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def test_eigenvalues_of_a_generalized_schur_form(slicot, rng):
    s, t = periodic_schur(rng, [2, 1, 2, 1], 2)
    result = slicot.mb03qv(s, t)
    same_spectrum((result.alphar + 1j * result.alphai) / result.beta, eigvals(s, t))


@pytest.mark.parametrize("is_real", [False, True])
def test_standard_form_of_a_block(slicot, rng, is_real):
    a, e = periodic_schur(rng, [1, 2, 1], 2)
    a[2, 1] *= -1 if is_real else 1
    result = slicot.mb03qw(a, e, np.eye(4), np.eye(4), l=2)
    is_unitary(result.u, result.v)
    close(result.u @ result.a @ result.v.T, a)
    close(result.u @ result.e @ result.v.T, e)
    assert (result.a[2, 1] if is_real else result.e[1, 2]) == 0
    same_spectrum((result.alphar + 1j * result.alphai) / result.beta, eigvals(a[1:3, 1:3], e[1:3, 1:3]))


@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 3), (4, 2)])
def test_complex_sylvester_equation(slicot, rng, m, n):
    a, b, c = (normal(rng, *shape, kind=complex) for shape in [(m, m), (n, n), (m, n)])
    x = slicot.mb03rw(1e6, a, b, c).c
    close(-np.triu(a) @ x + x @ np.triu(b), c)


@pytest.mark.parametrize("sort", "NSCB")
@pytest.mark.parametrize("name", ["mb03rd", "mb03rz"])
def test_block_diagonal_form(slicot, rng, name, sort):
    a = np.triu(normal(rng, 6, 6, kind=complex if name == "mb03rz" else float), 1)
    a += np.diag([1, -2, 1 + 1e-9, 4, -2 + 1e-9, 7])
    result = getattr(slicot, name)(1e3, a, np.eye(6), sort=sort)
    close(result.x @ result.a, a @ result.x)
    assert np.linalg.cond(result.x) < 1e4
    assert not result.a[block_diag(*(np.ones((size, size)) for size in result.blsize)) == 0].any()
    assert sort == "N" or sorted(result.blsize) == [1, 1, 2, 2]
