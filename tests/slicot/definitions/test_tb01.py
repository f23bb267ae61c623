import numpy as np
import pytest

from tests.slicot.definitions.transformations import (
    close,
    is_unitary,
    is_zero,
    nonminimal,
    normal,
    response,
    same_spectrum,
)
from tests.slicot.harness.matrices import orthogonal, stable
from tests.slicot.samplers.products import periodic_schur

SIZES = pytest.mark.parametrize(("n", "m", "p"), [(1, 1, 1), (5, 1, 2), (5, 2, 1), (3, 4, 5), (6, 3, 2)])


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def is_similarity(result, u, a, b, c):
    close(u @ result.a, a @ u)
    close(u @ result.b, b)
    close(result.c, c @ u)


@SIZES
@pytest.mark.parametrize("uplo", "UL")
def test_controller_and_observer_hessenberg_forms(slicot, rng, uplo, n, m, p):
    a, b, c = nonminimal(rng, n, m, min(p, n))
    turned = np.s_[:, :] if uplo == "U" else np.s_[::-1, ::-1]
    form = slicot.tb01md(a, b, uplo=uplo)
    is_unitary(form.u)
    close(np.hstack([form.b, form.a]), form.u.T @ np.hstack([b, a @ form.u]))
    assert not np.tril(np.hstack([form.b[turned], form.a[turned]]), -1).any()
    form = slicot.tb01nd(a, c, uplo=uplo)
    is_unitary(form.u)
    close(np.vstack([form.a, form.c]), np.vstack([form.u.T @ a, c]) @ form.u)
    assert not np.tril(np.vstack([form.a[turned], form.c[turned]]), -len(c) - 1).any()


@SIZES
@pytest.mark.parametrize("name", ["tb01pd", "tb01px"])
@pytest.mark.parametrize("equil", "NS")
@pytest.mark.parametrize(("job", "kept"), [("M", 0), ("C", 1), ("O", 2)])
def test_minimal_realization(slicot, rng, name, job, kept, equil, n, m, p):
    a, b, c = nonminimal(rng, n, m, p, uncontrollable=2, unobservable=1)
    result = getattr(slicot, name)(a, b, c, job=job, equil=equil, tol=1e-9)
    assert result.nr == n + kept == sum(result.nblk)
    close(response(result.a, result.b, result.c), response(a, b, c))


@SIZES
def test_controllability_staircases(slicot, rng, n, m, p):
    a, b, c = nonminimal(rng, n, m, p, uncontrollable=2)
    result = slicot.tb01ud(a, b, c, tol=1e-9)
    assert result.ncont == n == sum(result.nblk)
    is_unitary(result.z)
    is_similarity(result, result.z, a, b, c)
    is_zero(np.hstack([result.b[n:], result.a[n:, :n]]))


@SIZES
def test_staircase_with_two_groups_of_inputs(slicot, rng, n, m, p):
    a, b, c = nonminimal(rng, n, m, p, uncontrollable=2)
    for m1 in range(m + 1):
        result = slicot.tb01uy(a, b, c, m1=m1, tol=1e-9)
        assert result.ncont == n == sum(result.nblk)
        is_unitary(result.z)
        is_similarity(result, result.z, a, b, c)
        is_zero(np.hstack([result.b[n:], result.a[n:, :n]]))


@SIZES
@pytest.mark.parametrize("hidden", [0, 1, 4])
def test_observability_staircase(slicot, rng, hidden, n, m, p):
    a, b, c = nonminimal(rng, n, m, p, unobservable=hidden)
    result = slicot.tb01ux(a, b, c, tol=1e-9)
    assert result.nobsv == n == sum(result.ctau)
    is_unitary(result.z)
    is_similarity(result, result.z, a, b, c)
    is_zero(np.vstack([result.a[hidden:, :hidden], result.c[:, :hidden]]))


@SIZES
@pytest.mark.parametrize("name", ["tb01kd", "tb01ld"])
@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize("stdom", "SU")
def test_spectral_separation(slicot, rng, name, dico, stdom, n, m, p):
    a, b, c = nonminimal(rng, n, m, p)
    result = getattr(slicot, name)(a, b, c, dico=dico, stdom=stdom)
    is_similarity(result, result.u, a, b, c)
    poles, k = np.linalg.eigvals(a), result.ndim
    is_stable = poles.real < 0 if dico == "C" else abs(poles) < 1
    same_spectrum(np.linalg.eigvals(result.a[:k, :k]), poles[is_stable == (stdom == "S")])
    same_spectrum(result.wr + 1j * result.wi, poles)
    assert name == "tb01ld" or not result.a[:k, k:].any()


@pytest.mark.parametrize("ndim", [0, 1, 3, 5])
def test_decoupling_of_a_schur_form(slicot, rng, ndim):
    (t,), u, b, c = (
        periodic_schur(rng, [1, 2, 2], 1),
        orthogonal(rng, 5),
        normal(rng, 5, 2),
        normal(rng, 3, 5),
    )
    result = slicot.tb01kx(t, b, c, u, ndim=ndim)
    is_similarity(result, result.u, u @ t @ u.T, u @ b, c @ u.T)
    close(result.v @ result.u, np.eye(5))
    assert not result.a[:ndim, ndim:].any()


@SIZES
@pytest.mark.parametrize("apply", "AN")
def test_output_normal_form(slicot, rng, apply, n, m, p):
    a, b, c, d, x0 = stable(rng, n), normal(rng, n, m), normal(rng, p, n), normal(rng, p, m), normal(rng, n)
    theta = slicot.tb01vd(a, b, c, d, x0, apply=apply).theta
    form = slicot.tb01vy(theta, n=n, m=m, l=p, apply=apply)
    is_unitary(np.vstack([form.a, form.c]))
    close(response(form.a, form.b, form.c) + form.d, response(a, b, c) + d, 1e-8)
    close(response(form.a, form.x0, form.c), response(a, x0, c), 1e-8)


@SIZES
@pytest.mark.parametrize(("name", "kind"), [("tb01xd", float), ("tb01xz", complex)])
def test_pertransposed_dual(slicot, rng, name, kind, n, m, p):
    a, b, c, d = (normal(rng, *shape, kind=kind) for shape in [(n, n), (n, m), (p, n), (p, m)])
    for below, above in (n - 1, n - 1), (n // 2, n - 1), (0, n // 2):
        banded = np.triu(np.tril(a, above), -below)
        dual = getattr(slicot, name)(banded, b, c, d=d, kl=below, ku=above)
        close(dual.a, banded.T[::-1, ::-1])
        close(dual.b, c.T[::-1])
        close(dual.c, b.T[:, ::-1])
        close(dual.d, d.T)


@SIZES
def test_reversed_states(slicot, rng, n, m, p):
    a, b, c = nonminimal(rng, n, m, p)
    is_similarity(slicot.tb01yd(a, b, c), np.eye(n)[::-1], a, b, c)


@pytest.mark.parametrize("seed", range(20))
def test_balancing_of_sparse_systems(slicot, seed):
    rng = np.random.default_rng(seed)
    a = normal(rng, 5, 5) * (rng.random((5, 5)) < 0.3) * 10.0 ** rng.integers(-1, 2, (5, 5))
    b, c, d = normal(rng, 5, 2), normal(rng, 3, 5), normal(rng, 3, 2)
    scaled = slicot.tb01id(a, b, c)
    is_similarity(scaled, np.diag(scaled.scale), a, b, c)
    result = slicot.tb01td(a, b, c, d)
    expected = result.scout[:, None] * (response(a, b, c) + d) / result.scin
    close(response(result.a, result.b, result.c) + result.d, expected)
