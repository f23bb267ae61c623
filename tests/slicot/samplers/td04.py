import numpy as np

from ctbox import slicot
from tests.slicot.harness.comparison import call_through
from tests.slicot.harness.sampling import bypass, sampler


@bypass("td04ad")
def lowest_orders_by_columns(inputs):
    """SLICOT passes an illegal argument to TB01XD."""
    return inputs["rowcol"] == "C" and call_through(slicot.td04ad, inputs)[0]["nr"] <= 1


@sampler("td04ad")
def low_degrees(draw):
    draw.index = draw.rng.integers(0, 4, draw.porm).astype(np.int32)
