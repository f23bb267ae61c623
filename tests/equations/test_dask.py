import runpy
from pathlib import Path

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

from ctbox import NumericalError
from ctbox.equations import RiccatiSolution, care

EXAMPLE = Path(__file__).parents[2] / "examples" / "gain_schedule_on_dask.py"


def test_a_sweep_on_worker_processes_gives_the_single_process_answer():
    example = runpy.run_path(str(EXAMPLE))
    design, speeds = example["design"], example["SPEEDS"][::10]
    cluster = LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        chunks = client.gather(client.map(design, np.array_split(speeds, 4)))
        with pytest.raises(NumericalError, match=r"at batch index 1, .* not stabilizable"):
            client.submit(care, 1, [[[1]], [[0]]], 1, 1).result()

    whole = design(speeds)
    assert_array_equal(whole.failed.any(axis=1), speeds == 0)
    assert {type(chunk) for chunk in chunks} == {RiccatiSolution}
    for field in ("x", "gain", "poles", "residual", "method", "failed"):
        assert_array_equal(np.concatenate([getattr(chunk, field) for chunk in chunks]), getattr(whole, field))
