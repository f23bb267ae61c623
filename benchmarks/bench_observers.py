"""The observer solvers, in units of one n-by-n matrix product, as in Carvalho and Datta's paper."""

import tracemalloc
import warnings
from functools import partial

from _timing import duration, print_table, race

# isort: split
import numpy as np
from scipy import signal

from ctbox import AccuracyWarning
from ctbox.observers import Observer, _staircase, observer_staircase, sylvester_observer


def problem(n, r):
    rng = np.random.default_rng(0)
    a, e = rng.standard_normal((2, n, n))
    return a, e, rng.standard_normal((r, n)), rng.uniform(-2, -0.5, n - r)


def comparison(n, r):
    a, e, c, poles = problem(n, r)
    solve = partial(sylvester_observer, a, c, poles, e=e)
    seconds = race(
        {
            "product": lambda: a @ e,
            "default": solve,
            "on TG01ID": partial(solve, reduction="slicot"),
            "svd": partial(solve, method="svd"),
            "orthogonal": partial(solve, method="orthogonal"),
            "check": partial(_staircase.reduce, a, e, c, 1e-12, "auto", factors=""),
        },
        rounds=2,
    )
    units = [f"{seconds[name] / seconds['product']:.0f}" for name in list(seconds)[1:5]]
    # The SVD methods also run the staircase, to test observability. The ratio does not charge them for it.
    ratio = (seconds["svd"] - seconds["check"]) / seconds["default"]
    target = "default <= 40, ratio >= 2" if (n, r) == (600, 100) else ""
    return n, r, duration(seconds["product"]), *units, f"{ratio:.1f}x", target


def reduction(n, r):
    a, e, c, _ = problem(n, r)
    reduce = partial(observer_staircase, a, c, e=e)
    product, blocked, tg01id = race(
        {
            "product": lambda: a @ e,
            "blocked": partial(reduce, reduction="blocked"),
            "TG01ID": partial(reduce, reduction="slicot"),
        },
        rounds=2,
    ).values()
    return n, r, f"{blocked / product:.0f}", f"{tg01id / product:.0f}", f"{tg01id / blocked:.1f}x"


def memory(n, r):
    a, e, c, poles = problem(n, r)
    tracemalloc.start()
    sylvester_observer(a, c, poles, e=e)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return n, r, f"{peak / a.nbytes:.1f}", "does not grow with n"


def estimation(n, r, samples):
    a, e, c, poles = problem(n, r)
    observer = Observer(a, None, c, poles, e=e)
    t, y = np.arange(samples) / 100, np.random.default_rng(0).standard_normal((samples, r))
    system = observer.to_scipy()
    ours, lsim = race(
        {"ctbox": lambda: observer.estimate(t, None, y), "lsim": lambda: signal.lsim(system, y, t)}, rounds=2
    ).values()
    return n, samples, duration(ours), f"{lsim / ours:.1f}x"


if __name__ == "__main__":
    warnings.simplefilter("ignore", AccuracyWarning)  # plain SVD is near the limit with six blocks
    print_table(
        ["n", "r", "unit", "default", "default on TG01ID", "svd", "orthogonal", "svd / default", "target"],
        (comparison(n, n // 6) for n in (60, 120, 240, 420, 600)),
    )
    print_table(
        ["n", "r", "blocked reduction with U and V", "TG01ID", "TG01ID / blocked"],
        (reduction(n, r) for n, r in [(60, 2), (60, 10), (240, 2), (240, 40), (600, 10), (600, 100)]),
    )
    print_table(
        ["n", "r", "peak of NumPy's memory, in n-by-n matrices", "target"],
        (memory(n, n // 6) for n in (150, 300, 600)),
    )
    print_table(
        ["n", "samples", "Observer.estimate", "scipy.signal.lsim / ctbox"],
        (estimation(n, r, 50_000) for n, r in [(6, 2), (60, 10)]),
    )
