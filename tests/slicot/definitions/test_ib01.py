"""Subspace identification recovers a known system, whole or batch by batch."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import ctbox
from tests.slicot.harness import matrices


def system(rng, n, m, p, kind=matrices.stable):
    return kind(rng, n), *(rng.standard_normal(shape) for shape in [(n, m), (p, n), (p, m)])


def simulate(a, b, c, d, u, x):
    y = np.zeros((len(u), len(c)))
    for t, inputs in enumerate(u):
        y[t], x = c @ x + d @ inputs, a @ x + b @ inputs
    return y


def markov(a, b, c, d):
    return np.array([d, *(c @ np.linalg.matrix_power(a, k) @ b for k in range(6))])


def hankel(u, y, nobr, meth):
    def blocks(data, shifts):
        return [data[shift : len(data) - 2 * nobr + 1 + shift] for shift in shifts]

    order = np.roll(range(2 * nobr), nobr if meth == "M" else 0)
    return np.hstack(blocks(u, order) + blocks(y, range(2 * nobr)))


def in_batches(routine, u, y, edges, **options):
    """Yields after every batch, so that several records can take turns."""
    out, last = None, len(edges) - 2
    for index, (start, end) in enumerate(itertools.pairwise(edges)):
        batch = "F" if index == 0 else "L" if index == last else "I"
        yield (out := routine(u[start:end], y[start:end], batch=batch, previous=out, **options))


@pytest.mark.parametrize("meth", "MNC")
@pytest.mark.parametrize("alg", "QCF")
@pytest.mark.parametrize(("m", "p"), [(1, 1), (2, 3), (4, 1)])
def test_a_system_is_recovered(slicot, meth, alg, m, p):
    rng = np.random.default_rng(1)
    true = system(rng, 2, m, p)
    u = rng.standard_normal((400, m))
    y = simulate(*true, u, np.zeros(2)) + 1e-5 * rng.standard_normal((400, p))
    data = slicot.ib01ad(u, y, meth=meth.replace("C", "M"), alg=alg, nobr=4, tol=-1)
    assert data.n == 2
    sizes = {"meth": meth, "nobr": 4, "n": 2, "l": p}
    out = slicot.ib01bd(data.r, **sizes)
    assert_allclose(markov(out.a, out.b, out.c, out.d), markov(*true), atol=1e-3)
    first = slicot.ib01bd(data.r, job="C", **sizes)
    second = slicot.ib01bd(data.r, job="D", a=first.a, c=first.c, **sizes)
    assert_allclose(markov(first.a, second.b, first.c, second.d), markov(*true), atol=1e-3)


@pytest.mark.parametrize("meth", "MNC")
@pytest.mark.parametrize("job", "ACD")
def test_the_kalman_gain_belongs_to_the_covariances(slicot, meth, job):
    rng = np.random.default_rng(2)
    a, b, c, d = system(rng, 2, 3, 2)
    u = rng.standard_normal((4000, 3))
    y = simulate(a, b, c, 0 * d, u, np.zeros(2)) + 0.5 * rng.standard_normal((4000, 2))
    data = slicot.ib01ad(u[:, :1], y, meth=meth.replace("C", "M"), nobr=6)
    sizes = {"meth": meth, "nobr": 6, "n": 2, "l": 2}
    model = slicot.ib01bd(data.r, job="C", **sizes)
    out = slicot.ib01bd(data.r, job=job, a=model.a, c=model.c, nsmpl=data.nsmpl, **sizes)
    x = scipy.linalg.solve_discrete_are(model.a.T, model.c.T, out.q, out.ry, s=out.s)
    innovations = model.c @ x @ model.c.T + out.ry
    assert_allclose(out.k @ innovations, model.a @ x @ model.c.T + out.s, atol=1e-8)
    true = c @ scipy.linalg.solve_discrete_are(a.T, c.T, b[:, 1:] @ b[:, 1:].T, 0.25 * np.eye(2)) @ c.T
    assert_allclose(innovations, true + 0.25 * np.eye(2), atol=0.1 * np.abs(innovations).max())


@pytest.mark.parametrize("meth", "MN")
@pytest.mark.parametrize("alg", ["Q", "C", "F", "ib01my"])
@pytest.mark.parametrize("conct", "CN")
@pytest.mark.parametrize(("m", "p", "nobr"), [(0, 1, 2), (2, 1, 3), (1, 2, 1), (3, 2, 2)])
def test_batches_give_the_factor_of_the_hankel_matrix(slicot, meth, alg, conct, m, p, nobr):
    rng = np.random.default_rng(3)
    u, y = rng.standard_normal((150, m)), rng.standard_normal((150, p))
    edges = [0, 6, 70, 77, 144, 150]
    routine = (
        slicot.ib01my if alg == "ib01my" else lambda *data, **rest: slicot.ib01md(*data, alg=alg, **rest)
    )
    whole = routine(u, y, meth=meth, nobr=nobr).r
    h = hankel(u, y, nobr, meth)
    assert_allclose(whole.T @ whole, h.T @ h, atol=1e-10)
    batches = in_batches(routine, u, y, edges, meth=meth, conct=conct, nobr=nobr)
    if (alg, conct) == ("ib01my", "N"):
        with pytest.raises(ctbox.ArgumentError, match="conct"):
            next(batches)
        return
    *_, out = batches
    if conct == "N":
        h = np.vstack([hankel(u[i:j], y[i:j], nobr, meth) for i, j in itertools.pairwise(edges)])
    assert_allclose(out.r.T @ out.r, h.T @ h, atol=1e-10)
    assert out.nsmpl == 150


@pytest.mark.parametrize("alg", "QCF")
def test_two_records_take_turns_for_more_than_a_hundred_batches(slicot, alg):
    rng = np.random.default_rng(4)
    records = [(rng.standard_normal((k, m)), rng.standard_normal((k, 2))) for k, m in [(726, 1), (1210, 3)]]
    options = {"meth": "N", "alg": alg, "nobr": 3}
    runs = [
        in_batches(slicot.ib01ad, u, y, range(0, len(y) + 1, len(y) // 121), **options) for u, y in records
    ]
    for results in zip(*runs, strict=True):
        slicot.ib01ad(*(np.resize(data, (30, 1)) for data in records[0]), meth="M", nobr=1)
        last = results
    for (u, y), out in zip(records, last, strict=True):
        assert_allclose(out.sv, slicot.ib01ad(u, y, **options).sv, rtol=1e-9)


def test_batches_in_threads(slicot):
    def singular_values(seed):
        u, y = np.random.default_rng(seed).standard_normal((2, 120, 2))
        options = {"meth": "M", "alg": "QCF"[seed % 3], "nobr": 3}
        *_, out = in_batches(slicot.ib01ad, u, y, range(0, 121, 6), **options)
        return out.sv, slicot.ib01ad(u, y, **options).sv

    with ThreadPoolExecutor(4) as pool:
        for batched, whole in pool.map(singular_values, range(60)):
            assert_allclose(batched, whole, rtol=1e-9)


def test_mistakes_with_batches_are_named(slicot):
    u, y = np.random.default_rng(5).standard_normal((2, 8, 1))
    options = {"meth": "M", "nobr": 3}
    first = slicot.ib01ad(u, y, batch="F", **options)
    for more, words in [
        ({"batch": "L", "previous": first}, "earlier"),
        ({"batch": "I"}, "is missing"),
        ({"previous": first}, "needs 'I' or 'L'"),
        ({"batch": "I", "previous": first.r}, "previous needs"),
        ({"batch": "I", "previous": first, "nobr": 2}, "r has shape"),
        ({"ctrl": "C"}, "ctrl"),
    ]:
        with pytest.raises(ctbox.ArgumentError, match=words):
            slicot.ib01ad(u, y, **options | more)


@pytest.mark.parametrize("jobx0", "XN")
@pytest.mark.parametrize("job", "BD")
@pytest.mark.parametrize(("n", "m", "p"), [(3, 2, 2), (1, 3, 1), (4, 1, 3), (0, 2, 2), (2, 0, 1)])
@pytest.mark.parametrize("least", [False, True])
def test_initial_state_and_input_matrices(slicot, jobx0, job, n, m, p, least):
    rng = np.random.default_rng(6)
    a, b, c, d = system(rng, n, m, p, matrices.schur)
    d, x0 = d * (job == "D"), rng.standard_normal(n) * (jobx0 == "X")
    u = rng.standard_normal((101, m))
    y = simulate(a, b, c, d, u, x0)
    ctbox._native.binding.set_scrutiny(True, least)  # the least workspace makes them work in cycles
    try:
        results = [
            routine(a=a, c=c, u=u, y=y, jobx0=jobx0, job=job) for routine in (slicot.ib01cd, slicot.ib01qd)
        ]
        states = [slicot.ib01rd(a, b, c, d, u, y), slicot.ib01cd(a=a, b=b, c=c, d=d, u=u, y=y)]
    finally:
        ctbox._native.binding.set_scrutiny(False, False)
    for out in results + states:
        assert_allclose(out.x0, x0, atol=1e-8)
    for out in results:
        assert_allclose(out.b, b, atol=1e-8)
        assert_allclose(out.d if job == "D" else 0 * d, d, atol=1e-8)


@pytest.mark.parametrize("meth", "MN")
@pytest.mark.parametrize(("n", "m", "p", "nobr"), [(2, 2, 2, 4), (1, 1, 1, 2), (2, 1, 1, 3), (1, 2, 3, 3)])
def test_ib01py_solves_its_block_toeplitz_problem(slicot, meth, n, m, p, nobr):
    rng = np.random.default_rng(7)
    rows = p * nobr - n if meth == "M" else n + p
    ul = rng.standard_normal((p * nobr if meth == "M" else rows, p * nobr))
    pgal, k = rng.standard_normal((n, p * (nobr - 1))), rng.standard_normal((rows, m * nobr))
    first = ul[:, n:].T if meth == "M" else np.block([[np.zeros((n, p)), pgal], [np.eye(p, p * nobr)]]) - ul
    blocks = np.hsplit(first, nobr)[::-1]
    q = np.block([[0 * blocks[0]] * i + blocks[: nobr - i] for i in range(nobr)])
    x = np.vsplit(np.linalg.lstsq(q, np.vstack(np.hsplit(k, nobr)))[0], nobr)
    out = slicot.ib01py(ul=ul, pgal=pgal, k=k, meth=meth, nobr=nobr, n=n, rankr1=0)
    assert_allclose(out.d, x[-1], rtol=1e-8)
    assert_allclose(out.b, pgal @ np.vstack(x[-2::-1]), rtol=1e-8)
