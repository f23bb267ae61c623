from tests.slicot.harness.sampling import sampler


@sampler("df01md")
def power_of_two(draw):
    draw.n = 2 ** (draw.size() % 8) // 2 + 1
