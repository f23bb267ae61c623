"""The online filter, forecasts and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ctbox import ArgumentError, NumericalError, kalman
from tests.kalman.reference import JointGaussian, assert_close, random_problem


@pytest.mark.parametrize("n", [1, 4, 10])
@pytest.mark.parametrize(("varying", "gaps", "p0"), [(True, 0.2, {"p0": None}), (False, 0, {})])
def test_online_matches_the_batch_across_pickling(n, varying, gaps, p0):
    model, y, u = random_problem(
        n, n, 2, 120, varying=varying, gaps=gaps, inputs=1, correlated=True, changes=p0
    )
    batch, online = kalman.filter(model, y, u), kalman.OnlineFilter(model)
    steps = []
    for t in range(120):
        steps.append(online.update(y[t], u[t]))
        if t in (0, 50):
            online = pickle.loads(pickle.dumps(online))
    for name, value in vars(batch).items():
        if isinstance(value, np.ndarray):
            assert_close([getattr(step, name) for step in steps], value, 1e-12)
    assert online.steps == 120
    assert_close(online.loglike, batch.loglike, 1e-12)


def test_online_takes_each_steps_matrices_as_they_come():
    model, y, _ = random_problem(0, 3, 2, 8)
    online = kalman.OnlineFilter(model)
    means = [
        online.update(y[t], model=kalman.Model(model.a[t], model.c[t], model.q[t], model.r[t])).mean
        for t in range(8)
    ]
    assert_close(means, kalman.filter(model, y).mean)
    with pytest.raises(ArgumentError, match="no matrices for time step 8"):
        online.update(y[0])
    with pytest.raises(ArgumentError, match="model has 1 states; it needs 3"):
        online.update(1, model=kalman.Model(1, 1, 1, 1))


def test_a_refused_sample_leaves_the_online_filter_as_it_was():
    model = kalman.Model(1, [1, 1], 1, np.zeros((2, 2)))
    online = kalman.OnlineFilter(model)
    online.update([1, 1])
    with pytest.raises(ArgumentError, match=r"y\[1\] is infinite at time step 1"):
        online.update([1, np.inf])
    with pytest.raises(ArgumentError, match=r"y has shape \(3,\) at time step 1"):
        online.update([1, 2, 3])
    with pytest.raises(NumericalError, match="at time step 1"):
        online.update([1, 2])
    online.update(None)
    online.update([None, 4])
    assert_close(online.loglike, kalman.loglike(model, [[1, 1], [None, None], [None, 4]]))


@pytest.mark.parametrize("varying", [False, True])
def test_forecast_is_the_joint_gaussian_given_the_past(varying):
    model, y, u = random_problem(
        0, 3, 2, 10, varying=varying, inputs=2, correlated=True, changes={"p0": None}
    )
    expected = JointGaussian(model, 10, u).given(y, 6)
    online = kalman.OnlineFilter(model)
    for t in range(6):
        online.update(y[t], u[t])
    single, batch = kalman.forecast(model, y[:6], 4, u), kalman.forecast(model, [-y[:6], y[:6]], 4, u)
    for name in single._fields:
        for ours in (
            getattr(single, name),
            getattr(batch, name)[1],
            getattr(online.forecast(4, u[6:]), name),
        ):
            assert_close(ours, getattr(expected, name)[6:])


def test_forecast_needs_the_future_matrices():
    model, y, _ = random_problem(0, 2, 1, 5)
    with pytest.raises(ArgumentError, match="y has 5 time steps and 2 follow, but the model has 5"):
        kalman.forecast(model, y, 2)
    with pytest.raises(ArgumentError, match="steps is -1"):
        kalman.forecast(model, y, -1)


@pytest.mark.parametrize("varying", [False, True])
def test_simulation_has_the_joint_distribution(varying):
    model, _, u = random_problem(0, 2, 2, 4, varying=varying, m=1, inputs=1, correlated=True)
    draws = 40_000
    x, y = kalman.simulate(model, 4, u, size=draws, rng=0)
    sample = np.concatenate([x, y], axis=-1).reshape(draws, -1)
    joint = JointGaussian(model, 4, u)
    affine = np.concatenate([joint.states, joint.outputs], axis=1).reshape(16, -1)
    cov = affine[:, :-1] @ joint.cov @ affine[:, :-1].T
    sd = np.sqrt(cov.diagonal())
    five_standard_errors = 5 / np.sqrt(draws)
    assert np.abs((sample.mean(0) - affine[:, -1]) / sd).max() < five_standard_errors
    assert np.abs((np.cov(sample.T) - cov) / np.outer(sd, sd)).max() < np.sqrt(2) * five_standard_errors


def test_simulation_is_seeded():
    model = kalman.Model(0.5, 1, 1, 1, p0="stationary")
    assert_array_equal(
        kalman.simulate(model, 9, rng=3).y, kalman.simulate(model, 9, rng=np.random.default_rng(3)).y
    )
    assert kalman.simulate(model, 0, size=(2, 3)).x.shape == (2, 3, 0, 1)


def test_what_cannot_be_simulated():
    with pytest.raises(ArgumentError, match="diffuse state cannot be drawn"):
        kalman.simulate(kalman.Model(1, 1, 1, 1), 5)
    with pytest.raises(NumericalError, match="overflowed at time step 309"):
        kalman.simulate(kalman.Model(10, 1, 0, 1, x0=1, p0=0), 400)
