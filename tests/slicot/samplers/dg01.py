from tests.slicot.harness.sampling import sampler


@sampler("dg01md", "dg01nd", "dg01od")
def power_of_two(draw):
    draw.n = 2 ** (draw.size() % 8) // 2
