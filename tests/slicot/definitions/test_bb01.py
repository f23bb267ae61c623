"""The benchmark generators (BB, BD): known solutions solve their equations, and data files are found."""

import os
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ctbox


def assert_cancels(*terms):
    assert np.abs(sum(terms)).max() <= 1e-12 * max(np.abs(term).max() for term in terms)


def write(path, *matrices):
    path.write_text("".join(" ".join(map(repr, row)) + "\n" for rows in matrices for row in rows.tolist()))


@pytest.mark.parametrize("nr", [(1, 1), (1, 2), (2, 1), (2, 3), (2, 4), (2, 5), (2, 6), (3, 2)])
def test_continuous_riccati_solutions(slicot, nr):
    out = slicot.bb01ad(nr, [1] * 6, dpar=[0.3] * 7, ipar=[5, 0, 0, 0])
    assert_cancels(out.q, out.a.T @ out.x, out.x @ out.a, -out.x @ out.g @ out.x)


@pytest.mark.parametrize("nr", [(1, 1), (1, 3), (1, 4), (2, 1), (2, 3), (2, 4), (2, 5), (4, 1)])
def test_discrete_riccati_solutions(slicot, nr):
    out = slicot.bb02ad(nr, [1, 1, 1, 0, 1, 1, 1], dpar=[3, 0.5, 2, 0.25], ipar=[5, 0, 0])
    coupling = out.a.T @ out.x @ out.b + out.s
    correction = coupling @ np.linalg.solve(out.r + out.b.T @ out.x @ out.b, coupling.T)
    assert_cancels(out.a.T @ out.x @ out.a, -out.x, -correction, out.q)


@pytest.mark.parametrize(
    "nr", [(1, 1), *((2, k) for k in range(1, 9)), (3, 1), (3, 2), (4, 1), (4, 2), (4, 3)]
)
def test_factors_and_packed_forms(slicot, nr):
    options = {"dpar": [0.3, 2, 1, 0.2, 0.6, 0.2, 0.6], "ipar": [4, 0, 0, 0]}
    whole, parts, packed = (
        slicot.bb01ad(nr, bpar, **options) for bpar in ([1] * 6, [0, 1, 1] * 2, [1, 0, 1, 1, 0, 0])
    )
    assert_allclose(whole.g, parts.b @ np.linalg.solve(parts.g, parts.b.T), atol=1e-12)
    assert_allclose(whole.q, parts.c.T @ parts.q @ parts.c, atol=1e-12)
    assert_allclose(packed.g, whole.g[np.tril_indices(whole.n)])
    assert_allclose(packed.q, whole.q[np.triu_indices(whole.n)])


@pytest.mark.parametrize("nr", [(1, 2), (1, 3), (1, 9), (1, 12), *((2, k) for k in range(1, 6)), (4, 1)])
def test_discrete_factors(slicot, nr):
    options = {"dpar": [3, 0.5, 2, 0.25], "ipar": [5, 0, 0]}
    invertible = nr != (1, 2)
    whole, parts = (slicot.bb02ad(nr, [k, 1, 1, k * invertible, 1, 1, 0], **options) for k in (1, 0))
    assert_allclose(whole.q, parts.c.T @ parts.q @ parts.c, atol=1e-11)
    if invertible:
        assert_allclose(whole.r, parts.b @ np.linalg.solve(parts.r, parts.b.T), atol=1e-12)


@pytest.mark.parametrize("nr", [(4, 1), (4, 3)])
def test_lyapunov_solutions(slicot, nr):
    out = slicot.bb03ad(nr)
    assert_cancels(out.a.T @ out.x @ out.e, out.e.T @ out.x @ out.a, -out.y)
    out = slicot.bb04ad(nr)
    assert_cancels(out.a.T @ out.x @ out.a, -out.e.T @ out.x @ out.e, -out.y)


@pytest.mark.parametrize(
    ("name", "nr", "file", "more"),
    [
        ("bb01ad", (1, 3), "BB01103.dat", [[0, 1, 1] * 2]),
        ("bb02ad", (1, 5), "BB02105.dat", [[0, 1, 1, 0, 1, 1, 1]]),
        ("bd01ad", (1, 3), "BD01103.dat", []),
        ("bd02ad", (1, 6), "BD02106.dat", []),
    ],
)
def test_data_files(slicot, tmp_path, name, nr, file, more):
    routine = getattr(slicot, name)
    with pytest.raises(FileNotFoundError, match=file) as caught:
        routine(nr, *more, data_dir=tmp_path)
    assert isinstance(caught.value, ctbox.ArgumentError)
    a, b = np.arange(16.0).reshape(4, 4), np.arange(8.0).reshape(4, 2)
    write(tmp_path / file, a, b, np.eye(4))
    out = routine(nr, *more, data_dir=tmp_path)
    assert_allclose(out.a, a)
    assert_allclose(out.b, b)


def test_a_short_file_is_named(slicot, tmp_path):
    write(tmp_path / "BD01103.dat", np.eye(4))
    with pytest.raises(ctbox.SlicotError, match=r"BD01103\.dat has too few"):
        slicot.bd01ad((1, 3), data_dir=str(tmp_path))


def test_the_rotating_axle_takes_a_file_of_any_name(slicot, tmp_path):
    write(tmp_path / "my own axle.txt", np.array([[2.0, 4.0, 1.0, 1.0, 3.0, 5.0]]))
    out = slicot.bb01ad((4, 4), [0, 1, 1] * 2, ipar=[2, 0, 0, 0], chpar="my own axle.txt", data_dir=tmp_path)
    assert_allclose(out.b, [[0.5, 0], [0.5, -0.25], [0, 0]])


def test_threads_read_their_own_folders_and_the_working_directory_stays(slicot, tmp_path):
    def read(k):
        (folder := tmp_path / str(k)).mkdir()
        write(folder / "BD02106.dat", np.full((4, 4), k), np.ones((4, 2)))
        return slicot.bd02ad((1, 6), data_dir=folder).a[0, 0]

    seen = {os.getcwd()}
    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(read, k) for k in (1, 2)]
        while wait(futures, timeout=0.001).not_done:
            seen.add(os.getcwd())
    assert [future.result() for future in futures] == [1, 2]
    assert len(seen) == 1
