import numpy as np

from tests.slicot.harness.sampling import bypass, sampler


@sampler("ab13md")
def blocks(draw):
    draw.m = 1 + draw.size() % 3
    draw.itype = draw.rng.integers(1, 3, draw.m, np.int32)
    draw.nblock = np.where(draw.itype == 1, 1, draw.rng.integers(1, 3, draw.m)).astype(np.int32)
    draw.n = int(draw.nblock.sum())
    draw.x = draw.rng.uniform(0.5, 1.5, draw.mt)


@sampler("ab13hd")
def tolerances(draw):
    draw.tol = np.array([1e-8, -1, 0, 0])
    draw.fpeak = np.array([draw.rng.random(), draw.rng.integers(2)])


@bypass("ab13hd")
def reduces(inputs):
    """SLICOT's own reduction uses entries of E that it never set."""
    return (inputs["dico"], inputs["ckprop"], inputs["reduce"]) == ("C", "C", "R") and inputs["jobe"] != "I"
