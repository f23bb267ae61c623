"""Every function against slycot itself: the same signature, and the same outcome on seeded problems."""

import inspect
from copy import deepcopy

import numpy as np
import pytest
import slycot

from ctbox.compat import slycot as ours
from tests.compat.comparison import disagreements, layout, outcome
from tests.compat.problems import GENERATORS, problems

NAMES = [name for name in slycot.__all__ if name != "__version__"]


def test_all_56_functions_are_offered_and_have_problems():
    assert sorted(ours.__all__) == sorted(slycot.__all__)
    assert sorted(GENERATORS) == sorted(NAMES)
    assert len(NAMES) == 56


@pytest.mark.parametrize("name", NAMES)
def test_the_signature_and_the_module_are_the_same(name):
    def described(function):
        parameters = inspect.signature(function).parameters.values()
        return [(parameter.name, parameter.kind, repr(parameter.default)) for parameter in parameters]

    assert described(getattr(ours, name)) == described(getattr(slycot, name))
    module = getattr(ours, getattr(slycot, name).__module__.removeprefix("slycot."))
    assert getattr(module, name) is getattr(ours, name)


@pytest.mark.parametrize("name", ours.exceptions.__all__)
def test_an_exception_has_the_same_ancestors(name):
    mine, theirs = ([base.__name__ for base in getattr(x.exceptions, name).__mro__] for x in (ours, slycot))
    assert mine == theirs


@pytest.mark.parametrize("name", NAMES)
def test_the_outcomes_agree(name):
    compared = 0
    for number, given in enumerate(problems(name)):
        case = number, {key: value for key, value in given.items() if not isinstance(value, np.ndarray)}
        mine, theirs = outcome(ours, name, given), outcome(slycot, name, given)
        assert (mine.error, mine.warnings) == (theirs.error, theirs.warnings), case
        if mine.error:
            continue
        expected = layout(theirs.result)
        if name == "ab05nd":  # slycot declares C with three axes
            expected[3] = (given["p1"], given["n1"] + given["n2"]), "float64"
        assert layout(mine.result) == expected, case
        assert disagreements(name, given, mine.result, theirs.result) == {}, case
        compared += 1
    assert compared >= 12


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NAMES)
def test_inputs_are_neither_changed_nor_shared_with_results(name):
    for problem in list(problems(name))[:28]:
        given = {
            key: np.array(x, order="F") if isinstance(x, np.ndarray) else x for key, x in problem.items()
        }
        before = deepcopy(given)
        try:
            results = getattr(ours, name)(**given)
        except ours.exceptions.SlycotArithmeticError:
            results = ()
        for result in results if isinstance(results, tuple) else [results]:
            if isinstance(result, np.ndarray):
                result[...] = 7
        np.testing.assert_equal(given, before)
