"""ctbox.kalman beside statsmodels and simdkalman.

Each side keeps the predicted and filtered means and covariances, the innovations and their covariances and
the likelihood, and the smoother adds its means and covariances. statsmodels is told to keep nothing else.
The models are built before the clock starts. The last column adds that time, which for ctbox includes
checking and factoring Q and R.
"""

import _timing  # isort: skip

import tracemalloc
from functools import partial

import numpy as np
import simdkalman
from statsmodels.tsa.statespace import kalman_filter, kalman_smoother

from ctbox import kalman

# For the filter and the smoother, by states, outputs and steps.
TARGETS = {(4, 2, 100_000): (4, 3), (20, 5, 10_000): (1.5, 1.5), (100, 20, 1000): (0.8, 1)}


def problem(n, p, steps, varying):
    """A, C, Q and R, of which those named in ``varying`` change at every step, and measurements."""
    rng = np.random.default_rng(n)

    def draw(name, rows, columns):
        return rng.standard_normal((steps, rows, columns) if name in varying else (rows, columns))

    def covariance(name, size):
        root = draw(name, size, size)
        return root @ root.mT / size + np.eye(size)

    a = 0.95 * np.linalg.qr(rng.standard_normal((n, n)))[0] + 0.01 * draw("A", n, n) / np.sqrt(n)
    matrices = (a, draw("C", p, n), covariance("Q", n), covariance("R", p))
    return matrices, rng.standard_normal((steps, p))


def our_model(matrices):
    return kalman.Model(*matrices, p0=np.eye(matrices[0].shape[-1]))


def their_model(matrices, y):
    n = matrices[0].shape[-1]
    model = kalman_smoother.KalmanSmoother(y.shape[1], n, n)
    model.bind(y)
    for name, matrix in zip(("transition", "design", "state_cov", "obs_cov"), matrices, strict=True):
        model[name] = matrix.T.swapaxes(0, 1) if matrix.ndim == 3 else matrix
    model["selection"] = np.eye(n)
    model.initialize_known(np.zeros(n), np.eye(n))
    return model


def their_filter(model):
    unused = kalman_filter.MEMORY_NO_GAIN | kalman_filter.MEMORY_NO_SMOOTHING
    return model.filter(conserve_memory=unused)


def their_smoother(model):
    return model.smooth(smoother_output=kalman_smoother.SMOOTHER_STATE | kalman_smoother.SMOOTHER_STATE_COV)


def our_filter(model, y):
    return kalman.filter(model, y, keep="covariances")


def our_smoother(model, y):
    return kalman.smooth(model, y, keep="covariances")


def compare(task, ours, theirs, size, matrices, y, target):
    model, peer = our_model(matrices), their_model(matrices, y)
    np.testing.assert_allclose(kalman.loglike(model, y), peer.loglike(), rtol=1e-8)
    best = _timing.race({"ours": partial(ours, model, y), "theirs": partial(theirs, peer)}, rounds=4)
    whole = _timing.race(
        {"ours": lambda: ours(our_model(matrices), y), "theirs": lambda: theirs(their_model(matrices, y))},
        rounds=1,
    )
    return (
        ", ".join(map(str, size)),
        task,
        *(_timing.duration(best[side] / len(y)) for side in ("ours", "theirs")),
        f"{best['theirs'] / best['ours']:.2f}x",
        f"{target}x",
        f"{whole['theirs'] / whole['ours']:.2f}x",
    )


def against_statsmodels():
    for size, (filter_target, smoother_target) in TARGETS.items():
        for varying in ("A C", "A C Q R"):
            data = problem(*size, varying)
            yield compare(f"filter, {varying} vary", our_filter, their_filter, size, *data, filter_target)
            yield compare(
                f"smoother, {varying} vary", our_smoother, their_smoother, size, *data, smoother_target
            )
    for size in [(4, 2, 100_000), (20, 5, 10_000)]:
        data = problem(*size, varying="")
        yield compare("loglike, constant", kalman.loglike, lambda peer: peer.loglike(), size, *data, 3)


def against_simdkalman():
    a, c, q = np.array([[1.0, 1], [0, 1]]), np.array([[1.0, 0]]), np.diag([0.1, 0.01])
    y = np.random.default_rng(0).standard_normal((10_000, 100))
    model = kalman.Model(a, c, q, 1, p0=np.eye(2))
    peer = simdkalman.KalmanFilter(a, q, c, 1.0)
    start = {"initial_value": np.zeros(2), "initial_covariance": np.eye(2), "observations": False}
    for task, ours in (("filter", kalman.filter), ("smoother", kalman.smooth)):
        best = _timing.race(
            {
                "ours": partial(ours, model, y[..., None], keep="covariances", workers=1),
                "threads": partial(ours, model, y[..., None], keep="covariances"),
                "theirs": partial(peer.compute, y, 0, filtered=True, smoothed=task == "smoother", **start),
            },
            rounds=1,
        )
        yield task, *map(_timing.duration, best.values()), f"{best['theirs'] / best['ours']:.1f}x", "above 1x"


def growth():
    """A gap every seventh step keeps the steady-state shortcut out of the figures."""
    model = our_model(problem(2, 1, 1, varying="")[0])
    for steps in (10**4, 10**5, 10**6, 10**7):
        y = np.random.default_rng(0).standard_normal(steps)
        y[::7] = np.nan
        best = _timing.race(
            {
                "loglike": partial(kalman.loglike, model, y),
                "filter": partial(kalman.filter, model, y, keep="means"),
                "smoother": partial(kalman.smooth, model, y, keep="means"),
            },
            rounds=1,
        )
        tracemalloc.start()
        kalman.loglike(model, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"{steps:,}", *(_timing.duration(t / steps) for t in best.values()), f"{peak / 1024:.0f} KiB"


if __name__ == "__main__":
    _timing.print_table(
        [
            "States, outputs, steps",
            "Task",
            "ctbox a step",
            "statsmodels",
            "Ratio",
            "Target",
            "With the model",
        ],
        against_statsmodels(),
    )
    _timing.print_table(
        ["10,000 series of 100 steps, 2 states", "ctbox", "on all cores", "simdkalman", "Ratio", "Target"],
        against_simdkalman(),
    )
    _timing.print_table(
        ["Steps, 2 states", "loglike a step", "filter, means", "smoother, means", "loglike's peak memory"],
        growth(),
    )
