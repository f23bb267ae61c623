"""Identify a model from an input/output record, and predict the record with a square-root Kalman filter.

The record is that of SLICOT's IB01AD example, read from where SLICOT's examples are installed.

Usage: python identify_and_filter.py [plot.png]
"""

import gzip
import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ctbox import slicot

BLOCK_ROWS = 15
SETTLING = 50  # samples that the filter takes to forget its start


def read_record():
    prefixes = [os.environ.get("CTBOX_SLICOT_PREFIX") or "/usr/local", "/usr"]
    found = [path for prefix in prefixes for path in Path(prefix).glob("share/*/*slicot*/**/IB01AD.dat*")]
    if not found:
        sys.exit("SLICOT's examples were not found. Install them with: sudo apt-get install libslicot-doc")
    with (gzip.open if found[0].suffix == ".gz" else open)(found[0], "rt") as file:
        u, y = np.loadtxt(file, skiprows=2).reshape(2, -1, 1)
    return u, y


def identify(u, y):
    """x[t+1] = A x + B u + w and y = C x + D u + v, with cov w = Q, cov v = Ry and E w v' = S."""
    data = slicot.ib01ad(u, y, nobr=BLOCK_ROWS, meth="M", jobd="N", tol=-1.0)
    model = slicot.ib01bd(data.r, meth="C", jobck="C", nobr=BLOCK_ROWS, n=data.n, l=1, nsmpl=len(y))
    return data, model


def predict(model, u, y):
    """Each output, from the samples before it and the present input."""
    # FB01RD takes independent noises, so the part of w that v explains is fed in as a known input.
    explained = model.s @ np.linalg.inv(model.ry)
    variances, directions = np.linalg.eigh(model.q - explained @ model.s.T)
    form = slicot.tb01nd(model.a - explained @ model.c, model.c, uplo="L")
    noise = form.u.T @ directions * np.sqrt(variances.clip(0))
    r_sqrt = np.linalg.cholesky(model.ry)

    state, factor = np.zeros(len(model.a)), 100 * np.eye(len(model.a))
    predicted = np.empty_like(y)
    for t in range(len(y)):
        predicted[t] = form.c @ state + model.d @ u[t]
        step = slicot.fb01rd(factor, form.a, noise, c=form.c, r=r_sqrt, multbq="P")
        known = form.u.T @ (model.b @ u[t] + explained @ (y[t] - model.d @ u[t]))
        state, factor = form.a @ state + known + step.k @ (y[t] - predicted[t]), step.s
    return predicted


def draw(data, y, predicted, errors):
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplot_mosaic([["output", "order"], ["error", "order"]], width_ratios=[3, 1])
    t = np.arange(SETTLING, len(y))
    axes["output"].plot(t, y[t], color="lightskyblue", linewidth=3, label="measured")
    axes["output"].plot(t, predicted[t], color="navy", linewidth=0.8, label="predicted one step ahead")
    axes["output"].set(title=f"Identified model of order {data.n}", ylabel="output")
    for (label, error), color in zip(errors.items(), ("0.7", "navy"), strict=True):
        axes["error"].plot(t, error, color=color, linewidth=0.8, label=label)
    axes["error"].set(xlabel="sample", ylabel="prediction error")
    for name in ("output", "error"):
        axes[name].margins(y=0.2)
        axes[name].legend(loc="upper right", ncols=2)
    axes["order"].semilogy(np.arange(1, len(data.sv) + 1), data.sv, "o", color="navy")
    axes["order"].axvline(data.n + 0.5, color="0.5", linestyle="--")
    axes["order"].set(title="Singular values", xlabel="order")
    return figure


if __name__ == "__main__":
    u, y = read_record()
    data, model = identify(u, y)
    predicted = predict(model, u, y)
    errors = {
        "repeating the last sample": (y - np.roll(y, 1))[SETTLING:],
        "Kalman filter": (y - predicted)[SETTLING:],
    }
    print(f"{len(y)} samples, order {data.n}")
    print("poles:", np.round(np.sort_complex(np.linalg.eigvals(model.a)), 4))
    for label, error in errors.items():
        print(f"RMS prediction error, {label}: {np.sqrt(np.mean(error**2)):.4f}")
    path = sys.argv[1] if len(sys.argv) > 1 else "identify_and_filter.png"
    draw(data, y, predicted, errors).savefig(path, dpi=120)
    print("plot:", path)
