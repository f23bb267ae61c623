import numpy as np

from ctbox import slicot
from tests.slicot.harness.comparison import call_through
from tests.slicot.harness.sampling import bypass, sampler


@bypass("td03ad")
def constant_matrix(inputs):
    """SLICOT passes an illegal argument to LAPACK."""
    return call_through(slicot.td03ad, inputs)[0]["nr"] == 0


@sampler("td03ad")
def low_order(draw):
    """The result's room grows as the square of the order times the size."""
    draw.m, draw.p = (max(1, min(draw.size(), 7)) for _ in range(2))
    draw.indexd = draw.rng.integers(0, 4, draw.porm).astype(np.int32)
