import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("tf01qd")
def positive_orders(draw):
    draw.nc, draw.nb = min(draw.size(), 5), min(draw.size(), 5)
    draw.iord = draw.rng.integers(1, 5, draw.nc * draw.nb).astype(np.int32)
