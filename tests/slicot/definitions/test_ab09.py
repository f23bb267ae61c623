"""Model reduction, judged by transfer matrices and Gramians."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from tests.slicot.harness import matrices

POINTS = [0.3 + 1j, 2.5j, 1.7]
STABLE = ["ad", "ax", "bd", "bx", "cd", "cx", "ed", "id", "jd", "kd", "md", "nd"]
WEIGHTED = {"ab09id": {"weight": "N"}, "ab09kd": {"weight": "N"}, "ab09hd": {"beta": 1.0}}


def system(rng, n, m, p, kind=matrices.stable):
    return kind(rng, n), *(rng.standard_normal(shape) for shape in [(n, m), (p, n), (p, m)])


def response(s, a, b, c, d=0, e=None):
    return c @ np.linalg.solve(s * (np.eye(len(a)) if e is None else e) - a, b) + d


def gramian(a, b, dico):
    if dico == "C":
        return scipy.linalg.solve_continuous_lyapunov(a, -b @ b.T)
    return scipy.linalg.solve_discrete_lyapunov(a, b @ b.T)


def hankel_values(a, b, c, dico):
    return np.sqrt(np.sort(np.linalg.eigvals(gramian(a, b, dico) @ gramian(a.T, c.T, dico)).real)[::-1])


def reduce(slicot, name, a, b, c, d, **options):
    """The result, and the reduced system."""
    has_d = name not in ("ab09ad", "ab09ax", "ab09fd", "ab09md")
    out = getattr(slicot, name)(a, b, c, *[d] * has_d, **WEIGHTED.get(name, {}), **options)
    return out, (out.a, out.b, out.c, out.d if has_d else d)


@pytest.mark.parametrize("name", [f"ab09{end}" for end in STABLE])
@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize(("m", "p"), [(1, 1), (6, 2), (2, 6)])
def test_the_error_is_within_twice_the_dropped_hankel_values(slicot, name, dico, m, p):
    full = system(np.random.default_rng(0), 4, m, p, matrices.schur)
    out, reduced = reduce(slicot, name, *full, dico=dico, nr=2)
    hsv = hankel_values(*full[:3], dico)
    assert_allclose(out.hsv, hsv, rtol=1e-6)
    points = 1j * np.linspace(0, 3, 20)
    for s in points if dico == "C" else np.exp(points):
        assert np.linalg.norm(response(s, *full) - response(s, *reduced), 2) <= 2.001 * hsv[2:].sum()


@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"ab09{end}", {}) for end in ["ed", "hd", "id", "jd", "kd", "md", "nd"]),
        *((name, {"job": "N", "equil": "S"}) for name in ("ab09md", "ab09nd")),
        *((name, {"job": job}) for name in ("ab09hd", "ab09id") for job in "FSP"),
        *((name, {"jobcf": side, "alpha": 0.9}) for name in ("ab09fd", "ab09gd") for side in "LR"),
        *((name, {"jobcf": side}) for name in ("ab09fd", "ab09gd") for side in "LR"),
    ],
)
def test_keeping_every_state_keeps_an_unstable_system(slicot, dico, name, options):
    a, b, c, d = system(np.random.default_rng(1), 4, 2, 3, matrices.general)
    if "alpha" in options and dico == "C":
        options = options | {"alpha": -0.5}
    _, reduced = reduce(slicot, name, a, b, c, d, dico=dico, nr=4, **options)
    for s in POINTS:
        assert_allclose(response(s, *reduced), response(s, a, b, c, d), atol=1e-7)


@pytest.mark.parametrize("job", "BFSP")
def test_stochastic_balancing(slicot, job):
    a, b, c, d = system(np.random.default_rng(2), 4, 3, 2, matrices.schur)
    reachability = gramian(a, b, "C")
    observability = -scipy.linalg.solve_continuous_are(
        a, reachability @ c.T + b @ d.T, np.zeros((4, 4)), d @ d.T, s=c.T
    )
    hsv = np.sqrt(np.sort(np.linalg.eigvals(reachability @ observability).real)[::-1])
    out = slicot.ab09hx(a, b, c, d, dico="C", job=job, nr=4)
    assert_allclose(out.hsv, hsv, rtol=1e-6)
    for reduced in (out, slicot.ab09hx(a, b, c, d, dico="D", job=job, nr=4)):
        assert_allclose(
            response(1j, reduced.a, reduced.b, reduced.c, reduced.d), response(1j, a, b, c, d), atol=1e-8
        )


@pytest.mark.parametrize("side", "vw")
@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize("descriptor", [False, True])
def test_projections_keep_the_residues_at_the_systems_poles(slicot, side, conjugate, dico, descriptor):
    rng = np.random.default_rng(3)
    a, b, c, d = system(rng, 3, 2, 2, matrices.schur)
    aw, bw, cw, dw = system(rng, 4, *((2, 3) if (side == "v") != conjugate else (3, 2)))
    aw = aw if conjugate else -np.linalg.inv(aw)
    e = matrices.general(rng, 4) if descriptor else None
    aw = e @ aw if descriptor else aw
    weight = {name + side: value for name, value in zip("abcde", (aw, bw, cw, dw, e), strict=True)}
    out = getattr(slicot, f"ab09j{side}")(a, b, c, d, **weight, dico=dico, job="C" if conjugate else side)
    poles, vectors = np.linalg.eig(a)
    for pole, right, left in zip(poles, vectors.T, np.linalg.inv(vectors), strict=True):
        gain = response((-pole if dico == "C" else 1 / pole) if conjugate else pole, aw, bw, cw, dw, e)
        gain = gain.T if conjugate else gain
        if side == "v":
            assert_allclose(out.c @ right, gain @ c @ right, atol=1e-9)
        else:
            assert_allclose(left @ out.b, left @ b @ gain, atol=1e-9)


@pytest.mark.parametrize("dico", "CD")
@pytest.mark.parametrize("job", "SE")
@pytest.mark.parametrize("alpha", [0, 0.6, -1])
@pytest.mark.parametrize("seed", range(3))
def test_weighted_gramians(slicot, dico, job, alpha, seed):
    def expected(a, b, aw, bw, cw, dw):
        whole = gramian(
            np.block([[a, b @ cw], [np.zeros((len(aw), len(a))), aw]]), np.vstack([b @ dw, bw]), dico
        )
        p = whole[:4, :4] - alpha**2 * whole[:4, 4:] @ np.linalg.solve(whole[4:, 4:], whole[4:, :4])
        if job == "S":
            return p
        values, vectors = np.linalg.eigh(-a @ p - p @ a.T if dico == "C" else p - a @ p @ a.T)
        return gramian(a, vectors * np.sqrt(np.maximum(values, 0)), dico)

    rng = np.random.default_rng(seed)
    (a, b, c, _), v, w = (system(rng, *sizes, matrices.schur) for sizes in [(4, 2, 3), (2, 3, 2), (3, 3, 2)])
    weights = dict(zip([x + y for y in "vw" for x in "abcd"], v + w, strict=True))
    out = slicot.ab09iy(
        a, b, c, **weights, dico=dico, weight="B", jobc=job, jobo=job, alphac=alpha, alphao=alpha
    )
    assert_allclose(out.s @ out.s.T, expected(a, b, *w), atol=1e-8)
    assert_allclose(out.r.T @ out.r, expected(a.T, c.T, v[0].T, v[2].T, v[1].T, v[3].T), atol=1e-8)
