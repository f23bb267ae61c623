import numpy as np

from tests.slicot.harness.matrices import orthogonal, schur
from tests.slicot.harness.sampling import sampler


def set_poles(draw, count):
    poles = np.linalg.eigvals(schur(draw.rng, count))
    draw.wr, draw.wi = poles.real.copy(), poles.imag.copy()


def staircase(draw):
    """Sets a controllable pair in staircase form with triangular stairs, and returns their sizes."""
    rng, m = draw.rng, max(1, min(draw.size(), 7))
    stairs = np.sort(rng.integers(1, m + 1, min(draw.size(), 4)))[::-1].astype(np.int32)
    n, starts = int(stairs.sum()), np.r_[0, np.cumsum(stairs)]
    pair = rng.standard_normal((n, m + n))
    for first, size in zip(starts, stairs, strict=False):
        end = m + first
        pair[first : first + size, : end - size] = 0
        pair[first + size :, :end] = 0
        block = pair[first : first + size, end - size : end]
        block[:] = np.triu(block, 1) / 2 + np.eye(size)
    draw.n, draw.m, draw.b, draw.a = n, m, pair[:, :m].copy(), pair[:, m:].copy()
    return stairs


@sampler("sb01bd")
def poles_in_pairs(draw):
    set_poles(draw, draw.np)


@sampler("sb01md")
def single_input(draw):
    n = draw.ncont = min(draw.size(), 7)
    draw.n = n + int(draw.rng.integers(2))
    draw.a = np.triu(draw.rng.standard_normal((n, n))) + np.eye(n, k=-1)
    draw.b = 2 * np.eye(n, 1).ravel()
    set_poles(draw, n)


@sampler("sb01dd")
def multiple_inputs(draw):
    draw.nblk = staircase(draw)
    draw.indcon, draw.z = len(draw.nblk), orthogonal(draw.rng, draw.n)
    set_poles(draw, draw.n)
