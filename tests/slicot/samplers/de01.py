from tests.slicot.harness.sampling import sampler


@sampler("de01od", "de01pd")
def power_of_two(draw):
    draw.n = 2 ** (draw.size() % 8) // 2
