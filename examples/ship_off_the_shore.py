"""A ship located by its distances from two stations, and known to be off a curved shore."""

import sys

import matplotlib.pyplot as plt
import numpy as np

from ctbox import constrained

stations = np.array([[0.0, 0.0], [2 * np.pi, 0.0]])
dt = 2 * np.pi / 50
t = dt * np.arange(1, 51)

# The state is two positions, then two velocities.
a = np.kron([[1, dt], [0, 1]], np.eye(2))
q = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))


def shore(east):
    return 1.25 - np.sin(east)


def sail(x, step):
    return x @ a.T


def ranges(x, step):
    return np.linalg.norm(x[:, None, :2] - stations, axis=2)


def inland(x, step):
    return shore(x[:, 0]) - x[:, 1]


truth = np.column_stack([t, shore(t) + 0.05])
y = ranges(truth, None) + 0.25 * np.random.default_rng(2).normal(size=truth.shape)

# Two ranges cannot tell north from south, so the guess is on the seaward side of the stations.
options = {"x0": [0, 1, 1, 0], "p0": 100 * np.eye(4), "guess": [3, 3, 0, 0], "vectorized": True}
free = constrained.smooth_nonlinear(sail, ranges, y, q, 0.25**2 * np.eye(2), **options)
afloat = constrained.smooth_nonlinear(sail, ranges, y, q, 0.25**2 * np.eye(2), constraint=inland, **options)
for name, result in (("free", free), ("off the shore", afloat)):
    error = np.sqrt(np.mean((result.mean[:, :2] - truth) ** 2))
    print(f"{name}: root mean square error {error:.3f} after {result.iterations} iterations")

figure, axes = plt.subplots(figsize=(9, 5), layout="constrained")
east = np.linspace(-0.5, 7, 200)
axes.fill_between(east, -0.5, shore(east), color="wheat", label="land")
axes.plot(*stations.T, "k^", label="stations")
axes.plot(*truth.T, "k:", label="truth")
axes.plot(*free.mean[:, :2].T, "C3--", label="free")
axes.plot(*afloat.mean[:, :2].T, "C0", label="off the shore")
axes.plot(*afloat.mean[afloat.inequality.active[:, 0], :2].T, "C0o", label="active")
axes.set(xlabel="east", ylabel="north", xlim=(-0.5, 7), ylim=(-0.5, 3), aspect="equal")
figure.legend(loc="outside upper center", ncols=6)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "ship_off_the_shore.png")
