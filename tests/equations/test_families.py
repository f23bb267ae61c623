import numpy as np
import pytest

from ctbox import NumericalError
from tests.equations.families import EXAMPLES, Example, by_ctbox, compare, generate
from tests.equations.support import METHODS, error, is_stable

EPS = np.finfo(float).eps


@pytest.mark.parametrize("example", EXAMPLES, ids=str)
def test_within_ten_times_the_best_peer_or_at_rounding_level(example):
    result, scores = compare(example)
    best_residual, best_error = np.min([scores[who] for who in ("slicot", "SciPy", "slycot")], axis=0)
    residual, forward_error = scores["auto"]
    assert residual <= max(10 * best_residual, 4 * EPS)
    assert forward_error <= max(10 * best_error, 10 * EPS)
    assert result.residual < 10 * EPS
    if "ARE" in example.family:
        assert is_stable(example.discrete, result.poles)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "example",
    [
        Example("CAREX", "1.2"),
        Example("CAREX", "2.3", (1e6,)),
        Example("CAREX", "3.2", order=32),
        Example("DAREX", "1.3"),
        Example("DAREX", "2.4", (1e6,)),
        Example("CTLEX", "4.1", (1.1, 1.1), 20),
        Example("CTLEX", "4.3", (1,), 10),
        Example("DTLEX", "4.1", (1.1, 1.1), 20),
        Example("DTLEX", "4.3", (1,), 10),
    ],
    ids=str,
)
def test_published_solutions(example, method):
    data, published = generate(example)
    assert error(by_ctbox(example.discrete, method, **data).x, published) < 1e-13


@pytest.mark.parametrize("method", METHODS)
def test_the_example_with_poles_on_the_axis_is_refused(method):
    data, _ = generate(Example("CAREX", "2.5", (0,)))
    with pytest.raises(NumericalError, match="boundary, at 1j"):
        by_ctbox(False, method, **data)
