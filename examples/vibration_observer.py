"""Control two vibrating plants by feedback from an estimated state, and plot their impulse responses.

The plants, gains and poles are examples 5.1 and 5.2 of Carvalho and Datta's paper on the generalized
Sylvester-observer equation: M q'' + D q' + K q = B u and y = C1 q + C2 q', under u = v + K1 q + K2 q'.

Usage: python vibration_observer.py [plot.png]
"""

import sys
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import expm

from ctbox.observers import SecondOrderObserver, second_order

MASS, RADIUS, RATE = 375.5, 13400.0, 0.2618

SATELLITE = SimpleNamespace(
    title="Satellite in a circular orbit",
    m=np.diag([MASS, MASS * RADIUS**2, MASS * RADIUS]),
    d=2 * MASS * RADIUS * RATE * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]),
    k=MASS * RATE**2 * np.diag([-3, 0, RADIUS]),
    b=np.diag([1, RADIUS, 1]),
    c1=[[0.4, 0.1, 0.2], [0, 0.3, 0]],
    c2=[[0.25, 0.1, 0.25], [0.1, 0.2, 0.1]],
    k1=[[-1005.304, -1181691.827, 0], [-14.195, -9066023.462, 0], [0, 0, -773286.662]],
    k2=[[-1211.83, -3005812.47, 0], [198.95, -13951659.52, 0], [0, 0, -5031700]],
    poles=[-6, -5, -8, -7],
    duration=40,
)

STRUCTURE = SimpleNamespace(
    title="Structure with singular stiffness",
    m=[[2, 1, 0], [1, 2, 0], [0, 0, 2]],
    d=[[0, -0.1, 0], [0.1, 0, 0.2], [0, -0.2, 0]],
    k=[[2, 3, 0], [3, 6, 3], [0, 3, 6]],
    b=-np.sqrt(12) * np.eye(3, 2),
    c1=np.sqrt(0.1) * np.eye(2, 3),
    c2=0.1 * np.eye(2, 3),
    k1=np.sqrt([[2, 0, 0], [0, 6, 0]]),
    k2=np.sqrt([[0.5, 0, 0], [0, 1.5, 0]]),
    poles=[-0.1, -0.2, -0.3, -0.4],
    duration=120,
)


def impulse_norm(e, a, b, c, t):
    """The 2-norm of the impulse response matrix at evenly spaced times from 0."""
    step = expm(np.linalg.solve(e, a) * t[1])
    state = np.linalg.solve(e, b)
    norms = []
    for _ in t:
        norms.append(np.linalg.norm(c @ state, 2))
        state = step @ state
    return norms


def draw(axes, plant):
    matrices = plant.m, plant.d, plant.k, plant.b, plant.c1, plant.c2
    e, a, b, c = second_order(*matrices)
    gain = -np.hstack([plant.k2, plant.k1])
    observer = SecondOrderObserver(*matrices, plant.poles)
    loop = observer.closed_loop(gain)
    print(f"{plant.title}: {observer}\n  closed-loop poles: {np.round(loop.poles, 4)}")

    # An impulse in v reaches the observer too, so the estimate stays exact. A knock reaches only the plant.
    knock = np.vstack([b, -observer.solution.x @ b])
    t = np.linspace(0, plant.duration, 1200)
    for label, system, style in [
        ("open loop", (e, a, b, c), {"color": "0.5"}),
        ("true-state feedback", (e, a - b @ gain, b, c), {"color": "lightskyblue", "linewidth": 4}),
        ("estimated-state feedback", loop[:4], {"color": "navy", "linestyle": "--", "linewidth": 1}),
        ("the same, impulse unknown to the observer", (loop.e, loop.a, knock, loop.c), {"color": "C1"}),
    ]:
        axes.semilogy(t, impulse_norm(*system, t), label=label, **style)
    axes.set(title=plant.title, xlabel="time", ylabel="norm of the impulse response")
    axes.grid(alpha=0.3)


if __name__ == "__main__":
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    for axes, plant in zip(figure.subplots(1, 2), (SATELLITE, STRUCTURE), strict=True):
        draw(axes, plant)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "vibration_observer.png", dpi=120)
