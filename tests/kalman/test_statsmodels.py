"""Agreement with statsmodels, on random models and on the Nile and Mauna Loa series that it ships."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from statsmodels.datasets import co2, nile
from statsmodels.tsa.statespace.sarimax import SARIMAX

from ctbox import kalman
from tests.kalman.reference import assert_close, random_problem, statsmodels_smoother


def assert_matches(model, y, u=None, tolerance=1e-9, settled=0):
    """statsmodels gives only the finite part of a diffuse covariance, so those steps are left out."""
    ours, theirs = kalman.smooth(model, y, u), statsmodels_smoother(model, y, u)
    assert ours.diffuse_steps == theirs.nobs_diffuse
    assert_close(ours.loglike, theirs.llf, tolerance)
    for kind in ("predicted", "filtered", "smoothed"):
        steps = slice(max(settled, 0 if kind == "smoothed" else ours.diffuse_steps), len(y))
        mean, cov = getattr(theirs, f"{kind}_state").T, getattr(theirs, f"{kind}_state_cov").T
        assert_close(getattr(ours, f"{kind}_mean")[steps], mean[steps], tolerance)
        assert_close(getattr(ours, f"{kind}_cov")[steps], cov[steps], tolerance)
    return ours, theirs


@pytest.mark.parametrize(("n", "p"), [(1, 1), (4, 2), (7, 3), (20, 5)])
@pytest.mark.parametrize("varying", [False, True])
def test_random_models(n, p, varying):
    model, y, u = random_problem(n, n, p, 300, varying=varying, gaps=0.005, m=max(n - 1, 1), inputs=2)
    ours, theirs = assert_matches(model, y, u)
    whole = ~np.isnan(y).any(axis=1)
    assert_close(ours.innovations, theirs.forecasts_error.T)
    assert_close(ours.innovation_cov[whole], theirs.forecasts_error_cov.T[whole])
    assert_close(ours.step_loglike, theirs.llf_obs)


@pytest.mark.parametrize(("n", "p"), [(9, 8), (10, 13), (23, 1), (33, 9), (128, 20), (129, 3), (12, 130)])
def test_sizes_around_the_tiles_and_beyond_them(n, p):
    ours, theirs = assert_matches(*random_problem(n, n, p, 6, gaps=0))
    assert_close(ours.innovation_cov, theirs.forecasts_error_cov.T)


def test_nile_local_level():
    flow = nile.load_pandas().data["volume"]
    ours, _ = assert_matches(kalman.Model(1, 1, 1469.1, 15099), flow)
    assert ours.predicted_cov[0, 0, 0] == ours.innovation_cov[0, 0, 0] == np.inf
    assert_close(ours.filtered_mean[0], [flow[0]])
    assert_close(ours.filtered_cov[0], [[15099]])


@pytest.mark.parametrize("p0", ["diffuse", 100 * np.eye(4)])
def test_mauna_loa_trend_and_season_with_gaps(p0):
    ppm = co2.load_pandas().data["co2"]
    assert ppm.isna().sum() == 59
    angle = 2 * np.pi * 7 / 365.25
    season = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    a, q = block_diag([[1, 1], [0, 1]], season), np.diag([1e-2, 1e-6, 1e-3, 1e-3])
    model = kalman.Model(a, [1, 0, 1, 0], q, 0.1, x0=[315, 0, 0, 0], p0=p0)
    # The first four weeks hardly tell trend from season, and statsmodels loses digits for a year after them.
    assert_matches(model, ppm, tolerance=1e-7, settled=52)


def test_arma_likelihood_without_measurement_noise():
    ar, ma, variance = [0.5, -0.3], [0.4, 0.2], 2.0
    a = [[ar[0], 1, 0], [ar[1], 0, 1], [0, 0, 0]]
    model = kalman.Model(a, [1, 0, 0], variance, 0, g=[1, *ma], p0="stationary")
    y = kalman.simulate(model, 400, rng=0).y
    y[200] = np.nan
    peer = SARIMAX(y, order=(2, 0, 2))
    peer.ssm.tolerance = 0
    result = kalman.filter(model, y)
    assert_close(result.loglike, peer.loglike([*ar, *ma, variance]), 1e-12)
    assert result.steady_steps > 200
