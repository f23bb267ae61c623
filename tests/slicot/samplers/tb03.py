from ctbox import slicot
from tests.slicot.harness.sampling import bypass


@bypass("tb03ad")
def has_one_block_at_most(inputs):
    """SLICOT then uses sizes that it has not set."""
    return len(slicot.tb03ad(**inputs).nblk) < 2
