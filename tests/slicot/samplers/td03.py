from ctbox import slicot
from tests.slicot.harness.comparison import call_through
from tests.slicot.harness.sampling import bypass


@bypass("td03ad")
def constant_matrix(inputs):
    """SLICOT passes an illegal argument to LAPACK."""
    return call_through(slicot.td03ad, inputs)[0]["nr"] == 0
