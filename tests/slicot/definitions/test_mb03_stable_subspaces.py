"""The stable deflating subspaces of skew-Hamiltonian/Hamiltonian pencils span what the QZ algorithm finds."""

import numpy as np
import pytest
from scipy import linalg

from tests.slicot.harness.recordings import recorded_calls
from tests.slicot.harness.specs import AVAILABLE


def unpacked(corner, packed, sign):
    """[A D; E sign A'], from the triangles of D and E, which are Hermitian for the sign -1 and skew for 1."""
    lower, upper = np.tril(packed[:, :-1]), np.triu(packed[:, 1:])
    e, d = (part - sign * part.conj().T for part in (lower, upper))
    e, d = (block - np.diag(np.diag(block)) / 2 for block in (e, d))
    return np.block([[corner, d], [e, sign * corner.conj().T]])


def stable_subspace(x):
    if "z" in x:
        j = np.kron([[0, 1], [-1, 0]], np.eye(len(x["b"])))
        s = j @ x["z"].conj().T @ j.T @ x["z"]
    else:
        s = unpacked(x["a"], x["de"], 1)
    *_, alpha, beta, _, z = linalg.ordqz(
        unpacked(x["b"], x["fg"], -1), s, sort=lambda a, b: (a / b).real < -1e-8, output="complex"
    )
    return z[:, : np.sum((alpha / beta).real < -1e-8)]


@pytest.mark.parametrize(
    "name", [name for name in ("mb03fz", "mb03ld", "mb03lf", "mb03lz") if name in AVAILABLE]
)
def test_the_examples_subspace(slicot, name):
    inputs = recorded_calls(name)[0].inputs
    out, expected = getattr(slicot, name)(**inputs), stable_subspace(inputs)
    assert out.neig == expected.shape[1]
    assert linalg.subspace_angles(out.q[: len(expected), : out.neig], expected).max() < 1e-10
