from tests.slicot.harness.sampling import bypass, sampler


@sampler("tb01uy")
def two_groups_of_inputs(draw):
    draw.m1 = int(draw.rng.integers(draw.m + 1))


@bypass("tb01uy")
def has_inputs(inputs):
    """SLICOT can then write outside A."""
    return inputs["b"].any()
