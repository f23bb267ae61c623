"""One square-root step and the observer Hessenberg form, on the examples of NAG's g13ebc."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctbox import ArgumentError, NumericalError, kalman
from tests.kalman.reference import assert_close, random_problem

EXAMPLES = json.loads((Path(__file__).parents[1] / "data/sqrt_filter_examples.json").read_text())
SIZES = [(1, 1, 1), (5, 2, 2), (6, 1, 1), (4, 6, 3), (3, 2, 3), (2, 2, 5), (4, 0, 2)]


def example(name):
    return {key: np.array(EXAMPLES[name][key]) for key in ("s", "a", "b", "c", "r_sqrt", "q_sqrt")}


def three_steps(arguments, **options):
    s = arguments["s"]
    for _ in range(3):
        s, ak, _ = kalman.sqrt_step(**arguments | {"s": s}, **options)
    return s, ak


def assert_as_printed(actual, name, key):
    assert_allclose(actual, EXAMPLES[name]["published"][key], rtol=0, atol=0.5e-4)


def test_published_hessenberg_example():
    s, ak = three_steps(example("hessenberg"), hessenberg=True)
    assert_as_printed(s, "hessenberg", "s")
    assert_as_printed(ak, "hessenberg", "ak")


def test_published_general_example_both_ways():
    given = example("general")
    s, ak = three_steps(given)
    assert_as_printed(s @ s.T, "general", "cov")
    assert_as_printed(ak, "general", "ak")

    a, c, u = kalman.observer_hessenberg(given["a"], given["c"])
    start = np.linalg.qr((u @ given["s"]).T, mode="r").T
    s, ak = three_steps(given | {"a": a, "b": u @ given["b"], "c": c, "s": start}, hessenberg=True)
    assert_as_printed(s @ s.T, "general", "cov_in_hessenberg_basis")
    assert_as_printed(ak, "general", "ak_in_hessenberg_basis")
    assert_as_printed(u.T @ s @ s.T @ u, "general", "cov")
    assert_as_printed(u.T @ ak, "general", "ak")


@pytest.mark.parametrize(("n", "m", "p"), SIZES)
@pytest.mark.parametrize("hessenberg", [False, True])
@pytest.mark.parametrize("product", [False, True])
def test_the_step_is_the_covariance_recursion(n, m, p, hessenberg, product):
    rng = np.random.default_rng(n)
    a, b, c = (rng.standard_normal(shape) for shape in ((n, n), (n, m), (p, n)))
    s, q, r = (np.tril(rng.standard_normal((k, k))) + 2 * np.eye(k) for k in (n, m, p))
    if hessenberg:
        a, c, _ = kalman.observer_hessenberg(a, c)
    step = kalman.sqrt_step(
        s, a, b @ q if product else b, c, r, None if product else q, hessenberg=hessenberg
    )
    h = c @ s @ s.T @ c.T + r @ r.T
    gain = a @ s @ s.T @ c.T @ np.linalg.inv(h)
    assert_close(step.h_sqrt @ step.h_sqrt.T, h)
    assert_close(step.ak, gain)
    assert_close(step.s @ step.s.T, a @ s @ s.T @ a.T - gain @ h @ gain.T + b @ q @ q.T @ b.T)


def test_a_step_without_outputs_or_states():
    step = kalman.sqrt_step(np.eye(2), [[1, 1], [0, 1]], [0, 1], np.empty((0, 2)), np.empty((0, 0)))
    assert_close(step.s @ step.s.T, [[2, 1], [1, 2]])
    empty = np.empty((0, 0))
    assert_close(kalman.sqrt_step(empty, empty, empty, np.empty((1, 0)), 3).h_sqrt, [[3]])


@pytest.mark.parametrize("n", [1, 2, 3, 4, 6, 20])
def test_the_whole_series_filter_is_a_loop_over_fb01qd(n):
    model, y, _ = random_problem(n, n, 2, 30, gaps=0, m=3)
    result = kalman.filter(model, y)
    x, s = model.x0, np.linalg.cholesky(model.p0)
    for t in range(30):
        assert_close(result.predicted_mean[t], x)
        assert_close(result.predicted_factor[t], s * np.sign(s.diagonal()))
        r, q = np.linalg.cholesky(model.r[t]), np.linalg.cholesky(model.q[t])
        s, ak, h_sqrt = kalman.sqrt_step(s, model.a[t], model.g[t], model.c[t], r, q)
        x = model.a[t] @ x + ak @ (y[t] - model.c[t] @ x)
        assert_close(result.innovation_cov[t], h_sqrt @ h_sqrt.T)


@pytest.mark.parametrize(("n", "p"), [(1, 1), (1, 3), (5, 1), (5, 2), (3, 3), (3, 5)])
@pytest.mark.parametrize("lower", [False, True])
def test_observer_hessenberg(n, p, lower):
    rng = np.random.default_rng(n)
    a, c = rng.standard_normal((n, n)), rng.standard_normal((p, n))
    form = kalman.observer_hessenberg(a, c, lower=lower)
    assert_close(form.u @ form.u.T, np.eye(n))
    assert_close(form.a, form.u @ a @ form.u.T)
    assert_close(form.c, c @ form.u.T)
    stacked = np.vstack([form.c, form.a]) if lower else np.vstack([form.a, form.c])[::-1, ::-1]
    assert not np.triu(stacked, 1).any()


@pytest.mark.parametrize("hessenberg", [False, True])
def test_singular_innovations_raise(hessenberg):
    given = example("hessenberg")
    with pytest.raises(NumericalError, match=r"innovation covariance .* singular"):
        kalman.sqrt_step(**given | {"r_sqrt": np.diag([1, 0])}, hessenberg=hessenberg)
    with pytest.raises(NumericalError, match="singular"):
        kalman.sqrt_step(**given | {"r_sqrt": np.diag([1, 1e-6])}, hessenberg=hessenberg, tol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a": example("general")["a"]}, r"a\[0, 3\] is 0.8833, not zero; .* observer Hessenberg"),
        ({"c": example("general")["c"]}, r"c\[0, 1\] is 0.5664, not zero; .* observer Hessenberg"),
        ({"s": example("general")["s"].T}, r"s\[0, 1\] .* lower triangular"),
        ({"q_sqrt": np.ones((2, 2))}, r"q_sqrt\[0, 1\] .* lower triangular"),
        ({"r_sqrt": 1}, "r_sqrt has shape"),
        ({"b": np.full((4, 2), np.nan)}, r"b\[0, 0\] is NaN"),
        ({"tol": np.nan}, "tol is nan"),
    ],
)
def test_bad_steps(changes, message):
    with pytest.raises(ArgumentError, match=message):
        kalman.sqrt_step(**example("hessenberg") | changes, hessenberg=True)
