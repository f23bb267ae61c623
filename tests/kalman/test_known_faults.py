"""Problems on which other libraries are reported to go wrong."""

import json
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from ctbox import kalman

CASES = json.loads(Path(__file__).with_name("known_faults.json").read_text())


def case(name):
    return CASES[name]["inputs"], CASES[name]["expected"]


def test_noise_that_is_symmetric_only_up_to_rounding():
    given, expected = case("lqe-roundoff-asymmetry")
    g = np.array(given["G"])
    for q, options in ((given["QN"], {"g": g}), (g @ given["QN"] @ g.T, {})):
        result = kalman.steady_state(given["A"], given["C"], q, given["RN"], **options)
        assert_allclose(result.cov, expected["P"], rtol=expected["rtol"])
        assert_allclose(result.predictor_gain, expected["L"], rtol=expected["rtol"])


def test_filter_gain_with_singular_transition():
    given, expected = case("dlqe-filter-gain-singular-a")
    result = kalman.steady_state(
        given["A"], given["C"], given["QN"], given["RN"], g=given["G"], discrete=True
    )
    assert_allclose(result.cov, expected["P_prior"], rtol=0, atol=expected["atol"])
    assert_allclose(result.filter_gain, expected["filter_gain"], rtol=0, atol=expected["atol"])
    assert_allclose(result.predictor_gain, expected["predictor_gain"], rtol=0, atol=expected["atol"])


def test_partly_missing_measurement():
    given, expected = case("kf-partly-missing")
    model = kalman.Model(np.eye(2), given["H"], np.eye(2), given["R"], x0=given["x0"], p0=given["P0"])
    result = kalman.filter(model, [given["y"]])
    assert_allclose(result.mean[0], expected["x"], rtol=expected["rtol"])
    assert_allclose(result.cov[0], expected["P"], rtol=expected["rtol"])


def test_smoother_with_a_vague_prior():
    given, expected = case("smoother-vague-prior")
    model = kalman.Model(given["F"], given["H"], given["Q"], given["R"], x0=given["x0"], p0=given["P0"])
    assert_allclose(kalman.smooth(model, given["y"]).cov[0], expected["P_smooth_first"], rtol=1e-10)
