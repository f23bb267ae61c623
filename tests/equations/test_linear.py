"""Lyapunov and Sylvester equations."""

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal

from ctbox import AccuracyWarning, NumericalError
from ctbox.equations import (
    dlyap,
    dlyap_factor,
    dsylvester,
    generalized_sylvester,
    lyap,
    lyap_factor,
    sylvester,
)
from tests.equations.support import (
    METHODS,
    definite,
    error,
    kronecker_solution,
    lyapunov_terms,
    near_identity,
    noise,
    rotation,
)

LYAPUNOV = {False: lyap, True: dlyap}
FACTOR = {False: lyap_factor, True: dlyap_factor}
SYLVESTER = {False: sylvester, True: dsylvester}
each_method = pytest.mark.parametrize("method", METHODS)
each_domain = pytest.mark.parametrize("discrete", [False, True])
each_field = pytest.mark.parametrize("complex_data", [False, True])
with_and_without_e = pytest.mark.parametrize("descriptor", [False, True])


def well_damped(rng, n, discrete, complex_data=False):
    a = noise(rng, n, n, complex_data=complex_data) / np.sqrt(n)
    return a / 5 if discrete else a - 4 * np.eye(n)


@each_method
@each_domain
@each_field
@with_and_without_e
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 13, 18])
def test_lyapunov_with_unstable_a(method, discrete, complex_data, descriptor, n):
    rng = np.random.default_rng(n)
    a, q = noise(rng, n, n, complex_data=complex_data), definite(rng, n, complex_data)
    e = near_identity(rng, n, complex_data) if descriptor else None
    x = LYAPUNOV[discrete](a, q, e=e, method=method).x
    assert error(x, kronecker_solution(lyapunov_terms(discrete, a, e), -q)) < 1e-11
    assert_array_equal(x, x.conj().T)


@each_domain
@with_and_without_e
@pytest.mark.parametrize("n", [67, 135])
@pytest.mark.parametrize("path", ["doubling", "schur"])
def test_large_lyapunov_on_each_path(discrete, descriptor, n, path):
    rng = np.random.default_rng(n)
    a = well_damped(rng, n, discrete) if path == "doubling" else noise(rng, n, n)
    q, e = definite(rng, n), near_identity(rng, n) if descriptor else None
    result = LYAPUNOV[discrete](a, q, e=e)
    assert result.method.startswith(path)
    assert error(result.x, LYAPUNOV[discrete](a, q, e=e, method="slicot").x) < 1e-10
    terms = lyapunov_terms(discrete, a, e)
    size = sum(norm(u, 2) * norm(v, 2) for u, v in terms) * norm(result.x)
    assert norm(sum(u @ result.x @ v for u, v in terms) + q) < 3e-15 * size


@each_method
@each_domain
@each_field
@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 5), (4, 4), (6, 1), (27, 5), (14, 17), (30, 3), (2, 25)])
def test_sylvester(method, discrete, complex_data, n, m):
    rng = np.random.default_rng(n + m)
    a, b, c = (noise(rng, *shape, complex_data=complex_data) for shape in [(n, n), (m, m), (n, m)])
    terms = [(a, b), (np.eye(n), np.eye(m))] if discrete else [(a, np.eye(m)), (np.eye(n), b)]
    assert error(SYLVESTER[discrete](a, b, c, method=method).x, kronecker_solution(terms, c)) < 1e-11


def test_large_sylvester_agrees_with_scipy():
    rng = np.random.default_rng(0)
    a, b, c = noise(rng, 140, 140), noise(rng, 75, 75), noise(rng, 140, 75)
    assert error(sylvester(a, b, c).x, scipy.linalg.solve_sylvester(a, b, c)) < 1e-10


@each_method
@each_field
@pytest.mark.parametrize("spread", [0, 8])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 5), (9, 2)])
def test_generalized_pair_in_any_units(method, complex_data, spread, n, m):
    rng = np.random.default_rng(n)
    shapes = [(n, n), (m, m), (n, m)] * 2
    a, b, x, d, e, y = (noise(rng, *shape, complex_data=complex_data) for shape in shapes)
    if n > 1:
        d[:, 0] = 0  # an infinite eigenvalue in one pencil does no harm
    c, f = a @ x - y @ b, d @ x - y @ e
    rows, columns, of_x, of_y, unit = (10 ** rng.uniform(-spread, spread, size) for size in (n, m, n, m, 1))
    first, second, sides = np.outer(rows, of_x), np.outer(of_y, columns), np.outer(rows, columns)
    result = generalized_sylvester(
        a * first, b * second, c * sides, d * first * unit, e * second * unit, f * sides * unit, method=method
    )
    assert error(result.x * np.outer(of_x, 1 / columns), x) < 1e-11
    assert error(result.y * np.outer(1 / rows, of_y), y) < 1e-11


@each_domain
@each_field
@with_and_without_e
@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 5), (5, 1), (12, 3)])
def test_factor(discrete, complex_data, descriptor, n, m):
    rng = np.random.default_rng(n)
    a, b = well_damped(rng, n, discrete, complex_data), noise(rng, n, m, complex_data=complex_data)
    e = near_identity(rng, n, complex_data) if descriptor else None
    factor = FACTOR[discrete](a, b, e=e).x
    assert not np.triu(factor, 1).any()
    assert_array_equal(factor.diagonal(), abs(factor.diagonal()))
    expected = kronecker_solution(lyapunov_terms(discrete, a, e), -b @ b.conj().T)
    assert error(factor @ factor.conj().T, expected) < 1e-13


@pytest.mark.parametrize("m", [0, 2])
@with_and_without_e
def test_factor_of_zero(m, descriptor):
    e = np.eye(2) if descriptor else None
    assert_array_equal(lyap_factor(-np.eye(2), np.zeros((2, m)), e=e).x, np.zeros((2, 2)))
    with pytest.raises(NumericalError, match="not stable"):
        lyap_factor(np.eye(2), np.zeros((2, m)), e=e)


def test_known_fault_of_the_generalized_factor():
    a, e, b = np.array([[[-1, 3], [-2, -1]], [[2, 1], [0, 1]], [[1, 2], [0, 1]]])
    factor = lyap_factor(a.T, b.T, e=e.T).x
    expected = [[1.1785714285714286, -0.4642857142857143], [-0.4642857142857143, 5.107142857142857]]
    assert_allclose(factor @ factor.T, expected, rtol=1e-12)


def test_known_fault_of_overwritten_inputs():
    a, b = np.asfortranarray([[-1.0, -3], [2, -4]]), np.asfortranarray([[1.0, 0], [1, 2]])
    for _ in range(2):
        factor = lyap_factor(a, b).x
        assert_allclose(factor @ factor.T, [[0.47, 0.01], [0.01, 0.63]], rtol=1e-12)


@each_method
def test_scale_is_divided_out(method):
    assert_allclose(lyap([[-0.1]], [[1e295]], method=method).x, 5e295, rtol=1e-15)
    assert_allclose(lyap(-1e-300, 1e-300, method=method).x, 0.5, rtol=1e-15)
    assert_allclose(lyap(-1e300, 1e300, e=1e-200, method=method).x, 5e199, rtol=1e-15)
    assert_allclose(dlyap(0.5, 1e308, method=method).x, 1e308 / 0.75, rtol=1e-15)
    assert_allclose(sylvester(0.1, 0.1, 1e300, method=method).x, 5e300, rtol=1e-15)
    assert_allclose(dsylvester(-0.5, 1, 1e300, method=method).x, 2e300, rtol=1e-15)
    assert_allclose(lyap_factor(-0.125, 1e300, method=method).x, 2e300, rtol=1e-15)
    assert_allclose(dlyap_factor(0.6j, 1e308, method=method).x, 1.25e308, rtol=1e-15)
    assert_allclose(generalized_sylvester(0.1, 0, 1e300, 0, 1, 0, method=method).x, 1e301, rtol=1e-15)
    with pytest.raises(NumericalError, match="overflows"):
        lyap(-1e-10, 1e300, method=method)


@each_method
@each_domain
@with_and_without_e
@pytest.mark.parametrize("n", [5, 40])
def test_units_do_not_matter(method, discrete, descriptor, n):
    rng = np.random.default_rng(n)
    a, b, e = well_damped(rng, n, discrete), noise(rng, n, n), near_identity(rng, n) if descriptor else None
    expected = LYAPUNOV[discrete](a, b @ b.T, e=e).x
    right = 10 ** rng.uniform(-9, 9, n)
    left = 10 ** rng.uniform(-9, 9, n) if descriptor else 1 / right
    a, b, e = a * np.outer(left, right), left[:, None] * b, e * np.outer(left, right) if descriptor else None
    x = LYAPUNOV[discrete](a, b @ b.T, e=e, method=method).x
    assert error(x * np.outer(right, right), expected) < 1e-11
    factor = right[:, None] * FACTOR[discrete](a, b, e=e).x
    assert error(factor @ factor.T, expected) < 1e-11


@each_method
@each_domain
def test_units_do_not_matter_to_sylvester(method, discrete):
    rng = np.random.default_rng(1)
    a, b, c = noise(rng, 5, 5), noise(rng, 3, 3), noise(rng, 5, 3)
    rows, columns = 10 ** rng.uniform(-9, 9, 5), 10 ** rng.uniform(-9, 9, 3)
    scaled = a * np.outer(rows, 1 / rows), b * np.outer(1 / columns, columns), c * np.outer(rows, columns)
    x = SYLVESTER[discrete](*scaled, method=method).x
    assert error(x / np.outer(rows, columns), SYLVESTER[discrete](a, b, c).x) < 1e-11


def test_stiff_equation_is_not_singular():
    rates = np.array([1e-10, 1, 1e10])
    assert_allclose(lyap(np.diag(-rates), np.ones((3, 3))).x, 1 / np.add.outer(rates, rates), rtol=1e-14)


@each_method
def test_discrete_lyapunov_with_singular_e(method):
    a, e = np.array([[2.0, 1], [0, 1]]), np.diag([1.0, 0])
    expected = kronecker_solution(lyapunov_terms(True, a, e), -np.eye(2))
    assert error(dlyap(a, np.eye(2), e=e, method=method).x, expected) < 1e-14


@each_method
def test_complex_eigenvalues_that_clash_only_with_conjugates(method):
    ones = np.ones((2, 2))
    for solve, modes in [(lyap, np.array([1 + 1j, -1 - 1j])), (dlyap, np.array([2j, -0.5j]))]:
        gaps = np.add.outer(modes, modes.conj()) if solve is lyap else np.outer(modes, modes.conj()) - 1
        assert_allclose(solve(np.diag(modes), ones, method=method).x, -1 / gaps, rtol=1e-14)
    assert_allclose(sylvester(1j, 1j, 2, method=method).x, [[-1j]], atol=1e-15)
    assert_allclose(dsylvester(1j, -1j, 2, method=method).x, [[1]], atol=1e-15)
    assert_allclose(generalized_sylvester(1j, -1j, 2, 1, 1, 0, method=method).x, [[-1j]], atol=1e-15)


@each_method
@pytest.mark.parametrize(
    ("solve", "arguments", "message"),
    [
        (lyap, (np.diag([3, 2, -3]), np.eye(3)), "3 and -3 of a sum to 0"),
        (lyap, ([[0, 2], [-2, 0]], np.eye(2)), "2j and -2j of a sum to 0"),
        (lyap, (0, 0), "0 and 0 of a sum to 0"),
        (lyap, (2j, 1), "2j of a and -2j of the conjugate of a sum to 0"),
        (dlyap, (np.diag([4, 0.25]), np.eye(2)), "4 and 0.25 of a multiply to 1"),
        (sylvester, (np.diag([1, 5]), np.diag([2, -5]), np.eye(2)), "5 of a and -5 of b sum to 0"),
        (sylvester, (1 + 1j, -1 - 1j, 1), r"1\+1j of a and -1-1j of b sum to 0"),
        (dsylvester, (2, -0.5, 1), "2 of a and -0.5 of b multiply to -1"),
        (generalized_sylvester, (6, 3, 1, 2, 1, 1), r"3 of \(a, d\) and 3 of \(b, e\) are equal"),
        (generalized_sylvester, (6, 3, 1, 0, 0, 1), r"infinity of \(a, d\) and infinity of"),
        (lyap_factor, (np.diag([-1, 2]), [1, 1]), "not stable: its eigenvalue 2 is not in the left half"),
        (dlyap_factor, (np.diag([0.5, -1]), [1, 1]), "eigenvalue -1 is not inside the unit circle"),
    ],
)
def test_the_eigenvalues_at_fault_are_named(method, solve, arguments, message):
    with pytest.raises(NumericalError, match=message):
        solve(*arguments, method=method)


@each_method
def test_singular_e_is_named(method):
    with pytest.raises(NumericalError, match="e is singular"):
        lyap(-np.eye(2), np.eye(2), e=[[1, 2], [2, 4]], method=method)


@each_method
@each_domain
@pytest.mark.parametrize("chain", [1, 2, 3])
def test_singular_equation_is_refused_in_any_basis(method, discrete, chain):
    rng = np.random.default_rng(chain)
    a = scipy.linalg.block_diag(discrete * np.eye(chain) + np.eye(chain, k=1), well_damped(rng, 3, discrete))
    n = len(a)
    for _ in range(60):
        t = rotation(rng, n) * rng.uniform(0.5, 2, n) @ rotation(rng, n)
        moved = t @ a @ np.linalg.inv(t)
        with pytest.raises(NumericalError, match="singular"):
            LYAPUNOV[discrete](moved, np.eye(n), method=method)
        with pytest.raises(NumericalError, match="singular"):
            SYLVESTER[discrete](moved, -1 if discrete else 0, np.ones(n), method=method)
        with pytest.raises(NumericalError, match="not stable"):
            FACTOR[discrete](moved, np.ones(n))


def test_singular_thin_sylvester_equation_is_refused():
    u = rotation(np.random.default_rng(0), 20)
    with pytest.raises(NumericalError, match="7 of a and -7 of b"):
        sylvester(u @ np.diag(np.arange(20.0)) @ u.T, -7, u[:, 0])


def test_singular_equation_with_many_solutions_is_refused():
    u = rotation(np.random.default_rng(0), 3)
    with pytest.raises(NumericalError, match="singular"):
        lyap(u @ np.diag([0, -1, -2]) @ u.T, u @ np.diag([0, 1, 1]) @ u.T)


@each_method
def test_nearly_singular_equation_warns_at_the_caller(method):
    u = rotation(np.random.default_rng(0), 3)
    with pytest.warns(AccuracyWarning, match="ill-conditioned") as caught:
        x = lyap(u @ np.diag([-1e-13, -1, -2]) @ u.T, np.eye(3), method=method).x
    assert caught[0].filename == __file__
    assert_allclose(norm(x), 5e12, rtol=0.02)


def test_refinement_recovers_an_exact_solution():
    rng = np.random.default_rng(0)
    shear = np.eye(6) + np.triu(rng.integers(-3, 4, (6, 6)), 1)
    shear = shear @ shear.T
    a = shear @ np.diag(-np.arange(1.0, 7)) @ np.linalg.inv(shear).round()
    x = np.add.outer(np.arange(6.0), np.arange(6.0))
    q = -(a @ x + x @ a.T)  # integers, so nothing is rounded
    refined = lyap(a, q)
    assert refined.method == "schur+refinement"
    assert error(refined.x, x) < 1e-14 < error(scipy.linalg.solve_continuous_lyapunov(a, -q), x) / 1000
