"""Random state-space models, and their smoothers by dense algebra and Clarabel."""

import numpy as np
from scipy.linalg import block_diag

from ctbox.kalman import Model
from tests.constrained.programs import clarabel_minimizer


def spline_model(dt=2 * np.pi / 50, **changes):
    """The state is a slope and the value that it integrates to. The value is measured."""
    q = [[dt, dt**2 / 2], [dt**2 / 2, dt**3 / 3]]
    return Model(
        **{"a": [[1, 0], [dt, 1]], "c": [[0, 1]], "q": q, "r": 0.25, "p0": 100 * np.eye(2)} | changes
    )


def noisy_sine(steps, dt=2 * np.pi / 50):
    return -np.sin(dt * np.arange(1, steps + 1)) + 0.5 * np.random.default_rng(0).normal(size=steps)


def random_series(rng, correlated=False, n=None, steps=None):
    """A model with inputs in which any matrix may vary in time, measurements with gaps, and the inputs."""
    steps, n, p = steps or rng.integers(1, 12), n or rng.integers(1, 6), rng.integers(1, 4)

    def draw(*shape):
        return rng.normal(size=(steps, *shape) if rng.random() < 0.4 else shape)

    def covariance(size):
        root = draw(size, size)
        return root @ root.mT / size + 0.3 * np.eye(size)

    root = rng.normal(size=(n, n))
    model = Model(
        draw(n, n) * 0.7 / np.sqrt(n),
        draw(p, n),
        covariance(n + 1),
        covariance(p),
        x0=rng.normal(size=n),
        p0=root @ root.T + np.eye(n),
        g=np.eye(n, n + 1) + 0.3 * draw(n, n + 1) / np.sqrt(n),
        b=draw(n, 2),
        d=draw(p, 2),
        s=0.05 * np.tanh(draw(n + 1, p)) if correlated else None,
    )
    y = 2 * rng.normal(size=(steps, p))
    y[rng.random(y.shape) < rng.choice([0, 0.3])] = np.nan
    return model, y, rng.normal(size=(steps, 2))


def random_constraints(rng, steps, n):
    """Feasible bounds, some infinite and some equal, and two inequalities, some switched off."""
    inside = rng.normal(size=(steps, n))
    widths = rng.choice([0, 0.3, 1, np.inf], (2, steps, n))
    rows = rng.normal(size=(steps, 2, n) if rng.random() < 0.5 else (2, n))
    limits = (rows @ inside[:, :, None])[:, :, 0] + rng.choice([0.01, 0.5, np.inf], (steps, 2))
    return {"lower": inside - widths[0], "upper": inside + widths[1], "inequality": (rows, limits)}


def at(matrix, t):
    return matrix[t] if matrix.ndim == 3 else matrix


def joint_gaussian(model, u):
    """The mean and covariance of all states followed by all measurements."""
    steps, n, p, k = len(u), model.n_states, model.n_outputs, model.g.shape[-1]
    noises = [
        np.block([[at(model.q, t), at(model.s, t)], [at(model.s, t).T, at(model.r, t)]]) for t in range(steps)
    ]
    sources = block_diag(model.p0, *noises)
    pick = np.eye(len(sources) + 1)  # the last column is the constant 1
    x, states, outputs = pick[:n] + np.outer(model.x0, pick[-1]), [], []
    for t in range(steps):
        w, v = np.split(pick[n + t * (k + p) :][: k + p], [k])
        states.append(x)
        outputs.append(at(model.c, t) @ x + v + np.outer(at(model.d, t) @ u[t], pick[-1]))
        x = at(model.a, t) @ x + at(model.g, t) @ w + np.outer(at(model.b, t) @ u[t], pick[-1])
    maps = np.vstack(states + outputs)
    return maps[:, -1], maps[:, :-1] @ sources @ maps[:, :-1].T


def posterior(model, y, u):
    """The flat mean and the precision of the states, given the measurements that are not NaN."""
    mean, cov = joint_gaussian(model, u)
    size = len(y) * model.n_states
    seen = size + np.flatnonzero(~np.isnan(y))
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen, :size]).T
    precision = np.linalg.inv(cov[:size, :size] - gain @ cov[seen, :size])
    return mean[:size] + gain @ (y[~np.isnan(y)] - mean[seen]), (precision + precision.T) / 2


def dense_constraints(steps, n, lower=-np.inf, upper=np.inf, inequality=None):
    """matrix x <= limits, with rows in the order of the flattened multipliers."""
    rows, right = inequality or (np.empty((0, n)), np.empty((steps, 0)))
    matrix = block_diag(*(np.vstack([-np.eye(n), np.eye(n), at(rows, t)]) for t in range(steps)))
    low, high = (np.broadcast_to(bound, (steps, n)) for bound in (lower, upper))
    return matrix, np.hstack([-low, high, right]).ravel()


def whitened_measurements(model, y, u):
    """c and z such that c x - z has unit covariance."""
    blocks, values = [], []
    for t, seen in enumerate(~np.isnan(y)):
        root = np.linalg.cholesky(at(model.r, t)[np.ix_(seen, seen)])
        blocks.append(np.linalg.solve(root, at(model.c, t)[seen]))
        values.append(np.linalg.solve(root, (y[t] - at(model.d, t) @ u[t])[seen]))
    return block_diag(*blocks), np.concatenate(values)


def reference_smoother(model, y, u, loss="gaussian", threshold=1.345, **constraints):
    steps, n = len(y), model.n_states
    matrix, limits = dense_constraints(steps, n, **constraints)
    matrix, limits = matrix[np.isfinite(limits)], limits[np.isfinite(limits)]
    mean, h = posterior(model, y if loss == "gaussian" else np.nan * y, u)
    d = -h @ mean
    if loss != "gaussian":  # unknowns x, t and e, with |c x - z - e| <= t; only Huber's loss lets e help
        c, z = whitened_measurements(model, y, u)
        one, huber = np.eye(len(z)), loss == "huber"
        h = block_diag(h, 0 * one, one)
        d = np.concatenate([d, np.full(len(z), threshold if huber else np.sqrt(2)), 0 * z])
        padding = np.zeros((len(matrix), len(z)))
        matrix = np.block([[matrix, padding, padding], [c, -one, -one * huber], [-c, -one, one * huber]])
        limits = np.concatenate([limits, z, -z])
    return clarabel_minimizer(h, d, matrix, limits)[0][: steps * n].reshape(steps, n)
