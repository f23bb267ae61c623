import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ctbox import ArgumentError, NumericalError
from ctbox._native import kernels
from ctbox.constrained import _interior_point, _tridiagonal, kuhn_tucker, solve_qp
from tests.constrained.programs import KINDS, Program, clarabel_minimizer, optimality_error, random_program


def test_a_thousand_random_programs():
    """Each kind in turn, with b, d, B and H scaled independently by 1e-6, 1 or 1e6 in half of them."""
    for seed in range(1000):
        rng = np.random.default_rng(seed)
        plain = random_program(rng, KINDS[seed % len(KINDS)])
        b, d, rows, h = rng.choice([1e-6, 1, 1e6], 4) if rng.random() < 0.5 else np.ones(4)
        program = Program(*(scale * part for scale, part in zip((b, d, rows, h, h), plain, strict=True)))
        result = solve_qp(*program)
        assert optimality_error(program, result.y, result.u) < 1e-7, seed


@pytest.mark.parametrize("n", [1, 2, 3, 4, 6, 11, 17])
@pytest.mark.parametrize("kind", ["plain", "redundant", "equal", "box"])
def test_agrees_with_clarabel(kind, n):
    program = random_program(np.random.default_rng(n), kind, n=n)
    h, matrix = program.dense()
    y, u = clarabel_minimizer(h, program.d, matrix, -program.b)
    result = solve_qp(*program)
    assert_allclose(result.y, y, atol=1e-6)
    if kind == "plain":  # the only kind whose multipliers are unique
        assert_allclose(result.u, u, rtol=1e-6, atol=1e-6)
        assert_array_equal(result.active, u > 1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_units_of_states_and_rows_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    steps, m, n = program.b_diag.shape
    rows, states = 10 ** rng.uniform(-9, 9, (steps, m, 1)), 10 ** rng.uniform(-9, 9, (steps, 1, n))
    result = solve_qp(
        program.b * rows.ravel(),
        program.d * states.ravel(),
        program.b_diag * rows * states,
        program.h_diag * states.mT * states,
        program.h_low * states.mT * np.roll(states, 1, axis=0),
    )
    assert optimality_error(program, result.y * states.ravel(), result.u * rows.ravel()) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tol", [1e-4, 1e-12])
def test_accuracy_follows_tol(tol, kind):
    for seed in range(10):
        program = random_program(np.random.default_rng(seed), kind)
        result = solve_qp(*program, tol=tol)
        assert optimality_error(program, result.y, result.u) < 10 * tol


def test_report_is_the_kuhn_tucker_residual():
    program = random_program(np.random.default_rng(3), "redundant", steps=5, n=3)
    result = solve_qp(*program, tol=1e-3)
    parts = np.split(kuhn_tucker(0, result.s, result.y, result.u, *program), np.cumsum([len(result.s), 15]))
    reported = [result.primal_residual, result.dual_residual, result.complementarity]
    assert_allclose(reported, [abs(part).max() for part in parts], rtol=1e-12)
    assert_allclose(result.objective, result.y @ (program.dense()[0] @ result.y / 2 + program.d), rtol=1e-12)
    assert 0 < result.iterations < solve_qp(*program).iterations


@pytest.mark.parametrize(("b", "m"), [(-1e3, 2), (-1e300, 2), (0, 0)])
def test_constraints_that_do_not_bind(b, m):
    program = random_program(np.random.default_rng(0), steps=4, n=2, m=2)
    result = solve_qp(np.full(4 * m, b), program.d, program.b_diag[:, :m], *program[3:])
    assert_allclose(result.y, np.linalg.solve(program.dense()[0], -program.d), rtol=1e-12)
    assert result.iterations == 0
    assert not result.active.any()


def test_layout_of_ckbs():
    program = random_program(np.random.default_rng(0))
    blocks = (np.moveaxis(part, 0, -1) for part in program[2:])
    assert_array_equal(
        solve_qp(program.b[:, None], program.d[:, None], *blocks, time_axis=-1).y, solve_qp(*program).y
    )


def test_baseline_kernels(monkeypatch):
    for module in (_interior_point, _tridiagonal):
        monkeypatch.setattr(module, "kernels", lambda task: kernels(task, "baseline"))
    for n in (1, 2, 3, 4, 7, 16):
        program = random_program(np.random.default_rng(n), "equal", n=n)
        result = solve_qp(*program)
        assert optimality_error(program, result.y, result.u) < 1e-7


def test_resuming_after_each_iteration_changes_nothing(monkeypatch):
    program = random_program(np.random.default_rng(0))
    whole = solve_qp(*program)
    monkeypatch.setattr(_interior_point, "_WORK_PER_CALL", 0)
    assert_array_equal(solve_qp(*program).y, whole.y)


@pytest.mark.parametrize("gap", [1e3, 1, 1e-5])
def test_infeasible_step_is_named(gap):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        program = random_program(rng, m=4)
        steps = len(program.b_diag)
        step, weights = rng.integers(steps), rng.uniform(0.5, 2, 3)
        program.b_diag[step, 3] = -weights @ program.b_diag[step, :3]
        program.b[4 * step + 3] = gap - weights @ program.b[4 * step :][:3]
        with pytest.raises(NumericalError, match=f"infeasible at time step {step}: .*row 3 cannot hold"):
            solve_qp(*program)


def test_row_of_zeros_that_cannot_hold():
    program = random_program(np.random.default_rng(0), steps=4, m=2)
    program.b_diag[2, 1], program.b[5] = 0, 1
    with pytest.raises(NumericalError, match="infeasible at time step 2: row 1"):
        solve_qp(*program)


def test_indefinite_h_with_definite_blocks():
    program = random_program(np.random.default_rng(0), steps=6)
    program.h_low[4] *= 100
    with pytest.raises(NumericalError, match=r"H is not positive definite.*time step 4"):
        solve_qp(*program)


def test_singular_h_whose_pivots_round_to_positive():
    for seed in range(20):
        springs = np.append(np.random.default_rng(seed).uniform(0.1, 1, 9), 0)  # a chain with free ends
        diag, low = springs + np.roll(springs, 1), -np.roll(springs, 1)
        with pytest.raises(NumericalError, match=r"H is not positive definite.*time step 9"):
            solve_qp([], np.ones(10), np.empty((10, 0, 1)), diag[:, None, None], low[:, None, None])


def test_running_out_of_iterations_raises():
    with pytest.raises(NumericalError, match="did not converge in 2 iterations: max_iterations"):
        solve_qp(*random_program(np.random.default_rng(0)), max_iterations=2)


@pytest.mark.parametrize(
    ("name", "value"),
    [("tol", 0), ("tol", np.nan), ("tol", "a"), ("max_iterations", 0), ("max_iterations", 2.5)],
)
def test_bad_options(name, value):
    with pytest.raises(ArgumentError, match=f"^{name} is"):
        solve_qp(*random_program(np.random.default_rng(0)), **{name: value})
