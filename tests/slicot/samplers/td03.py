import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("td03ad")
def low_order(draw):
    """The result's room grows as the square of the order times the size."""
    draw.m, draw.p = (max(1, min(draw.size(), 7)) for _ in range(2))
    draw.indexd = draw.rng.integers(0, 4, draw.porm).astype(np.int32)
