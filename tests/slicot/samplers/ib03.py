import numpy as np

from tests.slicot.harness.sampling import bypass, sampler
from tests.slicot.samplers.ib01 import record


@sampler("ib03ad", "ib03bd", always=True)
def wiener(draw):
    rng = draw.rng
    draw.m, draw.l, draw.nsmp = int(rng.integers(3)), int(rng.integers(1, 3)), int(rng.integers(39, 60))
    draw.nobr, draw.nn = int(rng.integers(2, 5)), int(rng.integers(3))
    draw.n = int(rng.integers(1, draw.nobr)) if draw.init in "SN" or rng.random() < 0.7 else -1
    draw.itmax1, draw.itmax2 = int(rng.integers(1, 3)), int(rng.integers(3))
    u, y = record(rng, draw.m, draw.l, draw.nsmp)
    draw.u, draw.y = u, np.tanh(y)
    draw.seed = rng.integers(0, 4096, 4).astype(float)


@bypass("ib03ad")
def reads_the_stack(inputs):
    """SLICOT then compares its workspace with a number that it never set."""
    return inputs["alg"] == "I" and inputs["init"] in "BS"
