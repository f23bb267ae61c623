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
def checks_properness(inputs):
    """The check reads an unset threshold unless it scales, and the reduction unset entries of E."""
    checks = (inputs["dico"], inputs["ckprop"]) == ("C", "C") and inputs["jobe"] != "I"
    return checks and (inputs["reduce"] == "R" or inputs["equil"] == "N")


@bypass("ab13id")
def lacks_a_tolerance(inputs):
    """SLICOT then decides ranks with a tolerance of zero, or refuses a negative one."""
    return inputs["equil"] == "S" and inputs.get("tol", [0])[0] <= 0
