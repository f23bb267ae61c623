import numpy as np

from tests.slicot.harness.sampling import sampler


def integers(*values):
    return np.array(values, np.int32)


@sampler("nf01ad", "nf01bd")
def wiener(draw):
    draw.ipar, draw.l, draw.m = integers(draw.size() % 4, draw.size() % 4), draw.size() % 4, draw.size() % 4


@sampler("nf01ay", "nf01by", "nf01bv", "nf01bx")
def one_size(draw):
    draw.ipar = integers(draw.size())


@sampler("nf01bp", "nf01bq", "nf01br", "nf01bs", "nf01bu", "nf01bw")
def blocks(draw):
    draw.ipar = integers(draw.size() % 5, draw.size() % 4, draw.size(), draw.size() % 5)
    if draw.routine in ("nf01bp", "nf01bq"):
        ends = np.arange(1, draw.bn + 1) * draw.bsn
        groups = np.split(np.arange(1, draw.n + 1, dtype=np.int32), ends)
        draw.ipvt = np.concatenate([draw.rng.permutation(group) for group in groups])
