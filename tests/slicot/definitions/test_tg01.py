import numpy as np
import pytest
from scipy.linalg import block_diag, eigvals

from tests.slicot.definitions.transformations import (
    close,
    is_equivalence,
    is_unitary,
    is_zero,
    nonminimal,
    normal,
    response,
    same_spectrum,
    with_infinite_eigenvalues,
)
from tests.slicot.harness.matrices import orthogonal, triangular
from tests.slicot.samplers.products import periodic_schur, triangular_outside

SIZES = pytest.mark.parametrize(("n", "m", "p"), [(1, 1, 1), (5, 1, 2), (3, 4, 5), (7, 3, 2)])
CHAINS = pytest.mark.parametrize(("finite", "chains"), [(4, []), (0, [2, 1]), (3, [1, 1]), (4, [3, 2, 1])])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def dense(rng, n, m, p):
    return normal(rng, n, n), normal(rng, n, n), normal(rng, n, m), normal(rng, p, n)


def descriptor(rng, a, b, c):
    e = orthogonal(rng, len(a)) @ triangular(rng, len(a))
    return e @ a, e, e @ b, c


def eigenvalues(result):
    return (result.alphar + 1j * result.alphai) / result.beta


@SIZES
@pytest.mark.parametrize("jobe", "GU")
def test_generalized_hessenberg_form(slicot, rng, jobe, n, m, p):
    for ilo, ihi in (1, n), (min(2, n), max(n - 1, 1)):
        a, e, b, c = dense(rng, n, m, p)
        a, e = triangular_outside(a, ilo, ihi), np.triu(e) if jobe == "U" else triangular_outside(e, ilo, ihi)
        is_equivalence(slicot.tg01bd(a, e, b, c, jobe=jobe, ilo=ilo, ihi=ihi), a, e, b, c)


@SIZES
def test_generalized_schur_form(slicot, rng, n, m, p):
    a, e, b, c = dense(rng, n, m, p)
    result = slicot.tg01wd(a, e, b, c)
    is_equivalence(result, a, e, b, c)
    same_spectrum(eigenvalues(result), eigvals(a, e))


@pytest.mark.parametrize(("l", "n"), [(6, 6), (5, 8), (8, 5)])
@pytest.mark.parametrize(("ranke", "rnka22"), [(0, 0), (0, 3), (1, 2), (1, 4), (2, 2), (3, 1), (5, 0)])
@pytest.mark.parametrize(
    ("name", "joba"), [("tg01ed", "R"), ("tg01fd", "R"), ("tg01fd", "T"), ("tg01fz", "R")]
)
def test_svd_coordinates(slicot, rng, name, joba, l, n, ranke, rnka22):
    kind = complex if name == "tg01fz" else float
    a, e = normal(rng, l, n, kind=kind), np.zeros((l, n))
    e[:ranke, :ranke] = triangular(rng, ranke)
    a[ranke:, ranke:] = normal(rng, l - ranke, rnka22, kind=kind) @ normal(rng, rnka22, n - ranke, kind=kind)
    q, z = orthogonal(rng, l), orthogonal(rng, n)
    system = q @ a @ z, q @ e @ z, normal(rng, l, 2), normal(rng, 3, n)
    result = getattr(slicot, name)(*system, joba=joba, tol=1e-9)
    assert (result.ranke, result.rnka22) == (ranke, rnka22)
    is_equivalence(result, *system)
    is_zero(np.tril(result.a[ranke:, ranke:], -1))
    is_zero(result.a[ranke + rnka22 :, ranke:])
    assert joba == "T" or not result.a[ranke:, ranke + rnka22 :].any()


@pytest.mark.parametrize("jobs", "SD")
@pytest.mark.parametrize(("finite", "chains"), [(3, []), (3, [1, 1]), (0, [2, 1, 1, 1]), (2, [3, 1])])
def test_removal_of_nondynamic_modes(slicot, rng, jobs, finite, chains):
    a, e, _ = with_infinite_eigenvalues(rng, finite, chains)
    b, c, d = normal(rng, len(a), 2), normal(rng, 3, len(a)), normal(rng, 3, 2)
    result = slicot.tg01gd(a, e, b, c, d, jobs=jobs, tol=1e-9)
    assert result.nr == len(a) - chains.count(1)
    close(response(result.a, result.b, result.c, result.e) + result.d, response(a, b, c, e) + d)


@SIZES
@pytest.mark.parametrize("name", ["tg01hd", "tg01hx", "tg01hy", "tg01hu"])
def test_controllability_staircase(slicot, rng, name, n, m, p):
    system = descriptor(rng, *nonminimal(rng, n, m, p, uncontrollable=2))
    for options in [{"m1": m1} for m1 in range(m + 1)] if name == "tg01hu" else [{}]:
        result = getattr(slicot, name)(*system, tol=1e-9, **options)
        assert (result.ncont if name == "tg01hd" else result.nr) == n
        is_equivalence(result, *system)
        is_zero(np.hstack([result.b[n:], result.a[n:, :n], result.e[n:, :n]]))


@SIZES
@pytest.mark.parametrize("name", ["tg01jd", "tg01jy"])
@pytest.mark.parametrize("systyp", "RSP")
@pytest.mark.parametrize("equil", "NS")
@pytest.mark.parametrize(("job", "kept"), [("I", 0), ("C", 1), ("O", 2)])
def test_irreducible_realization(slicot, rng, name, job, kept, systyp, equil, n, m, p):
    a, e, b, c = descriptor(rng, *nonminimal(rng, n, m, p, uncontrollable=2, unobservable=1))
    tol = 1e-8 if name == "tg01jd" else [1e-8, 0, -1]
    result = getattr(slicot, name)(a, e, b, c, job=job, systyp=systyp, equil=equil, tol=tol)
    assert result.nr == n + kept
    close(response(result.a, result.b, result.c, result.e), response(a, b, c, e), 1e-9)


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("has_e", [False, True])
@pytest.mark.parametrize(
    ("apart", "joined", "kind"), [("tg01kd", "tg01oa", float), ("tg01kz", "tg01ob", complex)]
)
def test_input_on_the_first_axis(slicot, rng, apart, joined, kind, has_e, n):
    dcba, e = normal(rng, n + 1, n + 1, kind=kind), np.triu(normal(rng, n, n, kind=kind)) if has_e else None
    a, b, c = dcba[1:, 1:], dcba[1:, 0], dcba[0, 1:]
    result = getattr(slicot, apart)(a, b, c=c, e=e)
    identity = np.eye(n)
    is_equivalence(result if has_e else result._replace(e=identity), a, e if has_e else identity, b, c)
    assert not result.b[1:].any()
    whole = getattr(slicot, joined)(dcba, e)
    close(whole.dcba, np.block([[dcba[0, 0], result.c], [result.b[:, None], result.a]]))
    if has_e:
        close(whole.e, result.e)


@pytest.mark.parametrize("degree", [0, 1, 3, 4])
@pytest.mark.parametrize("has_e", [False, True])
@pytest.mark.parametrize(("name", "kind"), [("tg01od", float), ("tg01oz", complex)])
def test_deflation_keeps_the_zeros(slicot, rng, name, kind, has_e, degree):
    dcba = np.triu(normal(rng, 5, 5, kind=kind), -1)
    dcba[0, :degree] = 0  # the relative degree
    e = np.triu(normal(rng, 4, 4, kind=kind)) if has_e else np.eye(4)
    q = block_diag(1, orthogonal(rng, 4))
    dcba, e = q @ dcba @ q.T, q[1:, 1:] @ e @ q[1:, 1:].T
    result = getattr(slicot, name)(dcba, e if has_e else None, tol=1e-9)
    assert result.nz == 4 - degree
    reduced = result.e if has_e else np.eye(result.nz)
    ratios = [
        np.linalg.det(dcba - point * block_diag(0, e))
        / np.linalg.det(result.dcba - point * np.pad(reduced, (1, 0)))
        for point in (0.4j, 1.3, -2 + 1j)
    ]
    close(ratios, [ratios[0]] * 3, 1e-9)


@CHAINS
@pytest.mark.parametrize("job", "FI")
@pytest.mark.parametrize("name", ["tg01ld", "tg01md"])
def test_finite_and_infinite_eigenvalues(slicot, rng, name, job, finite, chains):
    a, e, expected = with_infinite_eigenvalues(rng, finite, chains)
    b, c = normal(rng, len(a), 2), normal(rng, 3, len(a))
    result = getattr(slicot, name)(a, e, b, c, job=job, tol=1e-9)
    is_equivalence(result, a, e, b, c)
    assert (result.nf, result.nd) == (finite, len(chains))
    part = slice(finite) if job == "F" else slice(sum(chains), None)
    same_spectrum(np.linalg.eigvals(np.linalg.solve(result.e[part, part], result.a[part, part])), expected)
    if name == "tg01md":
        same_spectrum(eigenvalues(result), expected)


@CHAINS
def test_separation_from_svd_coordinates(slicot, rng, finite, chains):
    a, e, expected = with_infinite_eigenvalues(rng, finite, chains)
    b, c = normal(rng, len(a), 2), normal(rng, 3, len(a))
    form = slicot.tg01fd(a, e, b, c, joba="T", tol=1e-9)
    ranks = {"ranke": form.ranke, "rnka22": form.rnka22}
    result = slicot.tg01ly(form.a, form.e, form.b, form.c, q=form.q, z=form.z, tol=1e-9, **ranks)
    is_equivalence(result, a, e, b, c)
    leading = np.s_[: result.nf, : result.nf]
    same_spectrum(np.linalg.eigvals(np.linalg.solve(result.e[leading], result.a[leading])), expected)


def is_decoupling(result, jobt, split, a, e, b, c):
    q, z = (result.q, result.z) if jobt == "D" else map(np.linalg.inv, (result.q, result.z))
    for name, expected in ("a", q @ a @ z), ("e", q @ e @ z), ("b", q @ b), ("c", c @ z):
        close(getattr(result, name), expected, 1e-9)
    assert not result.a[:split, split:].any()
    assert not result.e[:split, split:].any()


@CHAINS
@pytest.mark.parametrize("job", "FI")
@pytest.mark.parametrize("jobt", "DI")
def test_decoupling_of_the_polynomial_part(slicot, rng, job, jobt, finite, chains):
    a, e, expected = with_infinite_eigenvalues(rng, finite, chains)
    b, c = normal(rng, len(a), 2), normal(rng, 3, len(a))
    result = slicot.tg01nd(a, e, b, c, job=job, jobt=jobt, tol=1e-9)
    is_decoupling(result, jobt, finite if job == "F" else sum(chains), a, e, b, c)
    same_spectrum(eigenvalues(result), expected)


@pytest.mark.parametrize("ndim", [0, 1, 3, 5])
@pytest.mark.parametrize("jobt", "DI")
def test_decoupling_of_a_schur_form(slicot, rng, jobt, ndim):
    (s, t), b, c = periodic_schur(rng, [1, 2, 2], 2), normal(rng, 5, 2), normal(rng, 3, 5)
    q, z = orthogonal(rng, 5), orthogonal(rng, 5)
    result = slicot.tg01nx(s, t, b, c, q.T, z, jobt=jobt, ndim=ndim)
    is_decoupling(result, jobt, ndim, q @ s @ z.T, q @ t @ z.T, q @ b, c @ z.T)


@CHAINS
@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize("stdom", "SU")
@pytest.mark.parametrize("jobfi", "FI")
def test_ordered_schur_form(slicot, rng, dico, stdom, jobfi, finite, chains):
    a, e, poles = with_infinite_eigenvalues(rng, finite, chains)
    b, c = normal(rng, len(a), 2), normal(rng, 3, len(a))
    result = slicot.tg01qd(a, e, b, c, dico=dico, stdom=stdom, jobfi=jobfi, tol=1e-9)
    is_equivalence(result, a, e, b, c)
    first = slice(result.n1) if jobfi == "F" else slice(result.n1, result.n1 + result.n2)
    is_stable = poles.real < 0 if dico == "C" else abs(poles) < 1
    leading = (result.alphar + 1j * result.alphai)[first] / result.beta[first]
    same_spectrum(leading, poles[is_stable == (stdom == "S")])


@SIZES
def test_triangular_descriptor_matrix(slicot, rng, n, m, p):
    for rows in n, n + 2, max(n - 1, 1):
        a, e, b, c = normal(rng, rows, n), normal(rng, rows, n), normal(rng, rows, m), normal(rng, p, n)
        left, right = slicot.tg01cd(a, e, b), slicot.tg01dd(a, e, c)
        is_unitary(left.q, right.z)
        close(left.q @ np.hstack([left.a, np.triu(left.e), left.b]), np.hstack([a, e, b]))
        close(np.vstack([right.a, np.triu(right.e, n - rows), right.c]), np.vstack([a, e, c]) @ right.z)
