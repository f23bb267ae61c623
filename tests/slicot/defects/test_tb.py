"""The right values where SLICOT's state-space transformations go wrong."""

import itertools

import numpy as np
import pytest

from ctbox import ArgumentError, slicot
from tests.slicot.definitions.transformations import close, response

pytestmark = pytest.mark.skipif(
    not all(slicot.routines(family) for family in ("tb01", "tb03", "tb04", "tb05")),
    reason="not in this build",
)
A = np.array([[-1.0, 2, 0], [0.5, -3, 1], [1, 0, -2]])


@pytest.mark.parametrize(("name", "empty"), [("tb01md", np.zeros((3, 0))), ("tb01nd", np.zeros((0, 3)))])
def test_transformation_of_a_system_with_no_inputs_or_outputs(name, empty):
    routine = getattr(slicot, name)
    close(routine(A, empty).u, np.eye(3))
    close(routine(A, empty, u=np.eye(3)[::-1]).u, np.eye(3)[::-1])
    assert routine(A, empty, jobu="N").u is None


def test_observer_form_needs_no_more_outputs_than_states():
    with pytest.raises(ArgumentError, match="p <= n"):
        slicot.tb01nd(A, np.ones((4, 3)))


def test_rank_tolerance_above_one_is_refused():
    with pytest.raises(ArgumentError, match="tol"):
        slicot.tb01pd(A, A, A, tol=2)


@pytest.mark.parametrize("order", [list(order) for order in itertools.permutations(range(4))], ids=str)
def test_balancing_of_a_triangular_matrix_in_disguise(order):
    a = (np.triu(np.ones((4, 4)), 1) - np.diag([1, 2, 3, 4]))[np.ix_(order, order)]
    b, c = np.array([[1.0], [2], [-1], [5]]), np.array([[3.0, 0, 1, 7]])
    for baleig in "BA":
        close(slicot.tb05ad(2j, a, b, c, baleig=baleig).g, response(a, b, c, point=2j))
    result = slicot.tb01td(a, b, c, [[0]])
    close(response(result.a, result.b, result.c) * result.scin / result.scout, response(a, b, c))


@pytest.mark.parametrize("leri", "LR")
def test_fraction_of_a_first_order_lag(leri):
    result = slicot.tb03ad([[-2]], [[3]], [[5]], [[1]], leri=leri)  # (s + 17) / (s + 2)
    close(np.array([result.qcoeff[0, 0], result.pcoeff[0, 0]]) / result.pcoeff[0, 0, 0], [[1, 17], [1, 2]])


def test_fraction_of_a_static_gain():
    result = slicot.tb03ad(A, np.zeros((3, 2)), A[:1], [[4, 5]])
    assert result.nr == 0
    close(result.qcoeff / result.pcoeff, [[[4], [5]]])


def test_column_denominators_with_an_unobservable_state():
    result = slicot.tb04ad(np.diag([-1, -2]), [[1], [1]], [[3, 0]], [[0]], rowcol="C")
    close(result.a, [[-1]])
    close(result.c @ result.b, [[3]])
    close(result.dcoeff, [[1, 1]])


def test_gain_of_an_entry_with_no_pole():
    close(slicot.tb04cd([[-1]], [[1, 0]], [[1], [0]], [[0, 2], [3, 4]]).gains, [[1, 2], [3, 4]])


def test_strictly_proper_part_beside_a_large_entry():
    numerators, denominators = [1e20, 1e20, 0, 1, 1, 1], [1, 0, 1, 0, 0, 1]
    result = slicot.tb04bv([[1, 2]], [[2, 2]], numerators, denominators, order="I")
    assert result.ign.tolist() == [[1, 1]]
    close(result.gn[3:5], [1, 1])
