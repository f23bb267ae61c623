import numpy as np

from ctbox import slicot
from tests.slicot.harness import matrices
from tests.slicot.harness.sampling import sampler


def small(draw, least=0):
    return least + draw.size() % (4 - least)


def record(rng, m, outputs, count, n=2):
    """Inputs and noisy outputs of a stable system."""
    a, b, c = matrices.stable(rng, n), rng.standard_normal((n, m)), rng.standard_normal((outputs, n))
    u, y, x = rng.standard_normal((count, m)), 0.1 * rng.standard_normal((count, outputs)), np.zeros(n)
    for t in range(count):
        y[t] += c @ x
        x = a @ x + b @ u[t] + 0.1 * rng.standard_normal(n)
    return u, y


def experiment(draw, nobr):
    m, outputs = small(draw), small(draw, 1)
    count = 2 * (m + outputs + 1) * nobr - 1 + draw.rng.choice([0, 1, 5, 40, 40, 90])
    return record(draw.rng, m, outputs, count)


@sampler("ib01ad", "ib01md", "ib01my")
def batches(draw):
    draw.nobr = small(draw, 1)
    u, y = experiment(draw, draw.nobr)
    if draw.batch in "IL":
        if draw.routine == "ib01my" and draw.conct == "N":
            draw.reject()
        modes = {"meth": draw.meth, "conct": draw.conct} | (
            {} if draw.routine == "ib01my" else {"alg": draw.alg}
        )
        first = getattr(slicot, draw.routine)(u, y, nobr=draw.nobr, batch="F", **modes)
        draw.carry, draw.nsmpsm = first.carry, first.nsmpl
        if first.r is not None:
            draw.r = first.r
        # Called directly, 5.0 forgets the earlier batches; the definitions cover a short last one.
        count = len(u) if draw.batch == "L" else 2 * draw.nobr + draw.size()
        u, y = record(draw.rng, u.shape[1], y.shape[1], count)
    draw.u, draw.y, (draw.nsmp, draw.m), draw.l = u, y, u.shape, y.shape[1]


@sampler("ib01nd", "ib01bd", "ib01pd")
def factor(draw):
    draw.nobr = 1 + small(draw, 1)
    u, y = experiment(draw, draw.nobr)
    draw.m, draw.l = u.shape[1], y.shape[1]
    options = {"meth": "N" if draw.meth == "N" else "M", "nobr": draw.nobr}
    if draw.routine == "ib01nd":
        draw.r = slicot.ib01md(u, y, **options).r
    else:
        draw.r, draw.nsmpl = slicot.ib01ad(u, y, **options).r, len(y)
        draw.n = int(draw.rng.integers(1, draw.nobr))


@sampler("ib01od")
def singular_values(draw):
    draw.nobr, draw.l = small(draw, 1), small(draw, 1)
    draw.sv = np.sort(draw.rng.random(draw.nobr * draw.l) ** 4)[::-1].copy()


@sampler("ib01px", "ib01py")
def block_rows(draw):
    draw.nobr = 1 + small(draw, 1)
    draw.n, draw.m, draw.l = int(draw.rng.integers(1, draw.nobr)), small(draw), small(draw, 1)
    if draw.routine == "ib01py":
        draw.rankr1 = draw.n - int(draw.rng.integers(2))


@sampler("ib01cd", "ib01qd", "ib01rd")
def trajectories(draw):
    draw.n, draw.m, draw.l = draw.size() % 6, small(draw), small(draw, 1)
    draw.nsmp = (draw.n + 1) * (draw.m + 1) + int(draw.rng.choice([-1, 0, 3, 30, 200]))
    draw.a = (matrices.stable if draw.routine == "ib01cd" else matrices.schur)(draw.rng, draw.n)
