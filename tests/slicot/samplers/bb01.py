import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("bb01ad")
def example(draw):
    """The examples that read no file."""
    draw.nr = draw.rng.choice(
        np.array(
            [(1, 1), (1, 2), *((2, k) for k in range(1, 9)), (3, 1), (3, 2), (4, 1), (4, 2), (4, 3)], np.int32
        )
    )
