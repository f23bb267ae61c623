import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from tests.slicot.definitions.transformations import close, nonminimal, normal, response

POINT = 0.3 + 1.1j


@pytest.fixture(
    params=[(0, 2, 1), (1, 1, 1), (2, 3, 2), (2, 1, 4), (3, 5, 2), (6, 2, 3), (7, 1, 1), (7, 3, 2)]
)
def system(request):
    """The minimal order, and A, B, C and D with states to spare."""
    n, m, p = request.param
    rng = np.random.default_rng(2)
    return n, (*nonminimal(rng, n, m, p, uncontrollable=1, unobservable=2), normal(rng, p, m))


def transfer(a, b, c, d):
    return response(a, b, c, point=POINT) + d


def with_degrees(coefficients, degrees):
    """The value of polynomials whose coefficients start at the powers ``degrees``."""
    return POINT**degrees * polyval(1 / POINT, np.moveaxis(coefficients, -1, 0))


def entries(coefficients, degrees, order):
    rows = coefficients.reshape(degrees.size, -1)
    step = 1 if order == "I" else -1
    values = [polyval(POINT, row[: k + 1][::step]) for row, k in zip(rows, degrees.ravel("F"), strict=True)]
    return np.reshape(values, degrees.shape, order="F")


@pytest.mark.parametrize("leri", "LR")
@pytest.mark.parametrize("equil", "NS")
def test_coprime_fraction(slicot, system, leri, equil):
    order, matrices = system
    result = slicot.tb03ad(*matrices, leri=leri, equil=equil, tol=1e-9)
    assert result.nr == order == sum(result.index) == sum(result.nblk)
    close(transfer(result.a, result.b, result.c, matrices[3]), transfer(*matrices))
    degrees = result.index[:, None] if leri == "L" else result.index
    p, q = with_degrees(result.pcoeff, degrees), with_degrees(result.qcoeff, degrees)
    close(np.linalg.solve(p, q) if leri == "L" else q @ np.linalg.inv(p), transfer(*matrices), 1e-9)
    v, pencil = with_degrees(result.vcoeff, result.index[:, None]), POINT * np.eye(order) - result.a
    if leri == "L":  # V refers to the states in reverse order
        close(v[:, ::-1] @ pencil, p @ result.c, 1e-9)
    else:
        close(pencil @ v.T, result.b @ p, 1e-9)


@pytest.mark.parametrize("rowcol", "RC")
def test_common_denominators(slicot, system, rowcol):
    order, matrices = system
    result = slicot.tb04ad(*matrices, rowcol=rowcol, tol1=1e-9, tol2=1e-9)
    assert result.nr == order + (2 if rowcol == "R" else 1) == sum(result.nblk)
    close(transfer(result.a, result.b, result.c, matrices[3]), transfer(*matrices))
    along = np.s_[:, None] if rowcol == "R" else np.s_[:]
    denominators = with_degrees(result.dcoeff, result.index)[along]
    close(with_degrees(result.ucoeff, result.index[along]) / denominators, transfer(*matrices), 1e-9)


@pytest.mark.parametrize("order", "ID")
def test_entries_in_lowest_terms(slicot, system, order):
    a, b, c, d = system[1]
    whole = slicot.tb04bd(a, b, c, d, order=order, tol=1e-9)
    assert (whole.igd == system[0]).all()
    denominators = entries(whole.gd, whole.igd, order)
    close(entries(whole.gn, whole.ign, order) / denominators, transfer(a, b, c, d), 1e-9)
    proper = slicot.tb04bv(whole.ign, whole.igd, whole.gn, whole.gd, order=order)
    close(proper.d, d)
    close(entries(proper.gn, proper.ign, order) / denominators, transfer(a, b, c, 0), 1e-9)
    summed = slicot.tb04bw(proper.ign, whole.igd, proper.gn, whole.gd, 2 * d, order=order)
    close(entries(summed.gn, summed.ign, order) / denominators, transfer(a, b, c, 2 * d), 1e-9)


@pytest.mark.parametrize("has_feedthrough", [False, True])
def test_poles_zeros_and_gains(slicot, system, has_feedthrough):
    a, b, c, d = system[1]
    result = slicot.tb04cd(a, b, c, d if has_feedthrough else None, tol=1e-9)

    def factored(real, imaginary, counts):
        roots = (real + 1j * imaginary).reshape(counts.size, -1)
        values = [np.prod(POINT - row[:k]) for row, k in zip(roots, counts.ravel("F"), strict=True)]
        return np.reshape(values, counts.shape, order="F")

    ratio = factored(result.zerosr, result.zerosi, result.nz) / factored(
        result.polesr, result.polesi, result.np
    )
    close(result.gains * ratio, transfer(a, b, c, d * has_feedthrough), 1e-9)
