import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("md03ad", "md03bd", always=True)
def nearly_linear(draw):
    draw.n = draw.size()
    draw.m = draw.n + draw.size()
    a, b = draw.rng.standard_normal((draw.m, draw.n)), draw.rng.standard_normal(draw.m)
    draw.fcn = lambda x: a @ (x + 0.1 * np.sin(x)) - b
    draw.jac = lambda x: a * (1 + 0.1 * np.cos(x))
    draw.seed = draw.rng.integers(0, 4096, 4).astype(float)
    if draw.routine == "md03bd":
        draw.diag = draw.rng.uniform(0.5, 2, draw.n)


@sampler("md03by")
def pivots(draw):
    draw.ipvt = draw.rng.permutation(draw.n).astype(np.int32) + 1
