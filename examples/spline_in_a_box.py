"""A cubic smoothing spline whose value and slope are held in [-1, 1]."""

import sys

import matplotlib.pyplot as plt
import numpy as np

from ctbox import constrained
from ctbox.kalman import Model

dt = 2 * np.pi / 50
t = dt * np.arange(1, 151)
truth = np.column_stack([-np.cos(t), -np.sin(t)])  # slope and value
y = truth[:, 1] + 0.5 * np.random.default_rng(1).normal(size=len(t))

model = Model(
    a=[[1, 0], [dt, 1]], c=[[0, 1]], q=[[dt, dt**2 / 2], [dt**2 / 2, dt**3 / 3]], r=0.25, p0=100 * np.eye(2)
)
free = constrained.smooth(model, y)
boxed = constrained.smooth(model, y, lower=-1, upper=1)
for name, result in (("free", free), ("in the box", boxed)):
    print(f"{name}: root mean square error {np.sqrt(np.mean((result.mean - truth) ** 2)):.3f}")

figure, (value, slope) = plt.subplots(2, sharex=True, figsize=(9, 6), layout="constrained")
value.plot(t, y, ".", color="0.6", label="measurements")
for axes, state, name in ((value, 1, "value"), (slope, 0, "slope")):
    held = (boxed.lower.active | boxed.upper.active)[:, state]
    axes.axhspan(-1, 1, color="0.94")
    axes.plot(t, truth[:, state], "k:", label="truth")
    axes.plot(t, free.mean[:, state], "C1--", label="free")
    axes.plot(t, boxed.mean[:, state], "C0", label="in the box")
    axes.plot(t[held], boxed.mean[held, state], "C0o", label="active bound")
    axes.set_ylabel(name)
slope.set_xlabel("time")
figure.legend(*value.get_legend_handles_labels(), loc="outside upper center", ncols=5)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "spline_in_a_box.png")
