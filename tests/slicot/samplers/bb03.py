import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("bb03ad")
def example(draw):
    draw.nr = draw.rng.choice(np.array([(4, 1), (4, 2), (4, 3), (4, 4)], np.int32))
    draw.dpar = np.array([-0.4 if draw.nr[1] == 2 else 1.3, draw.rng.uniform(1, 2)])
