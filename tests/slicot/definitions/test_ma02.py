"""Rearrangements, norms and counts."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.slicot.harness.structured import (
    assert_close,
    completed,
    complex_normal,
    hamiltonian,
    op,
    skew_hamiltonian,
    symplectic,
    triangle,
)


def draw(name, *shape):
    """Complex for a routine whose name ends in z."""
    matrix = complex_normal(np.random.default_rng(shape), shape)
    return matrix if name.endswith("z") else matrix.real.copy()


def norm(matrix, letter):
    order = {"1": 1, "O": 1, "I": np.inf, "F": "fro", "E": "fro"}
    return np.abs(matrix).max() if letter == "M" else np.linalg.norm(matrix, order[letter])


@pytest.mark.parametrize("name", ["ma02ad", "ma02az"])
def test_transposition(slicot, name):
    for shape, job, trans in product([(3, 5), (5, 3)], "FUL", "TC"):
        a, modes = draw(name, *shape), {"trans": trans} if name == "ma02az" else {}
        expected = op(a if job == "F" else triangle(a, job), trans)
        assert_array_equal(getattr(slicot, name)(a, job=job, **modes).b, expected)


@pytest.mark.parametrize("name", ["ma02bd", "ma02bz"])
def test_flips(slicot, name):
    a = draw(name, 4, 5)
    for side, axes in {"L": 0, "R": 1, "B": (0, 1)}.items():
        assert_array_equal(getattr(slicot, name)(a, side=side).a, np.flip(a, axes))


@pytest.mark.parametrize("name", ["ma02cd", "ma02cz"])
def test_pertransposition_of_a_band(slicot, name):
    a = draw(name, 5, 5)
    for kl, ku in product([0, 1, 4], repeat=2):
        band = np.tri(5, k=ku, dtype=bool) & ~np.tri(5, k=-kl - 1, dtype=bool)
        assert_array_equal(getattr(slicot, name)(a, kl=kl, ku=ku).a, np.where(band, np.flip(a).T, a))


def test_ma02es_fills_in_a_skew_symmetric_matrix(slicot):
    a = completed(draw("real", 4, 4), -1)
    for uplo in "UL":
        assert_array_equal(slicot.ma02es(triangle(a, uplo), uplo=uplo).a, a)


@pytest.mark.parametrize(("uplo", "trans", "skew"), list(product("UL", "TC", "NS")))
def test_complex_symmetries(slicot, uplo, trans, skew):
    half = draw("z", 5, 5)
    a, modes = (
        half + (1 if skew == "N" else -1) * op(half, trans),
        {"uplo": uplo, "trans": trans, "skew": skew},
    )
    assert_array_equal(slicot.ma02ez(triangle(a, uplo), **modes).a, a)
    order = [0, 3, 2, 1, 4]
    assert_array_equal(slicot.ma02nz(a, k=2, l=4, **modes).a, triangle(a[np.ix_(order, order)], uplo))


@pytest.mark.parametrize("name", ["ma02gd", "ma02gz"])
def test_column_swaps(slicot, name):
    a, ipiv = draw(name, 3, 5), [3, 5, 4, 4]
    for (k1, k2), incx in product([(1, 4), (2, 3)], [1, -1]):
        expected = a.copy()
        for j in range(k1 - 1, k2)[::incx]:
            expected[:, [j, ipiv[j] - 1]] = expected[:, [ipiv[j] - 1, j]]
        assert_array_equal(getattr(slicot, name)(a, ipiv, k1=k1, k2=k2, incx=incx).a, expected)


@pytest.mark.parametrize("name", ["ma02hd", "ma02hz"])
def test_recognition_of_a_multiple_of_the_identity(slicot, name):
    for shape, job in product([(2, 4), (4, 2), (3, 3)], "FUL"):
        assert getattr(slicot, name)(2.0, 2 * np.eye(*shape), job=job).value
        for i, j in np.ndindex(shape):
            a = 2 * np.eye(*shape)
            a[i, j] += 1
            assert getattr(slicot, name)(2.0, a, job=job).value == {"F": False, "U": i > j, "L": i < j}[job]


@pytest.mark.parametrize("name", ["ma02id", "ma02iz"])
def test_norms_of_hamiltonian_matrices(slicot, name):
    for n, typ, letter in product([1, 2, 3, 5], "HS", "1OFEIM"):
        a, qg = draw(name, n, n), 2 * draw(name, n, n + 1)
        matrix = (hamiltonian if typ == "H" else skew_hamiltonian)(a, qg)
        assert_close(getattr(slicot, name)(a, qg, typ=typ, norm=letter).value, norm(matrix, letter))


@pytest.mark.parametrize("name", ["ma02jd", "ma02jz"])
def test_distance_from_orthogonal_symplectic(slicot, name):
    q1, q2 = draw(name, 2, 3, 3)
    for first, second in product("NC", repeat=2):
        q = symplectic(op(q1, first), op(q2, second))
        result = getattr(slicot, name)(q1, q2, ltran1=first == "C", ltran2=second == "C")
        assert_close(result.value, np.linalg.norm(q.conj().T @ q - np.eye(6)))


@pytest.mark.parametrize("name", ["ma02md", "ma02mz"])
def test_norms_of_skew_matrices(slicot, name):
    for n, uplo, letter in product([1, 2, 5], "UL", "1OFEIM"):
        a = completed(draw(name, n, n), -1)
        assert_close(getattr(slicot, name)(a, norm=letter, uplo=uplo).value, norm(a, letter))


@pytest.mark.parametrize("name", ["ma02od", "ma02oz"])
def test_zero_rows_of_hamiltonian_matrices(slicot, name):
    rng = np.random.default_rng(2)
    for skew in "HS" * 20:
        a, de = (draw(name, 4, n) * (rng.random((4, n)) < 0.15) for n in (4, 5))
        matrix = (hamiltonian if skew == "H" else skew_hamiltonian)(a, de)
        assert getattr(slicot, name)(a, de, skew=skew).value == np.sum(~matrix.any(axis=1))


@pytest.mark.parametrize("name", ["ma02pd", "ma02pz"])
def test_zero_rows_and_columns(slicot, name):
    rng = np.random.default_rng(3)
    for shape in [(4, 6), (6, 4), (1, 1)] * 5:
        a = draw(name, *shape) * (rng.random(shape) < 0.2)
        result = getattr(slicot, name)(a)
        assert (result.nzr, result.nzc) == (np.sum(~a.any(axis=1)), np.sum(~a.any(axis=0)))
