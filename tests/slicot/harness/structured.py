"""Hamiltonian, symplectic and block Toeplitz matrices, and the compact forms in which SLICOT stores them."""

import numpy as np


def assert_close(actual, expected, tolerance=1e-12):
    """Equal in shape, and in value relative to the largest expected entry."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max(initial=1))


def complex_normal(rng, shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def op(matrix, trans):
    return {"N": matrix, "T": matrix.T, "C": matrix.conj().T}[trans]


def triangle(matrix, uplo, extra_diagonals=0):
    return np.triu(matrix, -extra_diagonals) if uplo == "U" else np.tril(matrix, extra_diagonals)


def completed(upper, sign):
    """The Hermitian (sign 1) or skew-Hermitian (sign -1) matrix with this upper triangle."""
    half = np.triu(upper, 1) + np.diag(np.diag(upper)) / 2
    return half + sign * half.conj().T


def hamiltonian(a, qg):
    return np.block([[a, completed(qg[:, 1:], 1)], [completed(qg[:, :-1].T, 1).T, -a.conj().T]])


def skew_hamiltonian(a, qg):
    return np.block([[a, completed(qg[:, 1:], -1)], [completed(qg[:, :-1].T, -1).T, a.conj().T]])


def symplectic(u1, u2):
    return np.block([[u1, u2], [-u2, u1]])


def unit_symplectic(n):
    """The matrix J of order 2 n."""
    return symplectic(np.zeros((n, n)), np.eye(n))


def reflector(size, start, tail, tau):
    vector = np.zeros(size, np.result_type(tail, float))
    vector[start], vector[start + 1 :] = 1, tail
    return np.eye(size) - tau * np.outer(vector, vector.conj())


def symplectic_product(v, w, cs, tau):
    """The product of the reflectors and rotations that a symplectic QR factorization leaves in its output."""
    m = len(v)
    product = np.eye(2 * m)
    for i, scalar in enumerate(tau):
        both = [i, m + i]
        product = product @ np.kron(np.eye(2), reflector(m, i, w[i + 1 :, i], w[i, i]))
        cosine, sine = cs[2 * i : 2 * i + 2]
        product[:, both] = product[:, both] @ [[cosine, -sine], [sine, cosine]]
        product = product @ np.kron(np.eye(2), reflector(m, i, v[i + 1 :, i], scalar))
    return product


def block_toeplitz(column, row):
    """From the first block column, and the first block row without its first block."""
    k, width = len(row), column.shape[1]
    m, n = len(column) // k, row.shape[1] // width + 1
    blocks = np.vsplit(column, m)[::-1] + (np.hsplit(row, n - 1) if n > 1 else [])
    return np.block([blocks[m - 1 - i : m - 1 - i + n] for i in range(m)])


def symmetric_toeplitz(column):
    return block_toeplitz(column, column[column.shape[1] :].T)


def definite_toeplitz_column(rng, k, n):
    """The first block column of a positive definite matrix of n by n blocks, however many zeros follow."""
    column = rng.uniform(-1, 1, (n * k, k))
    if column.size:
        column[:k] = (column[:k] + column[:k].T) / 2 + 2 * n * k * np.eye(k)
    return column


def assert_same_spectrum(actual, expected, tolerance=1e-9):
    assert len(actual) == len(expected)
    remaining = list(expected)
    for value in actual:
        nearest = remaining.pop(np.argmin(np.abs(np.array(remaining) - value)))
        assert abs(value - nearest) <= tolerance * max(1, abs(nearest)), (actual, expected)
