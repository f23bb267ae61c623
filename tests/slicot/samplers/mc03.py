from ctbox import slicot
from tests.slicot.harness.sampling import bypass, sampler


@sampler("mc03nd")
def low_degree(draw):
    """The workspace grows as the cube of the degree times the rows."""
    draw.mp, draw.np, draw.dp = min(draw.size(), 5), min(draw.size(), 9), int(draw.rng.integers(1, 4))


@bypass("mc03nd")
def constant_basis(inputs):
    """SLICOT reads workspace that it has not set."""
    return slicot.mc03nd(**inputs).dk == 0
