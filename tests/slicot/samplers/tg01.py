import numpy as np

from tests.slicot.harness.sampling import sampler


@sampler("tg01jy")
def tolerances(draw):
    draw.tol = np.array([draw.rng.choice([0, 0.1]), 0, draw.rng.choice([-1, 0, 0.1])])


@sampler("tg01hu", "tg01hx", "tg01hy")
def leading_block(draw):
    rng = draw.rng
    draw.n1 = int(rng.integers(min(draw.l, draw.n) + 1)) if rng.random() < 0.5 else min(draw.l, draw.n)
    draw.lbe = int(rng.integers(max(draw.n1, 1)))
    draw.a[draw.n1 :, : draw.n1] = draw.e[draw.n1 :, : draw.n1] = draw.b[draw.n1 :] = 0
    draw.e[:, : draw.n1] = np.triu(draw.e[:, : draw.n1], -draw.lbe)
    if draw.routine == "tg01hu":
        draw.m1 = int(rng.integers(draw.m + 1))


@sampler("tg01ly")
def svd_like_coordinates(draw):
    first = draw.ranke = int(draw.rng.integers(draw.n + 1))
    draw.rnka22 = int(draw.rng.integers(draw.n - first + 1))
    draw.e = np.triu(draw.e)
    draw.e[:, first:] = draw.a[first + draw.rnka22 :, first:] = 0
    draw.a[first:, first:] = np.triu(draw.a[first:, first:])


@sampler("tg01ld", "tg01md", "tg01nd", "tg01qd", "tg01gd", "tg01ed", "tg01fd", "tg01fz")
def singular_descriptor_matrix(draw):
    draw.e[:, draw.size() :] = 0
