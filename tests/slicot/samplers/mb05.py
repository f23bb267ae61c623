from tests.slicot.harness.sampling import sampler
from tests.slicot.samplers.products import active_range


@sampler("mb05oy")
def balancing(draw):
    draw.low, draw.igh = active_range(draw.rng, draw.n)
    draw.scale = draw.rng.integers(1, max(draw.n, 1) + 1, draw.n).astype(float)
