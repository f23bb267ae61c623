import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvals

from ctbox import NumericalError
from ctbox.observers import SecondOrderObserver, observer_staircase, second_order, sylvester_observer
from tests.observers.plants import METHODS, pole_error, residual, spectrum_gap, state_error
from tests.observers.published import SATELLITE, STRUCTURE, matrices


def assert_published(example, x, f, g):
    signs = np.sign(np.sum(x * example.x, axis=1))[:, None]
    assert_allclose(signs * x, example.x, rtol=0, atol=1e-4)
    assert_allclose(signs * f * signs.T, example.f, rtol=0, atol=1e-4)
    assert_allclose(signs * g, example.g, rtol=0, atol=1e-4)


def test_satellite_solution():
    e, a, _, c = second_order(*matrices(SATELLITE))
    x, f, g = sylvester_observer(a, c, SATELLITE.poles, e=e, method="svd", scale=False, sort=False)[:3]
    order = [2, 3, 0, 1]  # the paper prints the two blocks in reverse
    assert_published(SATELLITE, x[order], f[np.ix_(order, order)], g[order])


@pytest.mark.parametrize("reduction", ["blocked", "slicot"])
def test_structure_solution(reduction):
    e, a, _, c = second_order(*matrices(STRUCTURE), form="energy")
    solution = sylvester_observer(a, c, STRUCTURE.poles, e=e, scale=False, sort=False, reduction=reduction)
    assert_published(STRUCTURE, *solution[:3])


@pytest.mark.parametrize(("example", "open_tol"), [(SATELLITE, 1e-6), (STRUCTURE, 1e-4)])
def test_open_and_closed_loop_eigenvalues(example, open_tol):
    observer = SecondOrderObserver(*matrices(example), example.poles)
    gain = -np.hstack([example.k2, example.k1])
    assert spectrum_gap(observer.closed_loop(0 * gain).poles[:6], example.open_loop) < open_tol
    loop = observer.closed_loop(gain)
    assert spectrum_gap(loop.poles, example.closed_loop + example.poles) < 1e-4
    assert spectrum_gap(eigvals(np.linalg.solve(loop.e, loop.a)), example.closed_loop + example.poles) < 1e-4


@pytest.mark.parametrize(("example", "method"), [(SATELLITE, "svd"), (STRUCTURE, "hessenberg")])
def test_eigenvalues_of_the_plant_wired_to_the_rounded_observer(example, method):
    observer = SecondOrderObserver(*matrices(example), example.poles, method=method)
    with mpmath.workdps(40):  # these coordinates are too ill-conditioned for double precision
        exact = np.vectorize(mpmath.mpf, otypes=[object])
        e, a, b, c = map(exact, second_order(*matrices(example)))
        f, drive, from_z, direct = map(exact, observer.state_space)
        m = b.shape[1]
        u = exact(np.hstack([example.k2, example.k1])) @ np.hstack([direct[:, m:] @ c, from_z])
        plant = mpmath.matrix(e.tolist()) ** -1 * mpmath.matrix((a @ np.eye(6, 10) + b @ u).tolist())
        rates = plant.tolist() + (np.hstack([drive[:, m:] @ c, f]) + drive[:, :m] @ u).tolist()
        poles = np.array(mpmath.eig(mpmath.matrix(rates), right=False), dtype=complex)
    assert spectrum_gap(poles, example.closed_loop + example.poles) < 1e-4


@pytest.mark.parametrize("reduction", ["blocked", "slicot"])
@pytest.mark.parametrize("method", METHODS)
def test_satellite_with_default_options(method, reduction):
    e, a, _, c = second_order(*matrices(SATELLITE))
    solution = sylvester_observer(a, c, SATELLITE.poles, e=e, method=method, reduction=reduction)
    assert residual(a, e, c, solution) < 1e-14
    assert pole_error(solution, SATELLITE.poles) < 1e-12
    assert state_error(a, e, c, solution) < 1e-6


@pytest.mark.parametrize("reduction", ["blocked", "slicot"])
@pytest.mark.parametrize(("form", "sizes"), [("energy", (1, 1, 1, 1, 2)), ("symmetric", (1, 1, 2, 2))])
def test_structure_staircase(form, sizes, reduction):
    e, a, _, c = second_order(*matrices(STRUCTURE), form=form)
    assert observer_staircase(a, c, e=e, reduction=reduction).sizes == sizes


@pytest.mark.parametrize("method", METHODS[1:])
def test_svd_methods_refuse_the_structures_singular_pencil(method):
    with pytest.raises(NumericalError, match="pencil A - s E is singular"):
        SecondOrderObserver(*matrices(STRUCTURE), STRUCTURE.poles, form="energy", method=method)
