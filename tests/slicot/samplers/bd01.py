import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("bd01ad")
def example(draw):
    """The examples that read no file."""
    draw.nr = draw.rng.choice(
        np.array(
            [(1, 1), (1, 2), (2, 1), (2, 2), (2, 4), (2, 7), (3, 1), (3, 2), (3, 3), (4, 1), (4, 2)], np.int32
        )
    )
