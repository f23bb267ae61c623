import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

EXAMPLES = json.loads((Path(__file__).parents[2] / "data" / "sqrt_filter_examples.json").read_text())
PRINTED = {"rtol": 0, "atol": 5.1e-5}


def run(step, example, **changed):
    s, a, b, q, c, r = ((example | changed)[key] for key in ("s", "a", "b", "q_sqrt", "c", "r_sqrt"))
    for _ in range(example["steps"]):
        out = step(s, a, b, q, c, r)
        s = out.s
    return out


@pytest.mark.parametrize("routine", ["fb01qd", "fb01rd"])
def test_the_hessenberg_example(slicot, routine):
    example = EXAMPLES["hessenberg"]
    out = run(getattr(slicot, routine), example)
    signs = np.sign(np.diag(out.s) * np.diag(example["published"]["s"])) if routine == "fb01qd" else 1
    assert_allclose(out.s * signs, example["published"]["s"], **PRINTED)
    assert_allclose(out.k, example["published"]["ak"], **PRINTED)


def test_the_general_example(slicot):
    example = EXAMPLES["general"]
    out = run(slicot.fb01qd, example)
    assert_allclose(out.s @ out.s.T, example["published"]["cov"], **PRINTED)
    assert_allclose(out.k, example["published"]["ak"], **PRINTED)


def test_the_general_example_in_hessenberg_form(slicot):
    example = EXAMPLES["general"]
    form = slicot.tb01nd(example["a"], example["c"], uplo="L")
    s = form.u.T @ example["s"]
    out = run(
        slicot.fb01rd, example, s=np.linalg.cholesky(s @ s.T), a=form.a, b=form.u.T @ example["b"], c=form.c
    )
    cov, published = out.s @ out.s.T, example["published"]
    assert_allclose(cov, published["cov_in_hessenberg_basis"], **PRINTED)
    assert_allclose(out.k, published["ak_in_hessenberg_basis"], **PRINTED)
    assert_allclose(form.u @ cov @ form.u.T, published["cov"], **PRINTED)
    assert_allclose(form.u @ out.k, published["ak"], **PRINTED)
