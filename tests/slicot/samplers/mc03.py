from tests.slicot.harness.sampling import sampler


@sampler("mc03nd")
def low_degree(draw):
    """The workspace grows as the cube of the degree times the rows."""
    draw.mp, draw.np, draw.dp = min(draw.size(), 5), min(draw.size(), 9), int(draw.rng.integers(1, 4))
