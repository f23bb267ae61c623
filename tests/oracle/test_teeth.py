"""For every covered routine, a wrong field is caught, and a result that is just as right passes."""

from copy import deepcopy

import numpy as np
import pytest

from ctbox import oracle, slicot
from ctbox.oracle._case import Fields
from tests.oracle.freedoms import FREEDOMS

pytestmark = pytest.mark.parametrize("routine", oracle.routines())

# A small change to one entry of these can be just as right, so all their entries get a large one.
WITH_SLACK = {
    "the gain is flat near its peak": ["ab13dd fpeak", "ab13fd omega"],
    "any bracket or proof will do": ["ab13ed low", "ab13ed high", "ab13md d", "ab13md g"],
    "part of it is scratch": ["ab01nd z", "tb01ud z", "ib01ad r"],
}
SLACK = {field for fields in WITH_SLACK.values() for field in fields}


def is_free(case, name):
    """At order 1, no reflector is stored, and any number is a similarity."""
    is_arbitrary = (name, case.inputs.get("jobz")) == ("z", "F") or (case.routine, name) == ("mb03rd", "x")
    return np.size(case.expected[name]) <= is_arbitrary


def upset(value, rng):
    steps = rng.uniform(20, 40, np.shape(value)) * rng.choice([-1, 1], np.shape(value))
    return value + (np.abs(value).max() or 1) * steps


def mutated(value, tolerance, rng):
    """One entry moves: by 1 if it counts something, or else in the fifth digit where tolerances allow."""
    array = np.array(value)
    place = tuple(rng.integers(size) for size in array.shape)
    if array.dtype.kind == "b":
        array[place] ^= True
    elif array.dtype.kind == "i":
        array[place] += 1
    else:
        step = 1e-5 if tolerance < 1e-9 else 100 * max(tolerance, 1e-3)
        array[place] += step * (np.abs(array).max() or 1)
    return array


def test_slicot_passes_with_other_rounding_errors(routine, cases_of):
    def noisy(**inputs):
        fields = getattr(slicot, routine)(**inputs)._asdict()
        return {
            name: value * (1 - 2e-16) if np.asarray(value).dtype.kind in "fc" else value
            for name, value in fields.items()
        }

    report = oracle.check(noisy, cases_of(routine))
    assert report.passed, report


def test_a_change_in_any_compared_field_is_caught(routine, cases_of):
    rng, missed, tried = np.random.default_rng(0), [], 0
    for case in cases_of(routine):
        for name, tolerance in case.tolerances.items():
            if not is_free(case, name):
                tried += 1
                value = case.expected[name]
                wrong = upset(value, rng) if f"{routine} {name}" in SLACK else mutated(value, tolerance, rng)
                if oracle.compare(case, case.expected | {name: wrong}):
                    missed.append(f"{name} of case {case.index}: {case}")
    assert tried
    assert not missed, "\n".join(missed)


def test_a_legitimate_change_passes(routine, cases_of):
    rng, changed = np.random.default_rng(0), False
    for case in cases_of(routine):
        other = Fields(deepcopy(dict(case.expected)))
        for freedom in FREEDOMS.get(routine, ()):
            freedom(Fields(case.inputs), other, rng)
        outcome = oracle.compare(case, other)
        assert not outcome.failed, outcome
        changed |= not all(np.array_equal(other[name], case.expected[name]) for name in case.tolerances)
        if routine not in FREEDOMS:
            assert {finding.kind for finding in outcome.findings} <= {"value"}, "its freedom is not tried"
    assert changed == (routine in FREEDOMS)
