from tests.slicot.harness.sampling import sampler


@sampler("mb3jzp")
def even_order(draw):
    draw.n = 2 * min(draw.size(), 17)
