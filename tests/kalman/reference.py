"""Random models, and answers that share no algebra with the filter."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, null_space, orth
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from ctbox import kalman


def assert_close(actual, expected, tolerance=1e-10):
    """Equal to within ``tolerance`` of the largest expected entry."""
    expected = np.asarray(expected, float)
    assert np.shape(actual) == expected.shape
    largest = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    assert_allclose(actual, expected, rtol=0, atol=tolerance * largest)


def covariance(rng, size, rank=None, leading=()):
    root = rng.standard_normal((*leading, size, size + 2 if rank is None else rank))
    return root @ root.mT / max(size, 1)


def random_arguments(rng, n, p, steps=None, *, m=None, inputs=0, correlated=False, noise_rank=None):
    """Keywords for a Model, whose matrices all vary in time if ``steps`` is given."""
    leading = () if steps is None else (steps,)
    width = n if m is None else m
    joint = covariance(rng, width + p, noise_rank, leading)
    arguments = {
        "a": 0.8 * rng.standard_normal((*leading, n, n)) / np.sqrt(max(n, 1)),
        "c": rng.standard_normal((*leading, p, n)),
        "q": joint[..., :width, :width],
        "r": joint[..., width:, width:],
        "x0": rng.standard_normal(n),
        "p0": covariance(rng, n),
    }
    if m is not None:
        arguments["g"] = rng.standard_normal((*leading, n, m))
    if correlated:
        arguments["s"] = joint[..., :width, width:]
    if inputs:
        arguments["b"] = rng.standard_normal((*leading, n, inputs))
        arguments["d"] = rng.standard_normal((*leading, p, inputs))
    return arguments


def random_problem(seed, n, p, steps, *, varying=True, gaps=0.2, changes=None, **options):
    rng = np.random.default_rng(seed)
    model = kalman.Model(
        **random_arguments(rng, n, p, steps if varying else None, **options) | (changes or {})
    )
    y = rng.standard_normal((steps, p))
    y[rng.random(y.shape) < gaps] = np.nan
    return model, y, rng.standard_normal((steps, model.n_inputs)) if model.n_inputs else None


def at(matrix, t):
    return matrix[t] if matrix.ndim == 3 else matrix


class JointGaussian:
    """Every state and output as an affine function of all the noises and of the diffuse states."""

    def __init__(self, model, steps, u=None):
        n, p, m = model.n_states, model.n_outputs, model.q.shape[-1]
        u = np.zeros((steps, 0)) if u is None else u
        noises = [
            np.block([[at(model.q, t), at(model.s, t)], [at(model.s, t).T, at(model.r, t)]])
            for t in range(steps)
        ]
        self.cov = block_diag(model.p0, *noises)
        self.diffuse = np.flatnonzero(model.diffuse)
        x = np.column_stack([np.eye(n, len(self.cov)), model.x0])  # the last column is the constant
        states, outputs = [], []
        for t in range(steps):
            first = n + t * (m + p)
            states.append(x)
            y = at(model.c, t) @ x
            y[:, first + m : first + m + p] += np.eye(p)
            y[:, -1] += at(model.d, t) @ u[t]
            outputs.append(y)
            x = at(model.a, t) @ x
            x[:, first : first + m] += at(model.g, t)
            x[:, -1] += at(model.b, t) @ u[t]
        self.states, self.outputs = np.array(states), np.array(outputs)

    def given(self, y, until=None):
        """Moments of states and outputs given ``y[:until]``, which must determine the diffuse states."""
        seen = ~np.isnan(y)
        seen[len(y) if until is None else until :] = False
        rows, residual = self.outputs[seen][:, :-1], y[seen] - self.outputs[seen][:, -1]
        flat = rows[:, self.diffuse]
        # Some combinations of the measurements are spent on the diffuse states; the others do not see them.
        solver = np.zeros((len(self.cov), len(rows)))
        solver[self.diffuse] = np.linalg.pinv(flat)
        free = null_space(flat.T) if flat.size else np.eye(len(rows))
        if free.size:
            free = free @ orth(free.T @ rows @ self.cov @ rows.T @ free, 1e-13)
        seen_cov = free.T @ rows @ self.cov @ rows.T @ free
        gain = np.linalg.solve(seen_cov, free.T @ rows @ self.cov).T @ free.T
        substitute = np.eye(len(self.cov)) - solver @ rows
        mean = np.append(substitute @ gain @ residual + solver @ residual, 1)
        error = substitute @ (np.eye(len(self.cov)) - gain @ rows)
        cov = error @ self.cov @ error.T
        loglike = -0.5 * (
            len(rows) * np.log(2 * np.pi)
            + np.linalg.slogdet(seen_cov)[1]
            + np.linalg.slogdet(flat.T @ flat)[1]
            + residual @ free @ np.linalg.solve(seen_cov, free.T @ residual)
        )
        return SimpleNamespace(
            mean=self.states @ mean,
            cov=self.states[..., :-1] @ cov @ self.states[..., :-1].mT,
            output_mean=self.outputs @ mean,
            output_cov=self.outputs[..., :-1] @ cov @ self.outputs[..., :-1].mT,
            loglike=loglike,
        )


def assert_matches_joint_gaussian(model, y, u=None, tolerance=1e-9, *, loglike=True):
    result = kalman.smooth(model, y, u)
    joint = JointGaussian(model, len(y), u)
    posteriors = {t: joint.given(y, t) for t in range(result.diffuse_steps, len(y) + 1)}
    whole = posteriors[len(y)]
    assert_close(result.mean, whole.mean, tolerance)
    assert_close(result.cov, whole.cov, tolerance)
    if loglike:
        assert_close(result.loglike, whole.loglike, tolerance)
    later = range(result.diffuse_steps, len(y))
    for name, field, lead in [
        ("predicted_mean", "mean", 0),
        ("predicted_cov", "cov", 0),
        ("innovation_cov", "output_cov", 0),
        ("filtered_mean", "mean", 1),
        ("filtered_cov", "cov", 1),
    ]:
        expected = [getattr(posteriors[t + lead], field)[t] for t in later]
        assert_close(getattr(result, name)[later], expected, tolerance)
    assert_close(result.innovations[later], [y[t] - posteriors[t].output_mean[t] for t in later], tolerance)
    for kind in ("predicted", "filtered", "smoothed"):
        factor = getattr(result, f"{kind}_factor")[later]
        assert_close(factor @ factor.mT, getattr(result, f"{kind}_cov")[later], 1e-14)
        assert not np.triu(factor, 1).any()
        assert (np.diagonal(factor, axis1=1, axis2=2) >= 0).all()
    return result


def statsmodels_smoother(model, y, u=None):
    """The same problem in statsmodels, with its steady-state shortcut off."""
    peer = KalmanSmoother(model.n_outputs, model.n_states, model.q.shape[-1], tolerance=0)
    peer.bind(np.array(y).reshape(len(y), -1))
    names = {"transition": "a", "design": "c", "selection": "g", "state_cov": "q", "obs_cov": "r"}
    for theirs, ours in names.items():
        matrix = getattr(model, ours)
        peer[theirs] = np.array(np.moveaxis(matrix, 0, -1) if matrix.ndim == 3 else matrix)
    if u is not None:
        peer["state_intercept"] = (model.b @ u[..., None])[..., 0].T
        peer["obs_intercept"] = (model.d @ u[..., None])[..., 0].T
    if model.diffuse.all():
        peer.initialize_diffuse()
    else:
        peer.initialize_known(model.x0.copy(), model.p0.copy())
    return peer.smooth()
