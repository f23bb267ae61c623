"""Steady-state estimators against their defining equations, SciPy and the limit of the filter."""

import control
import numpy as np
import pytest
from scipy import linalg, signal

from ctbox import ArgumentError, NumericalError, kalman
from tests.kalman.reference import assert_close, covariance, random_arguments


def plant(seed, n=4, m=5, p=2):
    rng = np.random.default_rng(seed)
    return [rng.standard_normal(shape) / 1.5 for shape in ((n, n), (n, m), (p, n), (p, m))]


def assert_solves_continuous(a, b1, c2, d21):
    k, x = kalman.lqe(a, b1, c2, d21)
    s, inverse = b1 @ d21.T, np.linalg.inv(d21 @ d21.T)
    shifted = a - s @ inverse @ c2
    assert_close(shifted @ x + x @ shifted.T + b1 @ b1.T, x @ c2.T @ inverse @ c2 @ x + s @ inverse @ s.T)
    assert_close(k, -(x @ c2.T + s) @ inverse)
    assert np.linalg.eigvals(a + k @ c2).real.max() < 0
    return k, x


def assert_solves_discrete(a, b1, c2, d21, *, pseudo_inverse=True):
    k, x = kalman.lqe(a, b1, c2, d21, discrete=True)
    w, cross = c2 @ x @ c2.T + d21 @ d21.T, a @ x @ c2.T + b1 @ d21.T
    inverse = np.linalg.pinv(w, 1e-11)
    assert_close(x + cross @ inverse @ cross.T, a @ x @ a.T + b1 @ b1.T, 1e-9)
    assert_close(k if pseudo_inverse else k @ w @ inverse, -cross @ inverse, 1e-8)
    assert np.abs(np.linalg.eigvals(a + k @ c2)).max() < 1
    return k, x


def test_scilabs_example():
    a, g, c = -np.diag(np.arange(1.0, 6)), np.ones((5, 2)), np.ones((3, 5))
    q, r = np.diag([0, 1]), np.diag([1, 2, 3])
    b1, d21 = kalman.noise_inputs(g, q, r, np.zeros((2, 3)))
    assert b1.shape == (5, 4)
    k, x = assert_solves_continuous(a, b1, c, d21)
    assert_close(x, linalg.solve_continuous_are(a.T, c.T, g @ q @ g.T, r))
    assert_close(kalman.steady_state(a, c, q, r, g=g).predictor_gain, -k)
    assert_solves_discrete(a / 4.5, b1, c, d21)


@pytest.mark.parametrize("seed", range(5))
def test_correlated_noise(seed):
    a, b1, c2, d21 = plant(seed)
    dual = (a.T, c2.T, b1 @ b1.T, d21 @ d21.T, None, b1 @ d21.T)
    assert_close(assert_solves_continuous(a, b1, c2, d21)[1], linalg.solve_continuous_are(*dual))
    assert_close(assert_solves_discrete(a, b1, c2, d21)[1], linalg.solve_discrete_are(*dual))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("noisy", [0, 1])
def test_noise_free_sensors(seed, noisy):
    a, b1, c2, d21 = plant(seed)
    d21[noisy:] = 0
    expected = linalg.solve_discrete_are(a.T, c2.T, b1 @ b1.T, d21 @ d21.T, s=b1 @ d21.T)
    assert_close(assert_solves_discrete(a, b1, c2, d21)[1], expected)


@pytest.mark.parametrize("noise", [0, 1])
def test_duplicated_sensors(noise):
    a, b1, c2, d21 = plant(0)
    copies = np.array([[1, 0], [0, 1], [1, 0], [0.3, -2], [0, 0]])
    _, x = assert_solves_discrete(a, b1, copies @ c2, noise * copies @ d21)
    assert_close(x, kalman.lqe(a, b1, c2, noise * d21, discrete=True).x)


@pytest.mark.parametrize("seed", range(12))
def test_more_noise_free_sensors_than_noises(seed):
    """W is singular though no sensor repeats another, and the pseudo-inverse alone may not stabilize."""
    a, b1, c2, d21 = plant(seed, n=5, m=1 + seed % 2, p=3)
    _, x = assert_solves_discrete(a, b1, c2, 0 * d21, pseudo_inverse=False)
    model = kalman.Model(a, c2, b1 @ b1.T, np.zeros((3, 3)), p0=np.eye(5))
    assert_close(x, kalman.filter(model, np.zeros((50, 3))).predicted_cov[-1])


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize(("discrete", "noisy"), [(False, 2), (True, 2), (True, 1), (True, 0)])
def test_units_do_not_matter(scale, discrete, noisy):
    a, b1, c2, d21 = plant(1)
    d21[noisy:] = 0
    k, x = kalman.lqe(a, b1, c2, d21, discrete=discrete)
    outputs = np.array([[scale], [1 / scale]])
    scaled = kalman.lqe(a, scale * b1, outputs * c2, scale * outputs * d21, discrete=discrete)
    assert_close(scaled.x / scale**2, x)
    assert_close(scaled.k * outputs.T, k)
    states = np.array([[scale], [1], [1 / scale], [1]])
    scaled = kalman.lqe(states * a / states.T, states * b1, c2 / states.T, d21, discrete=discrete)
    assert_close(scaled.x / states / states.T, x)
    assert_close(scaled.k / states, k)


@pytest.mark.parametrize(
    ("make", "discrete"),
    [
        (control.ss, False),
        (lambda *x: control.ss(*x, 0.1), True),
        (lambda *x: control.ss(*x, True), True),
        (signal.StateSpace, False),
        (signal.dlti, True),
    ],
)
def test_state_space_objects(make, discrete):
    system = make(*plant(0))
    assert_close(kalman.lqe(system).k, kalman.lqe(*plant(0), discrete=discrete).k)
    with pytest.raises(ArgumentError, match="but the system has dt="):
        kalman.lqe(system, discrete=not discrete)


@pytest.mark.parametrize("rank", [0, 2, 5])
def test_noise_inputs_are_a_full_rank_factor(rank):
    rng = np.random.default_rng(rank)
    joint, g = covariance(rng, 5, rank), rng.standard_normal((4, 3))
    stacked = np.vstack(kalman.noise_inputs(g, joint[:3, :3], joint[3:, 3:], joint[:3, 3:]))
    spread = linalg.block_diag(g, np.eye(2))
    assert stacked.shape == (6, rank)
    assert_close(stacked @ stacked.T, spread @ joint @ spread.T)


@pytest.mark.parametrize("singular", [False, True])
def test_steady_state_is_the_limit_of_the_filter(singular):
    rng = np.random.default_rng(0)
    arguments = random_arguments(rng, 4, 2, m=3, correlated=True)
    arguments["a"][:, 0] *= not singular
    y = rng.standard_normal((300, 2))
    run = kalman.filter(kalman.Model(**arguments), y)
    steady = kalman.steady_state(**{name: arguments[name] for name in "acqrgs"}, discrete=True)
    x, innovation, a = run.predicted_mean[-2], run.innovations[-2], arguments["a"]
    assert_close(steady.cov, run.predicted_cov[-1])
    assert_close(x + steady.filter_gain @ innovation, run.mean[-2])
    assert_close(a @ x + steady.predictor_gain @ innovation, run.predicted_mean[-1])
    assert_close(np.poly(steady.poles).real, np.poly(a - steady.predictor_gain @ arguments["c"]))


def test_continuous_gains_are_the_same():
    steady = kalman.steady_state(0, 1, 9, 4)  # P**2/4 = 9
    assert_close([steady.cov, steady.predictor_gain, steady.filter_gain], [[[6]], [[1.5]], [[1.5]]])
    assert_close(steady.poles.real, [-1.5])


def test_without_outputs_the_error_is_the_states_own_variance():
    assert_close(kalman.lqe(0.5, 1, np.empty((0, 1)), np.empty((0, 1)), discrete=True).x, [[4 / 3]])
    assert_close(kalman.lqe(-2, 1, np.empty((0, 1)), np.empty((0, 1))).x, [[0.25]])


@pytest.mark.parametrize(
    ("arguments", "discrete", "message"),
    [
        ((np.diag([2, -1]), [0, 1], np.eye(2), 1), False, "not detectable, .* mode at 2"),
        ((np.diag([2, 0.5]), [0, 1], np.eye(2), 0), True, "not detectable, .* mode at 2"),
        ((0, 1, 0, 1), False, "imaginary axis .* noise does not drive"),
        ((1, 1, 0, 1), True, "unit circle .* noise does not drive"),
        ((-1, 1, 1, 0), False, "R is singular"),
    ],
)
def test_no_stable_estimator(arguments, discrete, message):
    with pytest.raises(NumericalError, match=message):
        kalman.steady_state(*arguments, discrete=discrete)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kalman.lqe(np.eye(2)), "one ndarray; it needs a, b1, c2 and d21"),
        (lambda: kalman.lqe(control.tf(1, [1, 1])), "state-space object"),
        (lambda: kalman.lqe(1, 1, 1), "needs all of"),
        (lambda: kalman.lqe(1, [1, 0], 1, [0, 1, 0]), "d21 has shape"),
        (lambda: kalman.lqe(1, 1, 1, 1, discrete="C"), "discrete is 'C'"),
        (lambda: kalman.steady_state(1, 1, -1, 1), "q is not positive semidefinite"),
        (lambda: kalman.steady_state(1, 1, 1, 1, s=2), "s does not fit q and r"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ArgumentError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:overflow")
def test_overflow_is_named():
    with pytest.raises(NumericalError, match="overflow"):
        kalman.lqe(1e200 * np.eye(2), np.full((2, 1), 1e200), [[1e200, 0]], [[0]], discrete=True)
