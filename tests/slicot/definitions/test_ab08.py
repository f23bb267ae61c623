"""Ranks, zeros and inverses of systems."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from tests.slicot.definitions.test_ab09 import response, system


@pytest.mark.parametrize(("name", "unit"), [("ab08md", 1), ("ab08mz", 1j)])
@pytest.mark.parametrize("equil", "NS")
@pytest.mark.parametrize("rank", range(4))
def test_normal_rank(slicot, name, unit, equil, rank):
    rng = np.random.default_rng(0)
    a, b, c, _ = system(rng, 4, rank, 5)
    mixer = rng.standard_normal((rank, 3)) + unit * rng.standard_normal((rank, 3))
    assert (
        getattr(slicot, name)(a + unit, b @ mixer, c, np.zeros((5, 3)), equil=equil, tol=1e-10).rank == rank
    )


@pytest.mark.parametrize("name", ["ab08nd", "ab08nz", "ab08nw", "ag08bd", "ag08bz"])
@pytest.mark.parametrize("equil", "NS")
@pytest.mark.parametrize("proper", [0, 1])
def test_zeros_of_a_square_system(slicot, name, equil, proper):
    rng = np.random.default_rng(1)
    a, b, c, d = system(rng, 5, 2, 2)
    a, d = a + 1j * rng.standard_normal((5, 5)) if name[-1] == "z" else a, proper * d
    descriptor = {"e": np.eye(5)} if name[1] == "g" else {}
    out = getattr(slicot, name)(a=a, b=b, c=c, d=d, equil=equil, **descriptor)
    zeros = scipy.linalg.eigvals(*((out.af, out.bf) if name in ("ab08nd", "ab08nz") else (out.a, out.e)))
    assert len(zeros) == (5 if proper else 3)
    for zero in zeros:
        assert np.linalg.cond(np.block([[a - zero * np.eye(5), b], [c, d]])) > 1e11


@pytest.mark.parametrize("descriptor", [False, True])
def test_inverses(slicot, descriptor):
    rng = np.random.default_rng(2)
    a, b, c, d = system(rng, 3, 2, 2)
    e = rng.standard_normal((3, 3)) if descriptor else None
    out = slicot.ag07bd(a, b, c, 0 * d, e=e)
    assert_allclose(
        response(1j, out.ai, out.bi, out.ci, out.di, out.ei), np.linalg.inv(response(1j, a, b, c, 0, e))
    )
    out = slicot.ab07nd(a, b, c, d)
    assert_allclose(response(1j, out.a, out.b, out.c, out.d), np.linalg.inv(response(1j, a, b, c, d)))
