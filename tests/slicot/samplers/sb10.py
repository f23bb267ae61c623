import numpy as np

from tests.slicot.harness.matrices import stable
from tests.slicot.harness.sampling import sampler

_DESIGNS = [
    "sb10ad",
    "sb10dd",
    "sb10ed",
    "sb10fd",
    "sb10hd",
    "sb10pd",
    "sb10qd",
    "sb10sd",
    "sb10ud",
    "sb10vd",
]


@sampler(*_DESIGNS, "sb10ld", "sb10rd", "sb10td", "sb10wd")
def partitioned_plant(draw):
    rng, name = draw.rng, draw.routine
    ncon, nmeas = draw.ncon, draw.nmeas = [int(size) for size in rng.integers(1, 4, 2)]
    disturbances, errors = nmeas + int(rng.integers(3)), ncon + int(rng.integers(3))
    n = draw.n = max(1, min(draw.size(), 4 if name == "sb10ad" else 17))  # LAPACK blocks at 2n > 32
    m, p = draw.m, draw.np = disturbances + ncon, errors + nmeas
    if name not in _DESIGNS:
        return
    d = 0.1 * rng.standard_normal((p, m))
    d[errors - ncon : errors, disturbances:] += np.eye(ncon)
    d[errors:, disturbances - nmeas : disturbances] += np.eye(nmeas)
    draw.b, draw.c = rng.standard_normal((n, m)) / (n + 2), rng.standard_normal((p, n)) / (n + 2)
    if name != "sb10ud":
        draw.a = stable(rng, n)
    if name != "sb10vd":
        draw.d = d
    if name in ("sb10ad", "sb10dd", "sb10fd", "sb10qd"):
        draw.gamma = float(rng.choice([0.5, 8, 8, 8]))
    if name == "sb10ad":
        draw.job, draw.gtol = int(rng.integers(1, 5)), 1.0


@sampler("sb10id", "sb10kd", "sb10zd")
def shaped_plant(draw):
    draw.n, draw.m, draw.np = (max(1, min(draw.size(), limit)) for limit in (17, 7, 7))
    draw.factor = float(draw.rng.uniform(1.05, 2))


@sampler("sb10yd")
def frequency_response(draw):
    draw.discfl, draw.flag = (int(flag) for flag in draw.rng.integers(2, size=2))
    count = draw.lendat = int(draw.rng.integers(2, 30))
    draw.n = min(draw.size(), count - 1, 3)
    draw.omega = np.linspace(0.05, 3, count)
    s = 1j * draw.omega
    response = np.prod([(s + zero) / (s + pole) for zero, pole in draw.rng.uniform(0.2, 3, (3, 2))], axis=0)
    draw.rfrdat, draw.ifrdat = response.real.copy(), response.imag.copy()


@sampler("sb10md")
def uncertain_loop(draw):
    rng = draw.rng
    draw.nblock = rng.integers(1, 3, rng.integers(1, 3)).astype(np.int32)
    draw.mnb, draw.mp, draw.nc = len(draw.nblock), int(draw.nblock.sum()), max(1, min(draw.size(), 4))
    draw.itype = np.full(draw.mnb, 2, np.int32)
    draw.lendat = int(rng.integers(2, 6))
    draw.omega = np.geomspace(0.1, 10, draw.lendat)
    draw.ord, draw.f = int(rng.integers(1, min(3, draw.lendat))), int(rng.integers(3))
    draw.qutol = float(rng.choice([-1, 2, 0.01]))
