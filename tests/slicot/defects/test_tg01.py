"""The right values where SLICOT's descriptor transformations go wrong."""

import numpy as np
import pytest

from ctbox import slicot
from tests.slicot.definitions.transformations import close, is_equivalence, normal, response


def routine(name):
    if name not in dir(slicot):
        pytest.skip(f"this build has no {name}")
    return getattr(slicot, name)


@pytest.mark.parametrize("name", ["tg01fd", "tg01fz"])
@pytest.mark.parametrize("joba", "RT")
def test_algebraic_block_of_higher_rank_than_e(name, joba):
    rng = np.random.default_rng(0)
    a, e, b, c = normal(rng, 5, 5), np.diag([1.0, 0, 0, 0, 0]), normal(rng, 5, 2), normal(rng, 2, 5)
    a[4, 1:] = 0
    result = routine(name)(a, e, b, c, joba=joba)
    assert (result.ranke, result.rnka22) == (1, 3)
    is_equivalence(result, a, e, b, c)


def test_nondynamic_mode_of_a_wide_pencil():
    """x' = -x + 2 y + 3 z and 0 = x - y + u leave x' = x + 3 z + 2 u."""
    result = routine("tg01gd")(
        [[-1, 2, 3], [1, -1, 0]], [[1, 0, 0], [0, 0, 0]], [[0], [1]], [[0, 1, 0]], [[0]]
    )
    close(abs(np.hstack([result.a, result.b]) / result.e[0, 0]), [[1, 3, 2]])
    close(abs(np.hstack([result.c, result.d])), [[1, 0, 1]])


def test_balancing_ignores_rounding_errors():
    a, e = np.array([[-1, 1e-200], [1e-200, -2]]), np.array([[1, 1e-200], [0, 1]])
    b, c = np.array([[1.0], [1]]), np.array([[1.0, 1]])
    result = routine("tg01jd")(a, e, b, c, equil="S")
    assert result.nr == 2
    close(response(result.a, result.b, result.c, result.e), response(a, b, c, e))


def test_uncontrollable_state_of_a_nonsingular_pencil():
    result = routine("tg01jy")(np.diag([-1, -2]), np.eye(2), [[1], [0]], [[1, 1]])
    close(result.a / result.e, [[-1]])


@pytest.mark.parametrize("name", ["tg01md", "tg01nd"])
def test_finite_eigenvalue_after_an_infinite_one(name):
    result = routine(name)(np.diag([1, -3]), np.diag([0, 1]), [[1], [1]], [[1, 1]], job="I")
    close(result.alphar / result.beta, [-3])


@pytest.mark.parametrize(("jobfi", "orders"), [("F", (0, 0, 1)), ("I", (1, 0, 0))])
def test_ordering_with_no_finite_eigenvalue(jobfi, orders):
    result = routine("tg01qd")([[1]], [[0]], [[1]], [[1]], dico="D", stdom="U", jobfi=jobfi)
    assert (result.n1, result.n2, result.n3) == orders
