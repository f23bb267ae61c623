"""Scales, vague and diffuse starts, noise-free sensors, and the steady-state shortcut."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ctbox import AccuracyWarning, NumericalError, kalman
from tests.kalman.reference import (
    assert_close,
    assert_matches_joint_gaussian,
    covariance,
    random_arguments,
    random_problem,
    statsmodels_smoother,
)

TREND = [[1, 1], [0, 1]]


def smooth_in_high_precision(model, y):
    """The textbook filter and Rauch-Tung-Striebel smoother, with 60 digits."""
    with mpmath.workdps(60):
        a, c, q, r, x, p = (mpmath.matrix(getattr(model, k).tolist()) for k in [*"acqr", "x0", "p0"])
        steps = []
        for row in y:
            gain = p * c.T * (c * p * c.T + r) ** -1
            filtered = x + gain * (mpmath.matrix(row.tolist()) - c * x), p - gain * c * p
            x, p = a * filtered[0], a * filtered[1] * a.T + q
            steps.append((*filtered, x, p))
        smoothed = []
        for mean, cov, next_mean, next_cov in reversed(steps):
            gain = cov * a.T * next_cov**-1
            x, p = mean + gain * (x - next_mean), cov + gain * (p - next_cov) * gain.T
            smoothed.insert(0, (x.tolist(), p.tolist()))
    means, covs = (np.array(part, float) for part in zip(*smoothed, strict=True))
    return means[..., 0], covs


@pytest.mark.parametrize("n", [2, 5, 9])
def test_vague_prior_and_precise_sensor(n):
    """Variances span 1e16, which leaves a covariance filter no digits."""
    changes = {"p0": 1e8 * np.eye(n), "q": 1e-8 * np.eye(n), "r": 1e-8 * np.eye(2)}
    model, y, _ = random_problem(n, n, 2, n + 1, varying=False, gaps=0, changes=changes)
    result = kalman.smooth(model, y)
    means, covs = smooth_in_high_precision(model, y)
    assert_close(result.mean, means, 1e-6)
    for ours, exact in zip(result.cov, covs, strict=True):
        assert_close(ours, exact, 1e-6)


def test_a_prior_beyond_double_precision_warns():
    with pytest.warns(AccuracyWarning, match='p0="diffuse"'):
        kalman.filter(kalman.Model(TREND, [1, 0], np.eye(2), 1, p0=1e30 * np.eye(2)), [1, 2, 3])


@pytest.mark.parametrize("n", [2, 4, 6, 12])
def test_covariances_are_symmetric_and_never_negative(n):
    rng = np.random.default_rng(n)
    changes = {"p0": 1e10 * covariance(rng, n), "q": 1e-12 * covariance(rng, n, 1), "r": np.diag([1e-10, 1])}
    result = kalman.smooth(*random_problem(n, n, 2, 60, changes=changes))
    for cov in (result.predicted_cov, result.filtered_cov, result.smoothed_cov, result.innovation_cov):
        assert_array_equal(cov, cov.mT)
        assert (np.diagonal(cov, axis1=1, axis2=2) >= 0).all()
        values = np.linalg.eigvalsh(cov)
        assert (values[:, 0] >= -1e-14 * values[:, -1]).all()


@pytest.mark.parametrize("scale", [1e-100, 1e-8, 1e8, 1e100])
@pytest.mark.parametrize("diffuse", [False, True])
@pytest.mark.parametrize(("n", "r"), [(3, np.eye(2)), (3, np.diag([0, 1])), (10, np.ones((2, 2)))])
def test_rescaling_the_data_rescales_the_answer(scale, diffuse, n, r):
    rng = np.random.default_rng(0)
    arguments, y = random_arguments(rng, n, 2), rng.standard_normal((200, 2))
    y[150, 0] = np.nan

    def smooth(k):
        p0 = "diffuse" if diffuse else k**2 * arguments["p0"]
        scaled = {"q": k**2 * arguments["q"], "r": k**2 * r, "x0": k * arguments["x0"], "p0": p0}
        return kalman.smooth(kalman.Model(**arguments | scaled), k * y)

    plain, scaled = smooth(1), smooth(scale)
    assert_close(scaled.mean / scale, plain.mean)
    assert_close(scaled.cov / scale**2, plain.cov)
    assert_close(scaled.loglike + (399 - n * diffuse) * np.log(scale), plain.loglike)
    assert scaled.steady_steps > 0


@pytest.mark.parametrize("diffuse", [False, True])
def test_each_state_and_output_may_have_its_own_units(diffuse):
    rng = np.random.default_rng(1)
    arguments, y = random_arguments(rng, 3, 2, correlated=True, noise_rank=4), rng.standard_normal((150, 2))

    def smooth(x, z):
        units = {"a": np.outer(x, 1 / x), "c": np.outer(z, 1 / x), "q": np.outer(x, x), "r": np.outer(z, z)}
        units |= {"s": np.outer(x, z), "x0": x, "p0": np.outer(x, x)}
        scaled = {name: arguments[name] * units[name] for name in units} | ({"p0": None} if diffuse else {})
        result = kalman.smooth(kalman.Model(**scaled), y * z)
        return result.mean / x, result.cov / units["q"]

    for scaled, plain in zip(
        smooth(np.array([1e-8, 1, 1e8]), np.array([1e7, 1e-7])), smooth(np.ones(3), np.ones(2)), strict=True
    ):
        assert_close(scaled, plain, 1e-8)


class TestDiffuse:
    def test_regression_is_least_squares(self):
        rng = np.random.default_rng(0)
        design = rng.standard_normal((40, 3)) * [1, 1e6, 1e-6]
        design[:25, 2] = 0
        y = rng.standard_normal(40)
        result = kalman.smooth(kalman.Model(np.eye(3), design[:, None], np.zeros((3, 3)), 1), y)
        q, r = np.linalg.qr(design)
        assert result.diffuse_steps == 26
        assert_allclose(result.mean, np.tile(np.linalg.solve(r, q.T @ y), (40, 1)), rtol=1e-10)
        assert_allclose(result.cov[0], np.linalg.inv(r) @ np.linalg.inv(r).T, rtol=1e-10)
        assert np.isinf(result.filtered_cov[24]).tolist() == np.diag([0, 0, 1]).tolist()

    def test_what_is_never_seen_stays_infinite(self):
        y = np.random.default_rng(0).standard_normal(30)
        two_levels = kalman.smooth(kalman.Model(np.eye(2), [0.3, 0.7], np.eye(2), 1), y)
        their_sum = kalman.smooth(kalman.Model(1, 1, 0.58, 1), y)
        assert two_levels.diffuse_steps == 30
        assert (two_levels.cov == [[np.inf, -np.inf], [-np.inf, np.inf]]).all()
        assert (np.diagonal(two_levels.factor, axis1=1, axis2=2) == np.inf).all()
        assert_close(two_levels.mean @ [0.3, 0.7], their_sum.mean[:, 0])
        assert_close(two_levels.innovation_cov, their_sum.innovation_cov)

    def test_a_state_that_is_forgotten_before_it_is_seen(self):
        result = kalman.smooth(kalman.Model(np.diag([1, 0]), [1, 0], np.diag([1, 2]), 1), [1, 2, 3])
        assert result.diffuse_steps == 1
        assert_close(result.cov[:, 1, 1], [np.inf, 2, 2])

    def test_seasonal_dummies(self):
        a = np.zeros((12, 12))
        a[0, 0], a[1, 1:], a[2:, 1:-1] = 1, -1, np.eye(10)
        model = kalman.Model(a, np.eye(12)[:2].sum(0), np.diag([1, 0.1]), 1, g=np.eye(12, 2))
        y = np.random.default_rng(0).standard_normal((30, 1))
        y[[3, 4, 15]] = np.nan
        assert assert_matches_joint_gaussian(model, y).diffuse_steps == 28


class TestNoiseFree:
    @pytest.mark.parametrize("noise", [0, 0.5])
    @pytest.mark.parametrize("p0", [None, np.eye(3)])
    def test_a_duplicated_sensor_adds_nothing(self, noise, p0):
        rng = np.random.default_rng(0)
        arguments, y = random_arguments(rng, 3, 1) | {"r": noise, "p0": p0}, rng.standard_normal((60, 1))
        copies = np.array([[1], [0.3], [-7]])
        twice = arguments | {"c": copies * arguments["c"], "r": noise * copies @ copies.T}
        one, three = (
            kalman.smooth(kalman.Model(**arguments), y),
            kalman.smooth(kalman.Model(**twice), y * copies.T),
        )
        assert_close(three.mean, one.mean)
        assert_close(three.cov, one.cov)
        assert_close(three.loglike, one.loglike)

    @pytest.mark.parametrize("c", [[0, 0, 1], [0.3, -0.7, 1.1]])
    @pytest.mark.parametrize("value", [0, 2])
    def test_measuring_again_what_is_known_adds_nothing(self, c, value):
        p0 = covariance(np.random.default_rng(0), 3)
        model = kalman.Model(np.eye(3), c, np.zeros((3, 3)), 0, x0=[5, -3, 1.7], p0=p0)
        once, often = kalman.smooth(model, [value]), kalman.smooth(model, [value] * 40)
        assert_close(often.mean, np.repeat(once.mean, 40, 0))
        assert_close(often.cov, np.repeat(once.cov, 40, 0))
        assert_close(often.loglike, once.loglike)

    @pytest.mark.parametrize("n", [2, 4, 9])
    def test_a_deterministic_plant_is_found_exactly(self, n):
        rng = np.random.default_rng(n)
        a = np.linalg.qr(rng.standard_normal((n, n)))[0]
        model = kalman.Model(a, rng.standard_normal(n), np.zeros((n, n)), 0, p0=np.eye(n))
        x, y = kalman.simulate(model, 50, rng=rng)
        result = kalman.smooth(model, y)
        assert_close(result.mean, x, 1e-8)
        assert not result.filtered_cov[n - 1 :].any()
        assert not result.step_loglike[n:].any()

    @pytest.mark.parametrize("seed", range(8))
    @pytest.mark.parametrize(("n", "p"), [(2, 2), (5, 3), (9, 2)])
    def test_more_sensors_than_noises(self, seed, n, p):
        """The first sensor alone may be an unstable observer, which the others must hold in check."""
        rng = np.random.default_rng(seed)
        a, g = 0.9 * np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal(n)
        model = kalman.Model(a, rng.standard_normal((p, n)), 1, np.zeros((p, p)), g=g, p0=np.eye(n))
        x, y = kalman.simulate(model, 300, rng=rng)
        result, online = kalman.smooth(model, y), kalman.OnlineFilter(model)
        assert_close(result.mean, x, 1e-8)
        assert_close([online.update(row).mean for row in y[:100]][n:], x[n:100], 1e-8)
        noise, sd = (x[n + 1 :] - x[n:-1] @ a.T) @ g / (g @ g), abs(model.c[0] @ g)
        assert_close(result.step_loglike[n + 1 :], -np.log(np.sqrt(2 * np.pi) * sd) - noise**2 / 2, 1e-7)

    def test_sensors_that_contradict_each_other(self):
        model = kalman.Model(1, [1, 1], 1, np.zeros((2, 2)), p0=1)
        with pytest.raises(NumericalError, match=r"impossible .* time step 1 of series \[2\].* channel 1"):
            kalman.loglike(model, [[[1, 1], [2, 2]]] * 2 + [[[1, 1], [2, 2.001]]])


class TestSteadyState:
    @pytest.mark.parametrize("n", [1, 4, 10])
    @pytest.mark.parametrize("event", ["gap", "a", "c", "q", "r", "g"])
    def test_the_shortcut_ends_and_resumes(self, n, event):
        rng = np.random.default_rng(n)
        arguments, y = random_arguments(rng, n, 2, m=n), rng.standard_normal((400, 2))
        if event == "gap":
            y[200, 1] = np.nan
        else:
            arguments[event] = arguments[event] * np.where(np.arange(400) < 200, 1, 0.999)[:, None, None]
        model = kalman.Model(**arguments)
        ours, theirs = kalman.smooth(model, y), statsmodels_smoother(model, y)
        assert ours.steady_steps > 200
        assert_close(ours.mean, theirs.smoothed_state.T, 1e-11)
        assert_close(ours.filtered_cov, theirs.filtered_state_cov.T, 1e-11)
        assert_close(ours.cov, theirs.smoothed_state_cov.T, 1e-11)

    def test_a_small_state_keeps_converging_beside_a_large_one(self):
        model = kalman.Model(np.diag([0.5, 1]), np.eye(2), np.diag([1e12, 0]), np.diag([1e12, 1e-12]))
        result = kalman.filter(model, np.zeros((5000, 2)))
        assert result.steady_steps == 0
        assert_allclose(result.cov[:, 1, 1], 1e-12 / np.arange(1, 5001), rtol=1e-11)

    def test_a_periodic_covariance_is_not_steady(self):
        model = kalman.Model([[0, 1], [1, 0]], [0, 0], np.zeros((2, 2)), 1, p0=np.diag([1, 4]))
        assert_close(kalman.filter(model, np.zeros(100)).cov[:, 0, 0], [1, 4] * 50)


@pytest.mark.parametrize("n", [2, 9])
def test_variances_may_decay_through_underflow(n):
    model = kalman.Model(0.1 * np.eye(n), np.ones(n), np.zeros((n, n)), 1, p0=np.eye(n))
    y = np.random.default_rng(0).standard_normal(400)
    long, short = kalman.smooth(model, y), kalman.smooth(model, y[:30])
    assert_close(long.mean[:30], short.mean)
    assert_close(long.cov[:30], short.cov)
    assert not long.cov[-1].any()


@pytest.mark.parametrize("p0", [None, np.eye(2)])
def test_overflow_is_an_error(p0):
    model = kalman.Model(np.diag([0.5, 10]), [1, 0], np.eye(2), 1, p0=p0)
    with pytest.raises(NumericalError, match=r"overflowed at time step 15\d"):
        kalman.smooth(model, np.zeros(1000))
