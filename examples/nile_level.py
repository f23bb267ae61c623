"""Fit a local level model to the Nile's annual flow by maximum likelihood, and plot the smoothed level.

The level is a random walk, and each year's flow is the level plus noise. The series comes with statsmodels.

Usage: python nile_level.py [plot.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize
from statsmodels.datasets import nile

from ctbox import kalman

data = nile.load_pandas().data
year, flow = data["year"], data["volume"]


def local_level(log_variances):
    level_variance, noise_variance = np.exp(log_variances)
    return kalman.Model(1, 1, level_variance, noise_variance, p0="diffuse")


fit = minimize(
    lambda x: -kalman.loglike(local_level(x), flow), np.log([flow.var()] * 2), method="Nelder-Mead"
)
if not fit.success:
    sys.exit(fit.message)
model = local_level(fit.x)
result = kalman.smooth(model, flow)
print(f"level variance {model.q.item():.0f}, noise variance {model.r.item():.0f}")
print(f"log-likelihood {result.loglike:.3f}")

level, half_width = result.mean[:, 0], 1.96 * np.sqrt(result.cov[:, 0, 0])
figure = Figure(figsize=(8, 4), layout="constrained")
axes = figure.subplots()
axes.plot(year, flow, ".", color="0.35", label="measured flow")
axes.plot(year, level, label="smoothed level")
axes.fill_between(year, level - half_width, level + half_width, alpha=0.25, label="95% band of the level")
axes.set(title="The Nile at Aswan", xlabel="year", ylabel="annual flow ($10^8$ m$^3$)")
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "nile_level.png")
