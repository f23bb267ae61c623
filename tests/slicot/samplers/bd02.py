import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("bd02ad")
def example(draw):
    """The examples that read no file."""
    draw.nr = draw.rng.choice(np.array([*((1, k) for k in (1, 2, 3, 4, 5, 10)), (2, 1), (3, 1)], np.int32))
