"""ctbox.constrained.smooth against PIQP and Clarabel, and its growth in time and memory."""

import subprocess
import sys

from _timing import duration, print_table, race

# isort: split
import numpy as np

from ctbox import constrained
from ctbox.kalman import Model

DT = 2 * np.pi / 50


def spline_problem(steps, copies=1):
    """A noisy sine and its slope, both in [-1, 1]. Copies are coupled, so that their blocks are dense."""
    a = np.kron(np.eye(copies), [[1, 0], [DT, 1]])
    q = np.kron(0.8 * np.eye(copies) + 0.2, [[DT, DT**2 / 2], [DT**2 / 2, DT**3 / 3]])
    c = np.kron(np.eye(copies), [[0, 1]])
    t = DT * np.arange(1, steps + 1)
    y = -np.sin(t[:, None] + np.arange(copies)) + 0.5 * np.random.default_rng(0).normal(size=(steps, copies))
    return Model(a, c, q, 0.25 * np.eye(copies), p0=100 * np.eye(2 * copies)), y


def sparse_program(model, y):
    """The upper triangle of H, and d. The peers are not charged for this."""
    from scipy import sparse

    steps, n = len(y), model.n_states
    shift, same = sparse.eye(steps - 1, steps, 1), sparse.eye(steps - 1, steps)
    process = sparse.kron(shift, np.eye(n)) - sparse.kron(same, model.a)
    weighted = np.linalg.solve(model.r, model.c)
    h = process.T @ sparse.kron(sparse.eye(steps - 1), np.linalg.inv(model.q)) @ process
    h += sparse.kron(sparse.eye(steps), model.c.T @ weighted)
    h += sparse.kron(sparse.coo_matrix(([1.0], ([0], [0])), (steps, steps)), np.linalg.inv(model.p0))
    h = sparse.triu(h, format="csc")
    h.eliminate_zeros()
    return h, -(y @ weighted).ravel()


def with_piqp(h, d):
    import piqp

    solver = piqp.SparseSolver()
    solver.setup(h, d, x_l=-np.ones(len(d)), x_u=np.ones(len(d)))
    assert solver.solve() == piqp.PIQP_SOLVED
    return np.array(solver.result.x)


def with_clarabel(h, d):
    import clarabel
    from scipy import sparse

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    rows = sparse.vstack([sparse.eye(len(d)), -sparse.eye(len(d))], format="csc")
    cones = [clarabel.NonnegativeConeT(2 * len(d))]
    return np.array(clarabel.DefaultSolver(h, d, rows, np.ones(2 * len(d)), cones, settings).solve().x)


def certified_answer(h, d, sides):
    """Solve directly with the bounds on these sides held, and check the Kuhn-Tucker conditions."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    h, x, free = (h + sparse.triu(h, 1).T).tocsc(), sides.astype(float), sides == 0
    x[free] = spsolve(h[:, free][free], -(h @ x + d)[free], "NATURAL")
    assert abs(x).max() <= 1 + 1e-10
    assert (sides * (h @ x + d)).max() <= 1e-9
    return x


def against_peers(steps, copies, target):
    """Every solver at its default tolerance. Clarabel, far behind, runs once."""
    model, y = spline_problem(steps, copies)
    h, d = sparse_program(model, y)
    solvers = {
        "ctbox": lambda: constrained.smooth(model, y, lower=-1, upper=1).mean.ravel(),
        "PIQP": lambda: with_piqp(h, d),
    }
    tight = constrained.smooth(model, y, lower=-1, upper=1, tol=1e-12)
    reference = certified_answer(h, d, (1 * tight.upper.active - tight.lower.active).ravel())
    answers = {name: solve() for name, solve in solvers.items()}
    seconds = race(solvers, rounds=3)
    seconds |= race({"Clarabel": lambda: answers.update(Clarabel=with_clarabel(h, d))}, rounds=0)
    errors = {name: abs(answer - reference).max() for name, answer in answers.items()}
    for name, time in seconds.items():
        ratio = "" if name == "ctbox" else f"{time / seconds['ctbox']:.1f}x"
        goal = target if name == "PIQP" else ""
        yield f"{steps:,}", 2 * copies, name, duration(time), f"{errors[name]:.0e}", ratio, goal


def growth(steps):
    model, y = spline_problem(steps)
    results = []
    seconds = race(
        {"": lambda: results.append(constrained.smooth(model, y, lower=-1, upper=1).iterations)}, 1
    )
    peak = subprocess.run([sys.executable, __file__, str(steps)], capture_output=True, text=True, check=True)
    goal = "1024 MiB" if steps == 10**6 else ""
    return f"{steps:,}", results[0], duration(seconds[""]), duration(seconds[""] / steps), peak.stdout, goal


def print_peak_memory(steps):
    constrained.smooth(*spline_problem(steps), lower=-1, upper=1)
    with open("/proc/self/status") as status:
        kilobytes = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    print(f"{kilobytes / 1024:.0f} MiB", end="")


def main():
    print_table(
        ["Steps", "States", "Solver", "Time", "Largest error", "ctbox is faster by", "Target"],
        (row for case in ((100_000, 1, "3x"), (10_000, 5, "1x")) for row in against_peers(*case)),
    )
    print_table(
        ["Steps", "Iterations", "Time", "Time per step", "Peak memory of the process", "Target"],
        map(growth, (10**4, 10**5, 10**6)),
    )


if __name__ == "__main__":
    print_peak_memory(int(sys.argv[1])) if len(sys.argv) > 1 else main()
