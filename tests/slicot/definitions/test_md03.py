"""Least squares and conjugate gradients on Python functions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import ctbox

T = np.linspace(0, 2, 12)
FITS = [
    ("md03ad", {}),
    ("md03ad", {"alg": "I"}),
    ("md03ad", {"stor": "P", "uplo": "L"}),
    ("md03bd", {}),
    ("md03bd", {"cond": "N", "diag": [1, 2]}),
]


def decay(data):
    return (
        lambda x: x[0] * np.exp(-x[1] * T) - data,
        lambda x: np.exp(-x[1] * T)[:, None] * np.column_stack([np.ones(12), -x[0] * T]),
    )


@pytest.fixture(params=["md03ad", "md03bd", "mb02wd"])
def solve(request, slicot):
    """``solve(k, visit)`` finds [k, 1] by one of the routines, and calls ``visit`` in every callback."""
    routine = getattr(slicot, request.param)

    def solve(k, visit=lambda: None):
        def visited(function):
            return lambda x: (visit(), function(x))[1]

        if request.param == "mb02wd":
            a = np.array([[3.0, 1.0], [1.0, 2.0]])
            return routine(f=visited(a.__matmul__), b=a @ [k, 1], x=[0, 0]).x
        return routine(*map(visited, decay(k * np.exp(-T))), x=[1, 0.5]).x

    return solve


@pytest.mark.parametrize(("name", "options"), FITS)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_fit(slicot, name, options, noise):
    fcn, jac = decay(2 * np.exp(-T) + noise * np.cos(9 * T))
    expected = scipy.optimize.least_squares(fcn, [1, 0.5], jac, ftol=1e-14, xtol=1e-14, gtol=1e-14)
    out = getattr(slicot, name)(fcn, jac, [1, 0.5], **options)
    assert_allclose(out.x, expected.x, rtol=1e-5)
    assert_allclose(out.residual, np.linalg.norm(fcn(out.x)), atol=1e-15)


@pytest.mark.parametrize("name", ["md03ad", "md03bd"])
def test_a_random_start_and_a_solution_at_zero(slicot, name):
    a = np.array([[1.0, 2.0], [3.0, 1.0], [0.0, 1.0]])
    out = getattr(slicot, name)(a.__matmul__, lambda x: a, m=3, n=2, seed=[1, 2, 3, 4])
    assert_allclose(out.x, 0, atol=1e-12)
    with pytest.raises(ctbox.ArgumentError, match="m is missing"):
        getattr(slicot, name)(a.__matmul__, lambda x: a, n=2, seed=[1, 2, 3, 4])


@pytest.mark.parametrize("name", ["md03ad", "md03bd"])
def test_an_unfinished_fit_warns(slicot, name):
    with pytest.warns(ctbox.SlicotWarning):
        getattr(slicot, name)(*decay(2 * np.exp(-T)), [1, 5], itmax=1)


def test_md03ad_warns_when_tiny_errors_stop_it(slicot):
    with pytest.warns(ctbox.SlicotWarning, match="scale the errors"):
        slicot.md03ad(lambda x: 1e-9 * (x - 3), lambda x: [[1e-9]], [1.0])


@pytest.mark.parametrize("name", ["md03ad", "md03bd"])
@pytest.mark.parametrize(
    ("fcn", "jac", "words"),
    [
        (lambda x: [np.nan, 1], lambda x: np.eye(2), "fcn.*NaN"),
        (lambda x: x, lambda x: np.ones(2), "jac has shape"),
        (lambda x: "text", lambda x: np.eye(2), "fcn"),
        (3, lambda x: np.eye(2), "needs a function"),
    ],
)
def test_a_bad_function_is_named(slicot, name, fcn, jac, words):
    with pytest.raises(ctbox.ArgumentError, match=words):
        getattr(slicot, name)(fcn, jac, [1, 2])


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("calls", [0, 1, 2])
def test_an_exception_reaches_the_caller(solve, error, calls):
    seen = []

    def visit():
        seen.append(None)
        if len(seen) > calls:
            raise error

    with pytest.raises(type(error)) as caught:
        solve(2, visit)
    assert caught.value is error
    assert len(seen) == calls + 1
    assert_allclose(solve(2), [2, 1], rtol=1e-7)


def test_nested_calls(solve):
    def visit():
        assert_allclose(solve(3), [3, 1], rtol=1e-7)
        with pytest.raises(ZeroDivisionError):
            solve(4, lambda: 1 / 0)

    assert_allclose(solve(2, visit), [2, 1], rtol=1e-7)


def test_threads(solve):
    gains = np.linspace(1, 3, 80)
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(solve, gains)), np.column_stack([gains, np.ones(80)]), rtol=1e-7)
