"""Balancing is an exact equivalence, which the back transformations undo. MB4D has the complex versions."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import eigvals

from tests.slicot.harness.structured import (
    assert_close,
    assert_same_spectrum,
    complex_normal,
    hamiltonian,
    skew_hamiltonian,
    unit_symplectic,
)


def unbalanced(rng, name, columns, density):
    matrix = complex_normal(rng, (4, columns)) * 10.0 ** rng.integers(-2, 3, (4, columns))
    return (matrix if name.endswith("z") else matrix.real) * (rng.random((4, columns)) < density)


def back_transformation(undo, *scales, **modes):
    result = undo(*scales, np.eye(4, 8), np.eye(4, 8, 4), **modes)
    return np.vstack([result.v1, result.v2])


@pytest.mark.parametrize("name", ["mb04dd", "mb04ds", "mb04dz"])
def test_balancing_of_a_matrix_is_a_similarity(slicot, name):
    rng, build = np.random.default_rng(0), skew_hamiltonian if name == "mb04ds" else hamiltonian
    for job, density, _ in product("NPSB", [0.15, 0.3, 1], range(12)):
        a, qg = (unbalanced(rng, name, columns, density) for columns in (4, 5))
        new = getattr(slicot, name)(a, qg, job=job)
        t = back_transformation(slicot.mb04di, new.scale, job=job, ilo=new.ilo)
        assert_close(t @ build(new.a, new.qg) @ np.linalg.inv(t), build(a, qg))


def test_balancing_keeps_the_eigenvalues_of_a_complex_hamiltonian_matrix(slicot):
    rng, permuted = np.random.default_rng(3), 0
    for balanc, _ in product("PB", range(100)):
        a, qg = (complex_normal(rng, (4, columns)) * (rng.random((4, columns)) < 0.4) for columns in (4, 5))
        a += np.diag([2, 3, 5, 7])
        out = slicot.mb03xz(a, qg, balanc=balanc, job="E")
        permuted += out.ilo > 1
        assert_same_spectrum(out.wr + 1j * out.wi, eigvals(hamiltonian(a, qg)))
    assert permuted > 20


@pytest.mark.parametrize(("name", "undo"), [("mb04dp", "mb04db"), ("mb4dpz", "mb4dbz")])
def test_balancing_of_a_structured_pencil_is_a_congruence(slicot, name, undo):
    rng, j = np.random.default_rng(1), unit_symplectic(4)
    for job, density, _ in product("NPSB", [0.1, 0.2, 1], range(12)):
        a, de, c, vw = (unbalanced(rng, name, columns, density) for columns in (4, 5, 4, 5))
        new = getattr(slicot, name)(a, de, c, vw, job=job)
        inverse = back_transformation(getattr(slicot, undo), new.lscale, new.rscale, job=job, ilo=new.ilo)
        left = np.linalg.inv(inverse)
        right = j @ left.T @ j.T
        assert_close(left @ skew_hamiltonian(a, de) @ right, skew_hamiltonian(new.a, new.de))
        assert_close(left @ hamiltonian(c, vw) @ right, hamiltonian(new.c, new.vw))


@pytest.mark.parametrize("name", ["mb04dl", "mb4dlz"])
def test_balancing_of_a_pencil_keeps_its_eigenvalues(slicot, name):
    rng = np.random.default_rng(2)
    for job, density in product("NPSB", [0.2, 0.4, 1]):
        a, b = (unbalanced(rng, name, 4, density) + np.diag(rng.uniform(1, 2, 4)) for _ in "ab")
        new = getattr(slicot, name)(a, b, job=job)
        assert_same_spectrum(eigvals(new.a, new.b), eigvals(a, b), 1e-7)
        if job == "S":
            assert_close(new.a, np.outer(new.lscale, new.rscale) * a)


def test_mb04dy_scales_the_eigenvalues_by_its_factor_at_most(slicot):
    rng = np.random.default_rng(3)
    a, qg = (unbalanced(rng, "mb04dy", columns, 1) for columns in (4, 5))
    for jobscl in "S1":
        new = slicot.mb04dy(a, qg, jobscl=jobscl)
        factor = 1 if jobscl == "S" else new.d[0]
        assert_same_spectrum(factor * eigvals(hamiltonian(new.a, new.qg)), eigvals(hamiltonian(a, qg)))
    new = slicot.mb04dy(a, qg)
    d = np.r_[new.d, 1 / new.d]
    assert_close(hamiltonian(new.a, new.qg), hamiltonian(a, qg) * np.outer(1 / d, d))


def test_mb04md_is_a_diagonal_similarity(slicot):
    a = unbalanced(np.random.default_rng(4), "mb04md", 4, 0.7)
    new = slicot.mb04md(a)
    assert_close(new.a, a * np.outer(1 / new.scale, new.scale))
    assert_close(new.maxred, np.linalg.norm(a, 1) / np.linalg.norm(new.a, 1))
