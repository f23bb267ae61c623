import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("bb02ad")
def example(draw):
    """The examples that read no file."""
    draw.nr = draw.rng.choice(
        np.array([*((1, k) for k in (1, 2, 3, 4, 9, 12)), *((2, k) for k in range(1, 6)), (4, 1)], np.int32)
    )
