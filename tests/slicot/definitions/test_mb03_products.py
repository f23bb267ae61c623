"""Periodic Schur forms, and the steps that make and reorder them."""

from functools import reduce

import numpy as np
import pytest
from numpy.linalg import eigvals, matrix_power

from tests.slicot.definitions.transformations import close, is_unitary, is_zero, normal, same_spectrum
from tests.slicot.harness.matrices import orthogonal
from tests.slicot.samplers import products

SIGNS = pytest.mark.parametrize("s", [[1], [1, 1], [1, -1], [1, -1, 1, -1], [1, 1, -1]], ids=str)
PAIRS = pytest.mark.parametrize(("n1", "n2"), [(1, 1), (1, 2), (2, 1), (2, 2)])


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def product(factors, signs):
    return reduce(
        np.matmul, (matrix_power(factor, sign) for factor, sign in zip(factors, signs, strict=True))
    )


def pages(array):
    return list(array.transpose(2, 0, 1))


def is_periodic_equivalence(result, a, s):
    q = pages(result.q)
    is_unitary(*q)
    for k, (this, following) in enumerate(zip(q, q[1:] + q[:1], strict=True)):
        left, right = (this, following) if s[k] == 1 else (following, this)
        close(result.a[:, :, k], left.conj().T @ a[:, :, k] @ right)


def rotation(cosine, sine):
    return np.array([[cosine, sine], [-np.conj(sine), cosine]])


def first_column(result):
    """The vector that the two rotations turn onto the first axis."""
    return np.array([result.c1, result.s1 * result.c2, result.s1 * result.s2])


def is_parallel(unit, vector):
    is_zero(np.cross(unit, vector.real / np.linalg.norm(vector)))
    close(np.linalg.norm(unit), 1.0)


@SIGNS
@pytest.mark.parametrize("job", "ST")
@pytest.mark.parametrize("defl", "CA")
@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_periodic_qz(slicot, rng, job, defl, n, s):
    for h in range(len(s)):
        a = products.hessenberg_triangular(rng, n, len(s), h)
        result = slicot.mb03bd(s, a, h=h + 1, job=job, defl=defl)
        is_periodic_equivalence(result, a, s)
        roots = (result.alphar + 1j * result.alphai) / result.beta * 2.0**result.scal
        same_spectrum(roots, eigvals(product(pages(a), s)))


@SIGNS
def test_complex_periodic_qz(slicot, rng, s):
    a = products.hessenberg_triangular(rng, 5, len(s)) * np.exp(1j * normal(rng, 5, 5, len(s)))
    result = slicot.mb03bz(s, a)
    is_periodic_equivalence(result, a, s)
    same_spectrum(result.alpha / result.beta * 2.0**result.scal, eigvals(product(pages(a), s)))


@SIGNS
@pytest.mark.parametrize("triu", "NA")
@pytest.mark.parametrize(("ilo", "ihi"), [(1, 6), (2, 5), (3, 3)])
def test_hessenberg_triangular_form(slicot, rng, triu, ilo, ihi, s):
    for h in range(len(s) + 1):
        a = products.triangular_outside(normal(rng, 6, 6, len(s)), ilo, ihi)
        result = slicot.mb03vw(s, a, triu=triu, h=h, ilo=ilo, ihi=ihi)
        is_periodic_equivalence(result, a, s)
        for k, factor in enumerate(pages(result.a), 1):
            is_zero(np.tril(factor, -2 if k == result.h else -1))


@pytest.mark.parametrize("period", [1, 2, 5])
@pytest.mark.parametrize(("ilo", "ihi"), [(1, 6), (2, 5), (3, 3)])
def test_periodic_schur_decomposition(slicot, rng, period, ilo, ihi):
    a, active = products.triangular_outside(normal(rng, 6, 6, period), ilo, ihi), {"ilo": ilo, "ihi": ihi}
    reduced = slicot.mb03vd(a, **active)
    result = slicot.mb03wd(reduced.a, slicot.mb03vy(reduced.a, reduced.tau, **active).a, **active)
    is_periodic_equivalence(result._replace(a=result.h, q=result.z), a, [1] * period)
    same_spectrum(result.wr + 1j * result.wi, eigvals(product(pages(a), [1] * period)))
    roots = slicot.mb03wx(result.h)
    same_spectrum(roots.wr + 1j * roots.wi, result.wr + 1j * result.wi)


@SIGNS
@pytest.mark.parametrize("shft", "CDRS")
def test_rotations_for_given_shifts(slicot, rng, shft, s):
    a, w1, w2 = products.hessenberg_triangular(rng, 4, len(s)), 0.7, -0.4
    shifts = {"C": [w1 + 1j * w2, w1 - 1j * w2], "D": [w2, w2], "R": [w1, w2], "S": [w2]}[shft]
    result = slicot.mb03ab(np.arange(len(s)) + 1, s, a, w2 if shft == "D" else w1, w2, shft=shft)
    whole = product(pages(np.roll(a, -1, 2)), np.roll(s, -1))  # the Hessenberg factor acts first
    polynomial = reduce(np.matmul, [whole - shift * np.eye(4) for shift in shifts])
    is_parallel(first_column(result), polynomial[:3, 0])


@SIGNS
@pytest.mark.parametrize("shft", "SD")
@pytest.mark.parametrize("name", ["mb03ad", "mb03ae", "mb03af", "mb03ag", "mb03ah", "mb03ai"])
def test_rotations_for_wilkinson_shifts(slicot, rng, name, shft, s):
    is_last = name in ("mb03af", "mb03ah", "mb03ai")
    s = s[::-1] if is_last else s
    n = 2 if (name, shft) == ("mb03ae", "S") else 3  # beyond order 2, its single shift is only a guess
    a = products.hessenberg_triangular(rng, n, len(s), -1 if is_last else 0)
    whole = product(pages(a), s)
    result = getattr(slicot, name)(np.arange(len(s)) + 1, s, a, shft=shft)
    if shft == "S":
        shifts = [whole[-1, -1]]
    elif name in ("mb03ad", "mb03af"):
        shifts = eigvals(product(pages(a[1:, 1:]), s))
    elif name in ("mb03ag", "mb03ai"):  # a complex pair, or else the two smallest or the two largest
        shifts = sorted(eigvals(whole), key=lambda root: (not root.imag, abs(root) * (-1 if is_last else 1)))[
            :2
        ]
    else:
        shifts = sorted(eigvals(whole[1:, 1:]), key=abs)
        shifts = shifts if shifts[0].imag else [shifts[0]] * 2
    column = reduce(np.matmul, [whole - shift * np.eye(n) for shift in shifts])[:, 0]
    is_parallel(first_column(result), np.pad(column, (0, 3 - n)))
    assert shft == "D" or (result.c2, result.s2) == (1, 0)


@SIGNS
def test_singular_values_of_a_small_product(slicot, rng, s):
    s = [1, *s]
    a = products.hessenberg_triangular(rng, 2, len(s))
    result = slicot.mb03bc(np.arange(len(s)) + 1, s, a)
    before, after = (product(pages(factors)[1:], s[1:]) for factors in (a, result.a))
    close(rotation(result.cv[0], result.sv[0]) @ before @ rotation(result.cv[-1], result.sv[-1]).T, after)
    is_zero(after - np.diag(after.diagonal()))


@SIGNS
@pytest.mark.parametrize("name", ["mb03be", "mb03bf"])
def test_splitting_of_a_small_product(slicot, rng, name, s):
    s, last = (s, 0) if name == "mb03be" else (s[::-1], -1)
    a = products.hessenberg_triangular(rng, 2, len(s), last)
    a[:, :, last] = [[3, 1], [0.5, 0.4]]  # the eigenvalues are real
    result = getattr(slicot, name)(np.arange(len(s)) + 1, s, a)
    is_zero(result.a[1, 0])
    same_spectrum(product(pages(result.a), s).diagonal(), eigvals(product(pages(a), s)))


@SIGNS
def test_eigenvalues_of_a_small_product(slicot, rng, s):
    a = np.stack(products.periodic_schur(rng, [2], len(s)), axis=2)
    result = slicot.mb03bb(np.arange(len(s)) + 1, s, a)
    same_spectrum((result.alphar + 1j * result.alphai) * 2.0**result.scal, eigvals(product(pages(a), s)))


class Reordering:
    """A periodic Schur form with blocks of order 1, 2, 2, 1 and 1, in MB03KD's storage and order."""

    def __init__(self, rng, s, quasi):
        self.s, self.factors = s, products.periodic_schur(rng, [1, 2, 2, 1, 1], len(s), quasi)
        self.t, self.q = products.packed(self.factors), products.packed([np.eye(7)] * len(s))
        self.arguments = {"n": [7] * len(s), "ni": [0] * len(s), "s": s, "kschur": quasi + 1}
        self.arguments |= dict(zip(["t", "ldt", "ixt", "q", "ldq", "ixq"], [*self.t, *self.q], strict=True))

    def check(self, result, moved_to_top):
        t, q = products.unpacked(result.t, self.t, 7), products.unpacked(result.q, self.q, 7)
        is_unitary(*q)
        for k, (this, following) in enumerate(zip(q, q[1:] + q[:1], strict=True)):
            left, right = (following, this) if self.s[k] == 1 else (this, following)
            close(t[k], left.T @ self.factors[k] @ right)
            is_zero(np.tril(t[k], -2 if k + 1 == self.arguments["kschur"] else -1))
        before, after = product(self.factors[::-1], self.s[::-1]), product(t[::-1], self.s[::-1])
        count = len(moved_to_top)
        is_zero(after[count:, :count])
        same_spectrum(eigvals(after[:count, :count]), eigvals(before[np.ix_(moved_to_top, moved_to_top)]))


@pytest.fixture(params=[([1, 1], 0), ([1, -1], 1), ([-1, 1, 1], 0), ([1, -1, 1, -1], 2)], ids=str)
def form(request, rng):
    return Reordering(rng, *request.param)


@pytest.mark.parametrize("strong", "NS")
@pytest.mark.parametrize("chosen", [[1, 2], [3, 4, 6], [0, 5]], ids=str)
def test_reordering_of_a_periodic_schur_form(slicot, form, strong, chosen):
    result = slicot.mb03kd(select=np.isin(range(7), chosen), strong=strong, tol=100, **form.arguments)
    assert result.m == len(chosen)
    form.check(result, chosen)


@pytest.mark.parametrize(("ifst", "ilst", "top"), [(4, 1, [3, 4]), (7, 1, [6]), (1, 5, [1, 2, 3, 4])])
def test_moving_a_periodic_block(slicot, form, ifst, ilst, top):
    form.check(slicot.mb03ka(ifst=ifst, ilst=ilst, **form.arguments), top)


@pytest.mark.parametrize(
    ("j1", "n1", "n2", "top"),
    [(1, 1, 2, [1, 2]), (2, 2, 2, [0, 3, 4]), (4, 2, 1, [0, 1, 2, 5]), (6, 1, 1, [0, 1, 2, 3, 4, 6])],
)
def test_swapping_periodic_blocks(slicot, form, j1, n1, n2, top):
    form.check(slicot.mb03kb(j1=j1, n1=n1, n2=n2, **form.arguments), top)


@PAIRS
def test_swapping_blocks_of_two_factors(slicot, rng, n1, n2):
    a, b = products.periodic_schur(rng, [n1, n2], 2)
    result = slicot.mb03wa(a, b, n1=n1, q=np.eye(n1 + n2), z=np.eye(n1 + n2))
    is_unitary(result.q, result.z)
    close(result.q @ result.a @ result.z.T, a)
    close(result.z @ result.b @ result.q.T, b)
    is_zero(result.a[n2:, :n2])
    same_spectrum(eigvals((result.a @ result.b)[:n2, :n2]), eigvals((a @ b)[n1:, n1:]))


@pytest.mark.parametrize("pos", range(1, 6))
def test_deflating_a_zero(slicot, rng, pos):
    a, b = pages(products.hessenberg_triangular(rng, 5, 2))
    b[pos - 1, pos - 1] = 0
    q, z = orthogonal(rng, 5), orthogonal(rng, 5)
    result = slicot.mb03ya(a, b, pos=pos, q=q, z=z)
    close(result.q @ result.a @ result.z.T, q @ a @ z.T)
    close(result.z @ result.b @ result.q.T, z @ b @ q.T)
    assert not result.a.diagonal(-1)[max(pos - 2, 0) : pos].any()


@pytest.mark.parametrize("name", ["mb03xp", "mb03yd"])
@pytest.mark.parametrize(("n", "ilo", "ihi"), [(1, 1, 1), (2, 1, 2), (6, 1, 6), (6, 3, 5), (70, 1, 70)])
def test_periodic_schur_form_of_two_factors(slicot, rng, name, n, ilo, ihi):
    reduced = slicot.mb03vd(products.triangular_outside(normal(rng, n, n, 2), ilo, ihi), ilo=ilo, ihi=ihi).a
    a, b = np.triu(reduced[:, :, 0], -1), np.triu(reduced[:, :, 1])
    result = getattr(slicot, name)(a, b, ilo=ilo, ihi=ihi, q=np.eye(n), z=np.eye(n))
    close(result.q @ result.a @ result.z.T, a)
    close(result.z @ result.b @ result.q.T, b)
    same_spectrum((result.alphar + 1j * result.alphai) * result.beta, eigvals(a @ b))
