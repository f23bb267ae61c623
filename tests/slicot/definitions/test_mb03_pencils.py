"""Small pencils, and pencils and matrices with Hamiltonian structure."""

import numpy as np
import pytest
from scipy.linalg import eigvals

from tests.slicot.definitions.transformations import close, is_unitary, is_zero, normal, same_spectrum
from tests.slicot.harness.matrices import triangular
from tests.slicot.samplers import products

PAIRS = pytest.mark.parametrize(("n1", "n2"), [(1, 1), (1, 2), (2, 1), (2, 2)])


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng([5, request.param])


def adjoint(matrix):
    return matrix.conj().T


def rotation(cosine, sine):
    return np.array([[cosine, sine], [-np.conj(sine), cosine]])


def flipped(matrix):
    """J M' J'."""
    j = np.kron([[0, 1], [-1, 0]], np.eye(len(matrix) // 2))
    return j @ adjoint(matrix) @ j.T


def mirrored(upper, sign):
    whole = np.triu(upper) + sign * adjoint(np.triu(upper))
    return whole - np.diag(whole.diagonal() / 2)


def structured(a, upper, lower, sign):
    """Hamiltonian if the sign is 1, and skew-Hamiltonian if it is -1."""
    return np.block([[a, mirrored(upper, sign)], [mirrored(lower, sign), -sign * adjoint(a)]])


def compact(matrix):
    """The diagonal block, and the two off-diagonal ones in one array."""
    m = len(matrix) // 2
    return matrix[:m, :m], np.pad(np.tril(matrix[m:, :m]), [(0, 0), (0, 1)]) + np.pad(
        np.triu(matrix[:m, m:]), [(0, 0), (1, 0)]
    )


def leads_with(pencil, count, expected):
    for matrix in pencil:
        is_zero(matrix[count:, :count], 1e-10)
    same_spectrum(eigvals(*(matrix[:count, :count] for matrix in pencil)), expected)


def stable_part(h, s=None):
    roots = eigvals(h, s)
    return roots[roots.real < -1e-7]


def spans_stable_subspace(q, h, s):
    expected = stable_part(h, s)
    assert q.shape[1] == len(expected)
    is_unitary(q)
    restriction = np.linalg.lstsq(s @ q, h @ q)[0]
    close(s @ q @ restriction, h @ q, 1e-8)
    same_spectrum(np.linalg.eigvals(restriction), expected, 1e-8)


@PAIRS
@pytest.mark.parametrize("uplo", "UL")
def test_exchange_in_a_factored_pencil(slicot, rng, uplo, n1, n2):
    d, a, b = (factor if uplo == "U" else factor.T for factor in products.periodic_schur(rng, [n1, n2], 3))
    result = slicot.mb03cd(a, b, d, n1=n1, uplo=uplo)
    is_unitary(result.q1, result.q2, result.q3)
    part, count = (np.s_[n1:, n1:], n2) if uplo == "U" else (np.s_[:n1, :n1], n1)
    is_zero((result.q2.T @ b @ result.q1)[count:, :count])
    pencil = [result.q3.T @ matrix @ result.q1 for matrix in (d, a @ b)]
    leads_with(pencil, count, eigvals(d[part], (a @ b)[part]))


@PAIRS
@pytest.mark.parametrize("uplo", "UTL")
def test_exchange_in_a_pencil(slicot, rng, uplo, n1, n2):
    a, b = (factor.T if uplo == "L" else factor for factor in products.periodic_schur(rng, [n1, n2], 2))
    result = slicot.mb03dd(a, b, n1=n1, uplo=uplo)
    is_unitary(result.q1, result.q2)
    part, count = (np.s_[:n1, :n1], n1) if uplo == "L" else (np.s_[n1:, n1:], n2)
    leads_with([result.q2.T @ matrix @ result.q1 for matrix in (a, b)], count, eigvals(a[part], b[part]))


@pytest.mark.parametrize("n", [2, 4])
def test_antidiagonal_pencils(slicot, rng, n):
    a, b, d = products.antidiagonal_pencil(rng, n, 2)
    result, expected = slicot.mb03ed(a, b, d), stable_part(d, a @ b)
    is_unitary(result.q1, result.q2, result.q3)
    is_zero(np.tril(result.q3.T @ a @ result.q2, -1))
    is_zero(np.tril(result.q2.T @ b @ result.q1, -1))
    if len(expected):
        leads_with([result.q3.T @ matrix @ result.q1 for matrix in (d, a @ b)], n // 2, expected)
    result, expected = slicot.mb03fd(a, d), stable_part(d, a)
    is_unitary(result.q1, result.q2)
    is_zero(np.tril(result.q2.T @ a @ result.q1, -1))
    if len(expected):
        leads_with([result.q2.T @ matrix @ result.q1 for matrix in (d, a)], n // 2, expected)


def schur_pencil(rng, sizes, kind=float):
    """H, S and a factor Z of another S, all in structured Schur form."""
    m = sum(sizes)
    b, a, c = products.periodic_schur(rng, sizes, 3)
    if kind is complex:
        b, a, c = (np.triu(factor) * np.exp(1j * normal(rng, m, m)) for factor in (b, a, c))
    zero, (f, d, corner) = np.zeros((m, m)), normal(rng, 3, m, m, kind=kind)
    return structured(b, f, zero, 1), structured(a, d, zero, -1), np.block([[a, corner], [zero, c.T]])


@pytest.mark.parametrize("m", [1, 2])
def test_exchange_in_small_hamiltonian_pencils(slicot, rng, m):
    h, s, z = schur_pencil(rng, [m])
    q = slicot.mb03hd(s[:m], h[:m]).q
    is_unitary(q)
    leads_with([flipped(q) @ matrix @ q for matrix in (h, s)], m, -eigvals(h[:m, :m], s[:m, :m]))
    result, s = slicot.mb03gd(z, h[:m]), flipped(z) @ z
    is_unitary(result.q, result.u)
    close(flipped(result.u), result.u.T)
    is_zero((result.u.T @ z @ result.q)[m:, :m])
    leads_with([flipped(result.q) @ x @ result.q for x in (h, s)], m, -eigvals(h[:m, :m], s[:m, :m]))


def test_exchange_in_complex_pencils(slicot, rng):
    a, b, d = np.triu(normal(rng, 3, 2, 2, kind=complex))
    result = slicot.mb03cz(a, b, d)
    q1, q2, q3 = (rotation(getattr(result, f"co{k}"), getattr(result, f"si{k}")) for k in (1, 2, 3))
    is_zero((adjoint(q2) @ b @ q1)[1, 0])
    leads_with([adjoint(q3) @ x @ q1 for x in (d, a @ b)], 1, [d[1, 1] / (a @ b)[1, 1]])
    result = slicot.mb03dz(a, b)
    q1, q2 = rotation(result.co1, result.si1), rotation(result.co2, result.si2)
    leads_with([adjoint(q2) @ x @ q1 for x in (a, b)], 1, [a[1, 1] / b[1, 1]])


def test_exchange_in_complex_hamiltonian_pencils(slicot, rng):
    h, s, z = schur_pencil(rng, [1], complex)
    result = slicot.mb03hz(*s[0], *h[0])
    q = rotation(result.co, result.si)
    leads_with([flipped(q) @ x @ q for x in (h, s)], 1, [h[1, 1] / s[1, 1]])
    result, s = slicot.mb03gz(*z[0], z[1, 1], *h[0]), flipped(z) @ z
    q, u = rotation(result.co1, result.si1), rotation(result.co2, result.si2)
    is_zero((adjoint(u) @ z @ q)[1, 0])
    leads_with([flipped(q) @ x @ q for x in (h, s)], 1, [h[1, 1] / s[1, 1]])


@pytest.mark.parametrize("sizes", [[1], [2], [1, 2, 2, 1, 1, 2]], ids=str)
@pytest.mark.parametrize("name", ["mb03jd", "mb03jp", "mb03jz", "mb3jzp"])
def test_stable_eigenvalues_first(slicot, rng, name, sizes):
    (h, s, _), m = schur_pencil(rng, sizes, complex if "z" in name else float), sum(sizes)
    result = getattr(slicot, name)(s[:m, :m], s[:m, m:], h[:m, :m], h[:m, m:])
    q, zero = result.q, np.zeros((m, m))
    close(flipped(q) @ s @ q, structured(result.a, result.d, zero, -1))
    close(flipped(q) @ h @ q, structured(result.b, result.f, zero, 1))
    spans_stable_subspace(q[:, : result.neig], h, s)


@pytest.mark.parametrize("sizes", [[1], [2], [1, 2, 2, 1, 1, 2]], ids=str)
@pytest.mark.parametrize("name", ["mb03id", "mb03iz"])
def test_stable_eigenvalues_first_in_a_factored_pencil(slicot, rng, name, sizes):
    (h, _, z), m = schur_pencil(rng, sizes, complex if "z" in name else float), sum(sizes)
    result = getattr(slicot, name)(z[:m, :m], z[m:, m:], z[:m, m:], h[:m, :m], h[:m, m:])
    q, u, zero = result.q, np.block([[result.u1, result.u2], [-result.u2, result.u1]]), np.zeros((m, m))
    is_unitary(u)
    close(adjoint(u) @ z @ q, np.block([[result.a, result.d], [zero, result.c]]))
    close(flipped(q) @ h @ q, structured(result.b, result.f, zero, 1))
    spans_stable_subspace(q[:, : result.neig], h, flipped(z) @ z)


@pytest.mark.parametrize("m", [1, 2, 5])
@pytest.mark.parametrize("orth", "PS")
@pytest.mark.parametrize("name", ["mb03ld", "mb03lp", "mb03lf", "mb03lz", "mb3lzp", "mb03fz"])
def test_stable_deflating_subspace(slicot, rng, name, orth, m):
    kind = complex if "z" in name else float
    h, s = (structured(*normal(rng, 3, m, m, kind=kind), sign) for sign in (1, -1))
    first = compact(s)
    if name in ("mb03lf", "mb03fz"):
        first = (normal(rng, 2 * m, 2 * m, kind=kind),)
        s = flipped(*first) @ first[0]
    for compq in "NC":
        result = getattr(slicot, name)(*first, *compact(h), orth=orth, compq=compq)
        roots = (result.alphar + 1j * result.alphai) / result.beta
        if kind is float:  # one of each pair is stored, with no sign to its imaginary part
            same_spectrum(np.repeat(abs(roots.real) + 1j * abs(roots.imag), 2), folded(eigvals(h, s)), 1e-8)
        else:
            same_spectrum(roots, eigvals(h, s), 1e-8)
    spans_stable_subspace(result.q, h, s)


def folded(roots):
    return abs(roots.real) + 1j * abs(roots.imag)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_skew_hamiltonian_schur_form(slicot, rng, n):
    w = structured(*normal(rng, 3, n, n), -1)
    result = slicot.mb03xs(*compact(w))
    u = np.block([[result.u1, result.u2], [-result.u2, result.u1]])
    is_unitary(u)
    close(u.T @ w @ u, structured(result.a, result.qg[:, 1:], np.zeros((n, n)), -1))
    same_spectrum(result.wr + 1j * result.wi, eigvals(result.a))


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("meth", "SL")
@pytest.mark.parametrize("balanc", "NB")
def test_invariant_subspaces_of_a_hamiltonian_matrix(slicot, rng, balanc, meth, n):
    g, q = (triangular(rng, n) for _ in range(2))
    h = structured(normal(rng, n, n), 50 * g @ g.T, q @ q.T / 50, 1)
    urv = slicot.mb03xd(*compact(h), balanc=balanc)
    same_spectrum(folded(urv.wr + 1j * urv.wi), folded(stable_part(h)))
    factors = {name: getattr(urv, name) for name in ("t", "u1", "u2", "v1", "v2", "ilo", "scale")}
    result = slicot.mb03zd(s=urv.a, g=urv.qg[:, 1:], meth=meth, stab="B", balanc=balanc, **factors)
    spans_stable_subspace(result.us, h, np.eye(2 * n))
    spans_stable_subspace(result.uu, -h, np.eye(2 * n))


def symplectic_step(first, cosine, sine, second, start):
    """Reflectors on both halves, a rotation between them, and reflectors again, all from row ``start``."""

    def reflectors(tail, tau):
        vector = np.r_[np.zeros(start), 1, tail]
        return np.kron(np.eye(2), np.eye(len(vector)) - tau * np.outer(vector, vector))

    n = start + 1 + len(first[0])
    turn = np.eye(2 * n)
    turn[start::n, start::n] = rotation(cosine, sine).T
    return reflectors(*first) @ turn @ reflectors(*second)


@pytest.mark.parametrize(("ltra", "ltrb"), [(False, False), (False, True), (True, False), (True, True)])
def test_panel_of_a_symplectic_urv_decomposition(slicot, rng, ltra, ltrb):
    a, b, g, q = normal(rng, 4, 4, 4)
    result = slicot.mb03xu(a.T if ltra else a, b.T if ltrb else b, g, q, nb=1, ltra=ltra, ltrb=ltrb)
    ra, rb, rq = result.a.T if ltra else result.a, result.b.T if ltrb else result.b, result.q
    u = symplectic_step((rq[1:, 0], rq[0, 0]), *result.csl, (ra[1:, 0], *result.taul), 0)
    v = symplectic_step((rq[0, 2:], rq[0, 1]), *result.csr, (rb[0, 2:], *result.taur), 1)
    reduced = u.T @ np.block([[a, g], [q, b]]) @ v
    is_zero(reduced[1:, 0])
    is_zero(reduced[4, [1, 2, 3, 6, 7]])
    close(abs(reduced[0, 0]), abs(ra[0, 0]))
