"""What the mathematics fixes in each function's result.

A view takes a call's keywords and its results, and returns what two right implementations must agree on.
A function without a view leaves no freedom.
"""

import numpy as np
from scipy import linalg

VIEWS = {}
POINTS = (1.1 + 2.3j, -0.4 + 3.1j)  # away from the poles of the problems


class Spectrum:
    """Eigenvalues, in any order. slycot rounds many of them to single precision."""

    def __init__(self, values, is_rounded=False):
        self.values = np.asarray(values)
        self.is_rounded = is_rounded or self.values.dtype == np.complex64


class Rough:
    """A value that the routine itself fixes only to a relative tolerance."""

    def __init__(self, value, tolerance):
        self.value, self.tolerance = value, tolerance


def view(*names):
    def register(function):
        VIEWS.update(dict.fromkeys(names, function))
        return function

    return register


def response(a, b, c, d=0.0, e=None):
    e = np.eye(len(a)) if e is None else e
    return np.array([c @ np.linalg.solve(s * e - a, b) + d for s in POINTS])


def projector(basis):
    return basis @ basis.T


# ---- Analysis


@view("ab01nd")
def staircase(given, a, b, ncont, indcon, nblk, z, tau):
    if given["jobz"] == "F":
        z = linalg.lapack.dorgqr(z, tau)[0]
    kept = [ncont, indcon, nblk[:indcon], Spectrum(linalg.eigvals(a[:ncont, :ncont])), b.T @ a @ b]
    return kept if z is None else [*kept, z @ a @ z.T, z @ b, projector(z[:, :ncont])]


@view("ab05nd")
def feedback(given, n, a, b, c, d):
    # slycot declares C with shape (p1, n1, n2). The matrix is at the start of that memory.
    return n, a, b, c.ravel("F")[: given["p1"] * n], d


@view("ab08nd", "ab08nz")
def zero_structure(given, nu, rank, dinfz, nkror, nkrol, infz, kronr, kronl, af, bf, *workspace):
    zeros = Spectrum(linalg.eigvals(af[:nu, :nu], bf[:nu, :nu]))
    return nu, rank, infz[:dinfz], kronr[:nkror], kronl[:nkrol], zeros


@view("ab09ad", "ab09bd")
def reduced(given, nr, *parts):
    *system, hsv = parts
    return nr, response(*system), hsv


@view("ab09ax")
def reduced_with_projection(given, nr, a, b, c, hsv, t, ti):
    return nr, response(a, b, c), hsv, t @ ti, t @ a @ ti


@view("ab09md", "ab09nd")
def reduced_stable_part(given, nr, *parts):
    *system, ns, hsv = parts
    return nr, response(*system), ns, hsv[:ns]


@view("ab13dd")
def peak(given, gain, frequency):
    # The frequency of a maximum is fixed only to sqrt(tol), so compare the gain there.
    a, b, c, d = (given[name] for name in "ABCD")
    e, d = given["E"] if given["jobe"] == "G" else np.eye(len(a)), d * (given["jobd"] == "D")
    if np.isinf(frequency):
        return gain, linalg.norm(d, 2)
    s = 1j * frequency if given["dico"] == "C" else np.exp(1j * frequency)
    return gain, linalg.norm(c @ linalg.solve(s * e - a, b) + d, 2)


@view("ab13fd")
def distance(given, beta, omega):
    attained = linalg.svdvals(given["A"] - 1j * omega * np.eye(given["n"]))[-1]
    return Rough(beta, given["tol"]), Rough(attained, given["tol"])


@view("ab13md")
def structured_bound(given, bound, d, g, x):
    # The scalings are not unique, but they must prove the bound. The iteration stops at a gain of 1e-4.
    z, dd, gg = given["Z"], np.diag(d**2), np.diag(g)
    excess = linalg.eigvalsh(z.conj().T @ dd @ z + 1j * (gg @ z - z.conj().T @ gg), dd)[-1]
    return Rough(bound, 1e-4), bool(excess <= bound**2 * (1 + 1e-8))


@view("ag08bd")
def descriptor_zeros(given, af, ef, *structure):
    return Spectrum(linalg.eigvals(af, ef)), *structure


# ---- Mathematics


@view("mb03rd")
def block_diagonal(given, a, x, sizes, values):
    return sorted(sizes), Spectrum(values), Spectrum(linalg.eigvals(a)), x is None or x @ a @ linalg.inv(x)


@view("mb03wd")
def periodic_schur(given, t, z, values):
    n, period = given["n"], given["H"].shape[2]
    kept = [Spectrum(values[given["ilo"] - 1 :])]
    if t is not None:
        kept += [linalg.svdvals(t[:, :, k]) for k in range(period)]
    if t is not None and z is not None:
        kept += [z[:n, :n, k] @ t[:n, :n, k] @ z[:n, :n, (k + 1) % period].T for k in range(period)]
    return kept


@view("mb05md")
def exponential(given, exponential, v, y, values):
    return exponential, v @ y, Spectrum(values)


# ---- Synthesis


@view("sb01bd")
def placement(given, closed, poles, nfp, nap, nup, f, z):
    # With several inputs the gain is not unique. A polynomial is better conditioned than its roots.
    loop = given["A"] + given["B"] @ f
    is_schur_form = linalg.norm(z @ closed @ z.T - loop) < 1e-10 * linalg.norm(loop)
    return (
        Spectrum(poles),
        nfp,
        nap,
        nup,
        Rough(np.poly(loop), 1e-6),
        bool(is_schur_form),
        given["m"] > 1 or f,
    )


@view("sb02mt")
def without_cross_term(given, a, b, q, r, l, pivots, factorization, g):
    triangle = np.triu if given["uplo"] == "U" else np.tril  # slycot leaves scratch in the other
    return a, b, triangle(q), triangle(r), l, pivots, factorization, triangle(g)


def halves(values):
    return Spectrum(values[: len(values) // 2]), Spectrum(values[len(values) // 2 :])


@view("sb02md")
def schur_riccati(given, x, rcond, values, s, u, a):
    # rcond is a 1-norm estimate for a block of U, so it changes with the choice of Schur vectors.
    n = given["n"]
    return x, *halves(values), u @ s @ u.T, projector(u[:, :n]), a, Rough(rcond, 1 - 1 / n**2)


@view("sb02od")
def pencil_riccati(given, x, rcond, values, s, t):
    n = given["n"]
    forms = Spectrum(linalg.eigvals(np.triu(s[:n, :n], -1), np.triu(t[:n, :n])))
    return x, *halves(values), forms, Rough(rcond, 1 - 1 / n**2)


@view("sg02ad")
def descriptor_riccati(given, rcond, x, alfar, alfai, beta, s, t, u, iwarn):
    n = given["N"]
    forms = Spectrum(linalg.eigvals(np.triu(s[:n, :n], -1), np.triu(t[:n, :n])))
    return (
        x,
        *halves((alfar + 1j * alfai) / beta),
        forms,
        projector(u[:, :n]),
        iwarn,
        Rough(rcond, 1 - 1 / n**2),
    )


def estimates(given, n, sep, ferr):
    """1-norm estimates in the Schur basis: unless that is given, they are fixed only to a factor of n."""
    return [Rough(value, 1e-9 if given["fact"] == "F" else 1 - 1 / n**2) for value in (sep, ferr)]


@view("sb03md")
def lyapunov(given, x, scale, sep, ferr, values):
    return x, scale, *estimates(given, len(x), sep, ferr), Spectrum(values)


@view("sb03md57")
def lyapunov_with_schur_form(given, t, u, *rest):
    return u @ t @ u.T, *lyapunov(given, *rest)


@view("sb03od", "sg03bd")  # sg03bd divides its rounded values by doubles
def lyapunov_factor(given, u, scale, values):
    u = np.triu(u)  # below the diagonal, slycot leaves what SLICOT did not clear
    return u.T @ u if given["trans"] == "N" else u @ u.T, scale, Spectrum(values, is_rounded=True)


@view("sg03ad")
def descriptor_lyapunov(given, a, e, q, z, x, scale, sep, ferr, alphar, alphai, beta):
    values = Spectrum((alphar + 1j * alphai) / beta) if given["fact"] == "N" else None
    return q @ a @ z.T, q @ e @ z.T, x, scale, *estimates(given, len(x), sep, ferr), values


@view("sb10ad")
def optimal_controller(given, gamma, *parts):
    return gamma, response(*parts[:4]), response(*parts[4:8]), parts[8][:2]


@view("sb10dd")
def discrete_controller(given, gamma, ak, bk, ck, dk, x, z, rcond):
    return gamma, response(ak, bk, ck, dk), x, z


@view("sb10fd", "sb10hd")
def controller(given, ak, bk, ck, dk, rcond):
    return response(ak, bk, ck, dk), rcond[:2]


@view("sb10jd")
def ordinary_system(given, a, b, c, d):
    return [response(a, b, c, d)]


@view("sb10yd")
def fit(given, n, a, b, c, d):
    return n, response(a[:n, :n], b[:n], c[:, :n], d)


# ---- Transformations


@view("tb01pd")
def minimal(given, a, b, c, nr):
    return nr, response(a[:nr, :nr], b[:nr, : given["m"]], c[: given["p"], :nr])


@view("tb03ad")
def fraction(given, a, b, c, nr, index, pcoeff, qcoeff, vcoeff):
    m, p, terms = given["m"], given["p"], max(index) + 1
    ratios = []
    for s in POINTS:  # the powers of s that scale the rows or columns cancel in each ratio
        falling = s ** -np.arange(terms)
        top, bottom, v = (x[..., :terms] @ falling for x in (qcoeff[:p, :m], pcoeff, vcoeff[:, :nr]))
        if given["leri"] == "L":
            ratios += [linalg.solve(bottom, top), linalg.solve(bottom, v) @ b[:nr, :m]]
        else:
            ratios += [top @ linalg.inv(bottom), c[:p, :nr] @ v.T @ linalg.inv(bottom)]
    return index, *minimal(given, a, b, c, nr), *ratios


@view("tb04ad")
def transfer_matrix(given, a, b, c, nr, index, dcoeff, ucoeff):
    return nr, response(a, b, c), index, dcoeff, ucoeff


@view("tb05ad")
def frequency_response(given, *parts):
    if given["job"] == "NH":
        return parts
    a, b, c, g, *optional, solved, info = parts
    kept = [
        response(np.triu(a, -1), b, c),
        g,
        c @ solved,
        info,
    ]  # slycot leaves reflectors below the subdiagonal
    return [*kept, Spectrum(optional[1]), Rough(optional[0], 1 - 1 / len(a) ** 2)] if optional else kept


@view("tc01od")
def dual_fraction(given, pcoeff, qcoeff):
    return pcoeff, qcoeff[: given["m"], : given["p"]]


@view("tc04ad")
def from_fraction(given, n, rcond, a, b, c, d):
    m, p = given["m"], given["p"]
    return n, rcond, a, b[:, :m], c[:p], d[:p, :m]


@view("td04ad")
def from_transfer_matrix(given, nr, a, b, c, d):
    return nr, response(a, b, c, d)


@view("tg01fd")
def rank_revealed(given, a, e, b, c, ranke, rnka22, q, z):
    kept = [ranke, rnka22, *(linalg.svdvals(x) for x in (a, e, e[:ranke, :ranke], b, c))]
    return kept if q is None else [*kept, q @ a @ z.T, q @ e @ z.T, q @ b, c @ z.T]
