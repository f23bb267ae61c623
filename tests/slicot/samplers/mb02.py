import numpy as np

from ctbox import slicot
from tests.slicot.harness import matrices
from tests.slicot.harness.sampling import excuse, sampler
from tests.slicot.harness.structured import definite_toeplitz_column


def oriented(draw, matrix):
    return matrix.T if draw.typet == "R" else matrix


def few(draw, least=0):
    """A number of blocks, or their size, small enough for their product to be an order."""
    return max(least, min(draw.size(), 9))


@sampler("mb02cd", "mb02ed")
def definite_toeplitz(draw):
    draw.k, draw.n = few(draw), few(draw)
    draw.t = oriented(draw, definite_toeplitz_column(draw.rng, draw.k, draw.n))


@sampler("mb02dd")
def appended_blocks(draw):
    k, n, m = few(draw, 1), few(draw, 1), few(draw)
    column = definite_toeplitz_column(draw.rng, k, n + m)
    old = slicot.mb02cd(oriented(draw, column[: n * k]), typet=draw.typet)
    draw.ta, draw.t, draw.g, draw.cs = oriented(draw, column[n * k :]), old.t, old.g, old.cs
    draw.r = oriented(draw, np.hstack([np.zeros((k, k)), oriented(draw, old.r)[-k:]]))


@sampler("mb02fd")
def second_stage(draw):
    k, n = few(draw, 1), few(draw)
    p = int(draw.rng.integers(n + 1))
    draw.p, draw.s = p, int(draw.rng.integers(n - p + 1))
    t = oriented(draw, definite_toeplitz_column(draw.rng, k, n))
    if p:
        old, done = slicot.mb02fd(t, s=p, typet=draw.typet), (p - 1) * k
        t, draw.r = oriented(draw, oriented(draw, old.t)[done:]), old.r[done:, done:]
    draw.t = t


@sampler("mb02gd")
def banded_toeplitz(draw):
    draw.k, draw.nl = few(draw), few(draw)
    draw.n = draw.nl + few(draw, 1)
    draw.t = oriented(draw, definite_toeplitz_column(draw.rng, draw.k, draw.nl + 1))
    draw.p = 0
    if draw.k and draw.nl and draw.rng.random() < 0.4:
        p = int(draw.rng.integers(1, draw.n + 1))
        old = slicot.mb02gd(draw.t, n=draw.n, s=p, typet=draw.typet, triu=draw.triu)
        draw.p, draw.t, draw.state, draw.rb = p, old.t, old.state, old.rb[:, p * draw.k :]


@sampler("mb02hd")
def banded_rectangular_toeplitz(draw):
    draw.k = few(draw, 1)
    draw.l, draw.ml, draw.nu = int(draw.rng.integers(1, draw.k + 2)), few(draw) // 2, few(draw) // 2
    draw.m, draw.n, draw.p = draw.ml + few(draw, 1), draw.nu + few(draw, 1), 0


@sampler("mb02id", "mb02jd", "mb02jx", "mb02kd")
def rectangular_toeplitz(draw):
    draw.k, draw.l, draw.m, draw.n = few(draw), few(draw), few(draw), few(draw, 1)


@sampler("mb02qy", "mb02yd")
def pivoted(draw):
    setattr(draw, "jpvt" if draw.routine == "mb02qy" else "ipvt", draw.rng.permutation(draw.n) + 1)


@sampler("mb02wd", "mb02xd")
def definite_operator(draw):
    matrix = matrices.positive_definite(draw.rng, draw.n)
    if draw.form == "F":
        draw.f = matrix.dot if draw.routine == "mb02wd" else matrix.copy
    elif draw.routine == "mb02wd":
        draw.a = matrix


@excuse("mb02qd")
def unset_free_elements(call):
    """SB01DD sets only as much of Y as the rank will need."""
    return "y" in call.inputs and not np.isfinite(call.inputs["y"]).all()


@excuse("mb02uv")
def unset_last_pivots(call):
    """SLICOT leaves the last pivots unset, and ctbox gives them."""
    return bool(call.fields) and {call.fields["ipiv"][-1], call.fields["jpiv"][-1]} != {len(call.inputs["a"])}
