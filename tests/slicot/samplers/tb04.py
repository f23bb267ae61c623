import numpy as np

from tests.slicot.harness.sampling import bypass, sampler


@bypass("tb04ad")
def is_by_columns(inputs):
    """SLICOT then passes on a bandwidth that it may not have set."""
    return inputs["rowcol"] == "C"


@sampler("tb04bv", "tb04bw")
def proper_ratios(draw):
    draw.md = 1 + draw.size() % 5
    draw.igd = draw.rng.integers(0, draw.md, (draw.p, draw.m))
    draw.ign = np.maximum(draw.igd - draw.rng.integers(0, 2, draw.igd.shape), 0)
