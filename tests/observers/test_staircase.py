import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigvals

from ctbox import slicot
from ctbox.observers import observer_staircase
from tests.observers.plants import gaussian, spectrum_gap, with_staircase

REDUCTIONS = ["blocked", "slicot"]


def assert_staircase(form, a, e, c):
    n = len(a)
    for factor in (form.u, form.v):
        assert_allclose(factor.T @ factor, np.eye(n), atol=1e-13)
    assert_allclose(form.u @ form.a @ form.v.T, a, atol=1e-11)
    assert_allclose(form.u @ form.e @ form.v.T, np.eye(n) if e is None else e, atol=1e-11)
    assert_allclose(form.c @ form.v.T, c, atol=1e-11)
    assert not np.tril(form.e, -1).any()
    stacked = np.vstack([form.a, form.c])
    edges = np.cumsum([form.unobservable, *form.sizes, len(c)])
    assert not stacked[edges[0] :, : edges[0]].any()
    for left, right, bottom in zip(edges, edges[1:], edges[2:], strict=False):
        assert np.linalg.matrix_rank(stacked[right:bottom, left:right], tol=1e-9) == right - left
        assert not stacked[bottom:, left:right].any()


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    sizes=st.lists(st.integers(1, 12), min_size=1, max_size=5).map(sorted),
    hidden=st.integers(0, 3),
    kind=st.sampled_from(["absent", "regular", "singular"]),
    extra_rows=st.integers(0, 2),
    seed=st.integers(0, 1000),
)
def test_both_reductions_find_a_planted_staircase(sizes, hidden, kind, extra_rows, seed):
    rng = np.random.default_rng(seed)
    a, e, c = with_staircase(rng, sizes, rng.uniform(-1, 1, hidden), nullity=int(kind == "singular"))
    if kind == "absent":
        a, e = np.linalg.solve(e, a), None
    c = np.vstack([c, rng.standard_normal((extra_rows, len(c))) @ c])
    for reduction in REDUCTIONS:
        form = observer_staircase(a, c, e=e, reduction=reduction)
        assert (form.sizes, form.unobservable) == (tuple(sizes), hidden)
        assert_staircase(form, a, e, c)
        if e is None:
            assert_array_equal(form.u, form.v)


@pytest.mark.parametrize(("n", "r"), [(1, 1), (3, 5), (40, 1), (75, 7), (110, 35)])
def test_blocked_reduction_agrees_with_tg01id(n, r):
    a, e, c = gaussian(np.random.default_rng(n), n, r)
    form = observer_staircase(a, c, e=e, reduction="blocked")
    assert_staircase(form, a, e, c)
    reference = slicot.tg01id(a, e, np.zeros((n, 0)), c, jobobs="F", compq="I", compz="I")
    assert form.sizes == tuple(reference.ctau[::-1])
    # The form is unique up to a rotation within each block.
    block = np.repeat(np.arange(len(form.sizes)), form.sizes)
    between_blocks = block[:, None] != block
    assert_allclose((form.u.T @ reference.q)[between_blocks], 0, atol=1e-9)
    assert_allclose((form.v.T @ reference.z)[between_blocks], 0, atol=1e-9)


def test_leading_block_holds_the_unobservable_modes():
    a, e, c = with_staircase(np.random.default_rng(0), [2, 3], hidden=[0.5, -0.25])
    form = observer_staircase(a, c, e=e, reduction="blocked")
    assert spectrum_gap(eigvals(form.a[:2, :2], form.e[:2, :2]), [0.5, -0.25]) < 1e-12


@pytest.mark.parametrize("reduction", REDUCTIONS)
@pytest.mark.parametrize(("n", "p"), [(4, 0), (4, 2), (0, 2), (0, 0)])
def test_no_outputs_or_no_states(n, p, reduction):
    a, e, c = gaussian(np.random.default_rng(0), n, p)
    form = observer_staircase(a, 0 * c, e=e, reduction=reduction)
    assert (form.sizes, form.unobservable) == ((), n)
    assert_staircase(form, a, e, 0 * c)


@pytest.mark.parametrize("reduction", REDUCTIONS)
@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_tolerance_is_relative(unit, reduction):
    a, c = unit * np.array([[1, 0], [1e-6, 2]]), [0, 1 / unit]
    assert observer_staircase(a, c, reduction=reduction).sizes == (1, 1)
    assert observer_staircase(a, c, tol=1e-3, reduction=reduction).sizes == (1,)


def test_a_close_call_is_left_to_tg01id():
    a, e, c = gaussian(np.random.default_rng(0), 8, 2)
    c[1] = c[0] + 1e-11 * c[1]
    assert_array_equal(
        observer_staircase(a, c, e=e, reduction="blocked").a,
        observer_staircase(a, c, e=e, reduction="slicot").a,
    )
