"""Riccati equations, standard (SB02) and generalized (SG02), and their gains and residuals."""

from itertools import product

import numpy as np
import pytest
from numpy.linalg import cholesky, inv, norm, solve
from numpy.testing import assert_allclose
from scipy.linalg import lapack, solve_continuous_are, solve_discrete_are

from tests.slicot.harness.matrices import positive_definite, schur, triangular

DICO = pytest.mark.parametrize("dico", "CD")
UPLO = pytest.mark.parametrize("uplo", "UL")
SHAPES = pytest.mark.parametrize(("n", "m"), [(4, 2), (2, 3)])


def half(matrix, uplo):
    return np.triu(matrix) if uplo == "U" else np.tril(matrix)


def problem(n, m):
    rng = np.random.default_rng([n, m])
    a, e = rng.standard_normal((n, n)), np.eye(n) + 0.2 * rng.standard_normal((n, n))
    b, l = rng.standard_normal((n, m)), 0.2 * rng.standard_normal((n, m))
    return a, e, b, l, 3 * positive_definite(rng, n), positive_definite(rng, m)


def weights(r, fact, uplo):
    """R in the form that ``fact`` names."""
    if fact == "U":
        factors, pivots, _ = lapack.dsytrf(r, lower=uplo == "L")
        return {"r": half(factors, uplo), "ipiv": pivots}
    if fact == "N":
        return {"r": half(r, uplo)}
    lower = cholesky(r)
    return {"r": np.vstack([lower.T, lower.T]) / 2**0.5 if fact == "D" else lower.T if uplo == "U" else lower}


def indefinite(m):
    return np.ones((m, m)) - np.eye(m)  # needs a 2-by-2 pivot


@DICO
@UPLO
@pytest.mark.parametrize("fact", "NCDB")
@pytest.mark.parametrize("jobb", "BG")
def test_pencil_solvers(slicot, dico, uplo, fact, jobb):
    a, e, b, l, q, r = problem(4, 2)
    reference = solve_continuous_are if dico == "C" else solve_discrete_are
    inputs = {"a": a, "dico": dico, "uplo": uplo, "fact": fact, "jobb": jobb}
    inputs["q"] = weights(q, "D" if fact in "CB" else "N", uplo)["r"]
    if jobb == "B":
        inputs |= {"b": b, "l": l} | weights(r, "D" if fact in "DB" else "N", uplo)
        if fact == "B":  # the factors share their number of rows
            inputs["r"] = np.pad(inputs["r"], [(0, 4), (0, 0)])
    else:
        inputs["b"], l = half(b @ solve(r, b.T), uplo), 0 * l
    assert_allclose(slicot.sb02od(**inputs).x, reference(a, b, q, r, s=l), rtol=1e-9)
    for scal, acc in product("NG", "NR"):
        out = slicot.sg02ad(**inputs, e=e, scal=scal, acc=acc)
        assert_allclose(e.T @ out.x @ e, reference(solve(e, a), solve(e, b), q, r, s=l), rtol=1e-9)


@DICO
@UPLO
@pytest.mark.parametrize("scal", "NG")
@pytest.mark.parametrize("hinv", "DI")
def test_matrix_solvers(slicot, dico, uplo, scal, hinv):
    a, _, b, _, q, r = problem(4, 2)
    x = (solve_continuous_are if dico == "C" else solve_discrete_are)(a, b, 9 * q, r)
    inputs = {"g": half(b @ solve(r, b.T), uplo), "q": half(9 * q, uplo), "uplo": uplo}
    modes = {"dico": dico, "scal": scal, "hinv": hinv, "sort": "U" if dico + hinv == "DD" else "S"}
    assert_allclose(slicot.sb02md(a, **inputs, **modes).q, x, rtol=1e-9)
    for (trana, given), job, lyapun in product([("N", a), ("T", a.T)], "XA", "OR"):
        out = slicot.sb02rd(given, **inputs, **modes, trana=trana, job=job, lyapun=lyapun)
        assert_allclose(out.x, x, rtol=1e-9)
        if dico == "C":
            assert_allclose(slicot.sb02pd(given, **inputs, trana=trana, job=job).x, x, rtol=1e-9)


@UPLO
@SHAPES
@pytest.mark.parametrize("fact", "NCU")
@pytest.mark.parametrize("name", ["sb02mt", "sb02mx"])
def test_removal_of_the_cross_weight(slicot, name, uplo, fact, n, m):
    a, _, b, l, q, definite = problem(n, m)
    choices = [{"trans": t, "flag": f, "def_": d} for t, f, d in product("NT", "MP", "DI")]
    for r, modes in product(
        [definite, indefinite(m)][: 1 + (fact != "C")], choices if name == "sb02mx" else [{}]
    ):
        inputs = {"a": a, "b": b, "q": half(q, uplo), "l": l} | weights(r, fact, uplo)
        out = getattr(slicot, name)(**inputs, **modes, fact=fact, uplo=uplo)
        sign, change = 1 if modes.get("flag") == "P" else -1, b @ solve(r, l.T)
        assert_allclose(out.a, a + sign * (change.T if modes.get("trans") == "T" else change), atol=1e-13)
        assert_allclose(out.q, half(q + sign * l @ solve(r, l.T), uplo), atol=1e-13)
        assert_allclose(out.g, half(b @ solve(r, b.T), uplo), atol=1e-13)


def gain_cases(dico, uplo, n, m):
    a, e, b, l, definite, r = problem(n, m)
    semidefinite = np.diag(np.arange(n, dtype=float))
    for fact, cross, x in product("NDC" + "U" * (dico == "C"), [None, l], [definite, semidefinite]):
        weight = indefinite(m) if fact == "U" else r
        inputs = {"b": b, "x": x, "l": cross, "fact": fact, "uplo": uplo, "rnorm": norm(weight, 1)}
        yield inputs | weights(weight, fact, uplo), a, e, weight + (b.T @ x @ b if dico == "D" else 0)


@DICO
@UPLO
@SHAPES
def test_sb02nd(slicot, dico, uplo, n, m):
    for inputs, a, _, weight in gain_cases(dico, uplo, n, m):
        h = (a.T if dico == "D" else np.eye(n)) @ inputs["x"] @ inputs["b"]
        h += 0 if inputs["l"] is None else inputs["l"]
        assert_allclose(slicot.sb02nd(**inputs, a=a, dico=dico).f, solve(weight, h.T), atol=1e-12)


@DICO
@UPLO
@SHAPES
@pytest.mark.parametrize("trans", "NT")
def test_sg02nd(slicot, dico, uplo, trans, n, m):
    for (inputs, a, e, weight), job, jobx, jobe in product(gain_cases(dico, uplo, n, m), "KHF", "NC", "GI"):
        if job == "F" and inputs["fact"] == "U":
            continue
        out = slicot.sg02nd(**inputs, a=a, e=e, dico=dico, job=job, jobx=jobx, jobe=jobe, trans=trans)
        op = a if dico == "D" else e if jobe == "G" else np.eye(n)
        xe = inputs["x"] @ (op if trans == "N" else op.T)
        h = xe.T @ inputs["b"] + (0 if inputs["l"] is None else inputs["l"])
        case = f"{job} {jobx} {jobe} {inputs['fact']} {out.oufact}"
        if job == "F":
            assert_allclose(out.h @ cholesky(weight).T, h, atol=1e-12, err_msg=case)
        else:
            assert_allclose(out.k, solve(weight, h.T), atol=1e-12, err_msg=case)
        if job == "H":
            assert_allclose(out.h, h, atol=1e-12, err_msg=case)
        if out.xe is not None:
            assert_allclose(out.xe, xe if trans == "N" else xe.T, atol=1e-12, err_msg=case)


def linear_terms(dico, a, e, x):
    """Their sum, and the norms that the routines report."""
    if dico == "C":
        return a.T @ x @ e + e.T @ x @ a, [norm(a.T @ x @ e)]
    return a.T @ x @ a - e.T @ x @ e, [norm(a.T @ x @ a), norm(e.T @ x @ e)]


@DICO
@UPLO
@pytest.mark.parametrize("n", [1, 2, 6])
def test_sg02cv(slicot, dico, uplo, n):
    rng = np.random.default_rng(n)
    a, e, x, q = schur(rng, n), triangular(rng, n), positive_definite(rng, n), positive_definite(rng, n)
    for job, jobe, trans in product("RNB", "IG", "NT"):
        modes = {"dico": dico, "job": job, "jobe": jobe, "uplo": uplo, "trans": trans}
        out = slicot.sg02cv(a=a, e=e, x=half(x, uplo), r=half(q, uplo), **modes)
        op_a, op_e = (m if trans == "N" else m.T for m in (a, e if jobe == "G" else np.eye(n)))
        linear, norms = linear_terms(dico, op_a, op_e, x)
        assert_allclose(out.r, half(linear + q, uplo), atol=1e-13, err_msg=str(modes))
        if job != "R":
            assert_allclose(out.norms, norms[: len(out.norms)], err_msg=str(modes))


@DICO
@UPLO
@SHAPES
@pytest.mark.parametrize("jobg", "GDFH")
def test_sg02cw(slicot, dico, uplo, jobg, n, m):
    a, e, b, _, q, r = problem(n, m)
    x, d = inv(q), b @ inv(cholesky(r).T)
    for job, jobe, flag, trans in product("ARCNB", "IG", "PM", "NT"):
        op_a, op_e = (m if trans == "N" else m.T for m in (a, e if jobe == "G" else np.eye(n)))
        xe, sign = x @ (op_a if dico == "D" else op_e), 1 if flag == "P" else -1
        quadratic = {
            "G": {"g": half(d @ d.T, uplo)},
            "D": {"g": d},
            "F": {"g": d, "f": xe.T @ d},
            "H": {"g": b, "f": xe.T @ b, "k": solve(r, b.T @ xe)},
        }[jobg]
        modes = {
            "dico": dico,
            "job": job,
            "jobe": jobe,
            "flag": flag,
            "jobg": jobg,
            "uplo": uplo,
            "trans": trans,
        }
        out = slicot.sg02cw(
            a=a, e=e, x=x, r=half(q, uplo), xe=xe if trans == "N" else xe.T, **quadratic, **modes
        )
        (linear, norms), v = linear_terms(dico, op_a, op_e, x), xe.T @ d @ d.T @ xe
        if job != "C":
            assert_allclose(out.r, half(linear + sign * v + q, uplo), atol=1e-12, err_msg=str(modes))
        if job not in "RB":
            closed = op_a + sign * d @ d.T @ xe
            assert_allclose(out.c, closed if trans == "N" else closed.T, atol=1e-12, err_msg=str(modes))
        if job in "NB":
            assert_allclose(out.norms, [norms[0], norm(v), *norms[1:]][: len(out.norms)], err_msg=str(modes))


@UPLO
@SHAPES
@pytest.mark.parametrize("jobg", "GDFH")
def test_sg02cx(slicot, uplo, jobg, n, m):
    _, e, d, _, residual, _ = problem(n, m)
    s = 3 * inv(residual)
    for jobe, flag, trans in product("IG", "PM", "NT"):
        f = (np.eye(n) if jobe == "I" else e.T if trans == "N" else e) @ s @ d
        quadratic = {"G": (s, half(d @ d.T, uplo)), "D": (s, d), "F": (None, f), "H": (2 * f.T, f / 2)}[jobg]
        modes = {"jobe": jobe, "flag": flag, "jobg": jobg, "uplo": uplo, "trans": trans}
        out = slicot.sg02cx(r=half(residual, uplo), e=e, s=quadratic[0], g=quadratic[1], **modes)
        steps = np.r_[out.alpha, np.linspace(0, 2, 201)][:, None, None]
        norms = norm((1 - steps) * residual + (1 if flag == "P" else -1) * steps**2 * (f @ f.T), axis=(1, 2))
        assert_allclose(out.v, half(f @ f.T, uplo), atol=1e-12, err_msg=str(modes))
        assert_allclose([out.rnorm, norms.min()], norms[0], err_msg=str(modes))
