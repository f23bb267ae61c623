"""Where we differ from slycot on purpose, held to the defining equations. docs/slycot.md lists these."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import linalg

from ctbox.compat import slycot
from ctbox.compat.slycot.exceptions import SlycotArithmeticError, SlycotParameterError
from tests.compat.invariants import POINTS, VIEWS, response
from tests.compat.problems import GENERATORS, Draw, problems

EYE = np.eye(2)

# The plant of an H-infinity problem with one control and one measurement, and how to break it.
PLANT = {
    "A": np.diag([1.0, -2.0]),
    "B": np.ones((2, 2)),
    "C": np.ones((2, 2)),
    "D": np.array([[0, 1.0], [1, 0]]),
}
BROKEN = {
    "D12": {"D": [[0, 0], [1, 0]]},
    "D21": {"D": [[0, 1], [0, 0]]},
    "stabilizable": {"B": [[1, 0], [1, 1]]},
    "detectable": {"C": [[1, 1], [0, 1]]},
}


@pytest.mark.parametrize("assumption", BROKEN)
@pytest.mark.parametrize("job", [1, 2, 3, 4])
def test_a_broken_assumption_of_h_infinity_design_is_named(assumption, job):
    with pytest.raises(SlycotArithmeticError, match=assumption):
        slycot.sb10ad(2, 2, 2, 1, 1, 1e100, **PLANT | BROKEN[assumption], job=job)


def test_a_zero_d12_gives_an_error_and_not_a_controller_of_nan():
    with pytest.raises(SlycotArithmeticError, match="D12") as caught:
        slycot.sb10fd(1, 2, 2, 1, 1, 10, [[-2]], [[1, 1]], [[1], [1]], [[0, 0], [1, 0]])
    assert caught.value.info == 3


def test_a_gamma_that_is_too_small_gives_an_error_and_not_an_unstable_loop():
    with pytest.raises(SlycotArithmeticError, match="gamma is too small"):
        slycot.sb10fd(**list(problems("sb10fd"))[2] | {"gamma": 1e-3})


@pytest.mark.parametrize("solver", ["sb02md", "sb02od", "sg02ad"])
def test_a_riccati_equation_with_no_stabilizing_solution_raises(solver):
    a, b = np.array([[2.0, 1.0], [1.0, 2.0]]), np.ones((2, 1))  # no input reaches the mode at +1
    arguments = {
        "sb02md": (2, a, b @ b.T, EYE, "C"),
        "sb02od": (2, 1, a, b, EYE, 1, "C"),
        "sg02ad": (*"CBNUZNSR", 2, 1, 0, a, EYE, b, EYE, 1, 0 * b),
    }
    with pytest.raises(SlycotArithmeticError) as caught:
        getattr(slycot, solver)(*arguments[solver])
    assert caught.value.info > 0


def test_td04ad_keeps_widely_spread_poles():
    denominator = np.array([[1, 1000.01111, 11.110011211, 0.011211001111, 1.11100001e-06, 1e-11]])
    nr, a, b, c, d = slycot.td04ad("C", 1, 1, [5], denominator, [[[0, 1, 1, 1, 1, 1]]])
    assert nr == 5
    assert_allclose(np.sort(linalg.eigvals(a)), [-1e3, -1e-2, -1e-3, -1e-4, -1e-5], rtol=1e-6)
    assert_allclose(d - c @ np.linalg.solve(a, b), 1e11, rtol=1e-6)


def test_sb03od_leaves_its_arguments_and_so_can_be_repeated():
    a, q, b = (np.array(x, float, order="F") for x in ([[-1, 2], [-3, -4]], 0 * EYE, [[1, 1], [0, 2]]))
    for _ in range(2):
        u = slycot.sb03od(2, 2, a, q, b, "C")[0]
        assert_allclose(u.T @ u, [[0.47, 0.01], [0.01, 0.63]], rtol=1e-12)
    with pytest.raises(SlycotParameterError, match="never overwritten"):
        slycot.sb03od(2, 2, a, q, b, "C", fact="F")


@pytest.mark.parametrize("fact", "NF")
def test_sg03bd_with_a_triangular_e_and_the_default_workspace(fact):
    u = slycot.sg03bd(2, 2, [[-1, 3], [-2, -1]], [[2, 1], [0, 1]], EYE, EYE, [[1, 2], [0, 1]], "C", fact)[0]
    assert_allclose(u.T @ u, np.array([[33, -13], [-13, 143]]) / 28, rtol=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "size"), [("ab08nd", "ldwork"), ("ab08nz", "lzwork"), ("sg03ad", "ldwork")])
def test_default_workspaces_suffice(name, size):
    for given in problems(name):
        assert_equal(getattr(slycot, name)(**given | {size: None}), getattr(slycot, name)(**given))


@pytest.mark.parametrize("name", ["sb03od", "sg03bd"])
@pytest.mark.parametrize("trans", "NT")
def test_a_lyapunov_factor_with_more_inputs_than_states(name, trans):
    draw = Draw(0, 3, 5, 1)
    a, b, eye = draw.stable(), draw.matrix(5, 3), np.eye(3)
    matrices = (a, eye) if name == "sb03od" else (a, eye, eye, eye)
    u = getattr(slycot, name)(3, 5, *matrices, b if trans == "N" else b.T, "C", trans=trans)[0][:3]
    x, op = (u.T @ u, a.T) if trans == "N" else (u @ u.T, a)
    assert_allclose(x, linalg.solve_continuous_lyapunov(op, -b.T @ b), rtol=1e-10)


@pytest.mark.parametrize("fact", "NCDB")
@pytest.mark.parametrize("uplo", "UL")
@pytest.mark.parametrize("scal", "NG")
def test_sg02ad_honours_every_mode(fact, uplo, scal):
    draw = Draw(0, 4, 2, 6)
    a, e, b, c, d = (
        draw.stable(),
        draw.invertible(4),
        draw.matrix(4, 2),
        3 * draw.matrix(6, 4),
        draw.matrix(6, 2),
    )
    triangle = np.triu if uplo == "U" else np.tril
    q, r = c if fact in "CB" else triangle(c.T @ c), d if fact in "DB" else triangle(d.T @ d)
    x = slycot.sg02ad("C", "B", fact, uplo, "N", scal, "S", "N", 4, 2, 6, a, e, b, q, r, c.T @ d)[1]
    gain = np.linalg.solve(d.T @ d, b.T @ x @ e + d.T @ c)
    assert_allclose(a.T @ x @ e + e.T @ x @ a + c.T @ c, gain.T @ d.T @ d @ gain, rtol=1e-11)
    assert linalg.eigvals(a - b @ gain, e).real.max() < 0


@pytest.mark.parametrize(
    ("dico", "a", "info"),
    [("C", np.diag([1, -1]), 4), ("C", [[0, 1], [-1, 0]], 4), ("D", np.diag([2, 0.5]), 3)],
)
@pytest.mark.parametrize("job", "XB")
def test_sg03ad_warns_of_a_singular_equation(dico, a, info, job):
    with pytest.warns(slycot.exceptions.SlycotResultWarning) as caught:
        slycot.sg03ad(dico, job, "N", "N", "U", 2, a, EYE, EYE, EYE, EYE + 1)
    assert [item.message.info for item in caught] == [info]


def test_eigenvalues_keep_double_precision():
    values = slycot.sb02md(1, 1.0, 1.0, 1.0, "C")[2]
    assert_allclose(values, [-np.sqrt(2), np.sqrt(2)], rtol=1e-15)


def test_ab05nd_on_two_first_order_systems():
    n, a, b, c, d = slycot.ab05nd(1, 1, 1, 1, -1, 1, 1, 0, -2, 1, 3, 0)  # alpha = 1 is negative feedback
    s = np.array(POINTS)
    assert (n, c.shape) == (2, (1, 2))
    assert_allclose(response(a, b, c, d).ravel(), 1 / (s + 1 + 3 / (s + 2)), rtol=1e-14)


@pytest.mark.parametrize("name", ["ab09ad", "ab09bd", "ab09md"])
def test_the_balancing_free_reductions_with_few_inputs_and_outputs(name):
    given = Draw(0, 8, 1, 1).system() | {"dico": "C", "equil": "N", "nr": 4}
    if name != "ab09bd":
        del given["D"]
    free, balanced = (VIEWS[name](given, *getattr(slycot, name)(**given, job=job))[1] for job in "NB")
    assert_allclose(free, balanced, rtol=1e-9)


def test_ab13dd_does_not_read_d_when_told_that_it_is_zero():
    for given in problems("ab13dd"):
        ignored = slycot.ab13dd(**given | {"jobd": "Z", "D": given["D"] + 5})[0]
        assert_allclose(ignored, slycot.ab13dd(**given | {"jobd": "D", "D": 0 * given["D"]})[0], rtol=1e-9)


@pytest.mark.parametrize("leri", "LR")
def test_tb03ad_with_a_single_staircase_block(leri):
    given = Draw(0, 2, 3, 2).system() | {"leri": leri}
    *_, first, _, second, _ = VIEWS["tb03ad"](given, *slycot.tb03ad(**given))
    assert_allclose([first, second], response(*(given[name] for name in "ABCD")), rtol=1e-11)


def test_tc01od_returns_the_dual_of_a_right_fraction():
    draw = Draw(0, 1, 2, 3)
    pcoeff, qcoeff = draw.matrix(2, 2, 4), draw.matrix(3, 3, 4)
    dual_p, dual_q = slycot.tc01od(2, 3, 4, pcoeff, qcoeff, "R")
    assert_equal(dual_p, pcoeff.transpose(1, 0, 2))
    assert_equal(dual_q[:2], qcoeff[:, :2].transpose(1, 0, 2))


def test_tg01fd_takes_different_modes_for_q_and_z():
    given = GENERATORS["tg01fd"](Draw(0, 4, 2, 2))
    *_, q, z = slycot.tg01fd(**given | {"compq": "I", "compz": "N"})
    assert z is None
    assert_equal(q, slycot.tg01fd(**given)[-2])
