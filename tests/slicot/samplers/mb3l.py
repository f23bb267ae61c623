from tests.slicot.harness.sampling import sampler


@sampler("mb3lzp")
def even_order(draw):
    draw.n = 2 * min(draw.size(), 17)
