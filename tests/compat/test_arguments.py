"""What callers of slycot pass, good and bad, and the errors and warnings that they catch."""

import pickle
import tomllib
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import slycot
from numpy.testing import assert_equal

from ctbox import slicot
from ctbox.compat import slycot as ours
from ctbox.compat.slycot.exceptions import SlycotArithmeticError, SlycotParameterError, SlycotResultWarning
from tests.compat.comparison import outcome
from tests.compat.problems import GENERATORS, Draw

SPECS = Path(__file__).parents[2] / "fortran/specs"
EYE, ZERO, ONES = np.eye(2), np.zeros((2, 2)), np.ones((2, 2))
WORDS = {"dico": "Continuous", "job": b"X", "fact": "not factored", "trana": "t"}
UNREAD = {
    "ab13dd": "E",
    "sb03md": "U",
    "sb03md57": "U",
    "sb03od": "Q",
    "sg02ad": "L",
    "sg03ad": "QZ",
    "sg03bd": "QZ",
}


def plain_problem(name):
    return GENERATORS[name](Draw(0, 4, 2, 2))


def arrays(given):
    return {key: value for key, value in given.items() if isinstance(value, np.ndarray)}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", GENERATORS)
def test_lists_strided_arrays_and_any_kind_of_whole_number_give_the_same(name):
    function, given = getattr(ours, name), plain_problem(name)
    expected = function(**given)
    counts = {key: value for key, value in given.items() if type(value) is int}
    for changed in (
        {key: array.tolist() for key, array in arrays(given).items()},
        {key: np.repeat(array, 2, axis=0)[::2] for key, array in arrays(given).items()},
        {key: np.int64(count) for key, count in counts.items()},
        {key: float(count) for key, count in counts.items()},
    ):
        assert_equal(function(**given | changed), expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (np.inf, "infinit")])
def test_nan_and_infinity_are_named(name, bad, word):
    given = plain_problem(name)
    for key, array in arrays(given).items():
        spoiled = array.astype(np.result_type(array, float))
        spoiled.flat[0] = bad
        if key in UNREAD.get(name, ""):  # callers pass np.empty
            assert_equal(getattr(ours, name)(**given | {key: spoiled}), getattr(ours, name)(**given))
        else:
            with pytest.raises(SlycotParameterError, match=word):
                getattr(ours, name)(**given | {key: spoiled})


@pytest.mark.parametrize("name", [name for name in GENERATORS if name != "sb03md"])
def test_an_array_that_is_too_small_is_refused(name):
    given = plain_problem(name)
    for key, array in arrays(given).items():
        if key not in UNREAD.get(name, "") and name != "mb05md":  # whose order is the shorter side
            with pytest.raises(SlycotParameterError if name != "ab13md" else ours.exceptions.SlycotError):
                getattr(ours, name)(**given | {key: array[:1]})


def test_a_size_that_contradicts_its_array_is_refused_as_in_slycot():
    with pytest.raises(SlycotParameterError, match=r"A has shape \(2, 2\).* needs \(1, 1\)"):
        ours.sb04md(1, 1, EYE, EYE, EYE)


def test_a_mode_may_be_a_word_bytes_or_lower_case():
    a = np.array([[-1.0, 2.0], [0.0, -3.0]])
    assert_equal(ours.sb03md57(a, C=EYE, **WORDS), ours.sb03md57(a, C=EYE, trana="T"))


def test_none_stands_for_an_options_default():
    assert_equal(ours.ab13ed(2, -EYE, tol=None), ours.ab13ed(2, -EYE))


def test_scalars_and_vectors_stand_for_matrices():
    assert_equal(ours.sb04md(2, 1, EYE, 3, [4, 8]), [[1], [2]])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ab04md", {"type_t": "X"}),
        ("ab04md", {"beta": 0.0}),
        ("ab09ad", {"nr": 5}),
        ("ab09ad", {"equil": "X"}),
        ("ab09md", {"alpha": 1.0}),
        ("ab09nd", {"tol1": 1e-3, "tol2": 1.0}),
        ("ab13dd", {"jobd": "X"}),
        ("ab13dd", {"tol": 2.0}),
        ("ab13md", {"nblock": np.array([0, 4])}),
        ("ab13md", {"nblock": np.array([1, 2])}),
        ("ab13md", {"itype": np.array([1, 2])}),
        ("ab13md", {"itype": np.array([2, 3])}),
        ("sb02md", {"sort": "X"}),
        ("sb02mt", {"fact": "U"}),
        ("sb02mt", {"jobl": "N"}),
        ("sb02mt", {"R": ZERO}),
        ("sb10dd", {"gamma": 1e-3}),
        ("sb10fd", {"ldwork": 1}),
        ("tb04ad", {"C": ONES}),
        ("td04ad", {"rowcol": "X"}),
        ("td04ad", {"dcoeff": ONES}),
        ("td04ad", {"dcoeff": np.zeros((2, 3))}),
        ("tg01fd", {"joba": "X"}),
        ("ab07nd", {"D": ZERO}),
        ("ab09ad", {"A": np.eye(4)}),
        ("sb01bd", {"np": 2, "w": np.array([-1.0, -2.0])}),
        ("sb02md", {"dico": "D", "A": np.zeros((4, 4))}),
        ("sb03od", {"A": np.eye(4)}),
        ("sb04md", {"A": np.eye(4), "B": -np.eye(4)}),
        ("sg03bd", {"A": np.eye(4), "E": np.eye(4)}),
    ],
)
def test_trouble_gets_slycots_class_and_info(name, changes):
    given = plain_problem(name) | changes
    mine, theirs = outcome(ours, name, given), outcome(slycot, name, given)
    assert theirs.error or theirs.warnings
    assert (mine.error, mine.warnings) == (theirs.error, theirs.warnings)


@pytest.mark.parametrize(
    ("name", "changes", "position"),
    [
        ("mb03rd", {"pmax": 0.5}, 4),
        ("mb03vd", {"ihi": 5}, 4),
        ("sb10fd", {"gamma": -1.0}, 6),
        ("sb04md", {"m": -1}, 2),
    ],
)
def test_what_slycot_leaves_to_f2py_is_a_parameter_error(name, changes, position):
    with pytest.raises(SlycotParameterError, match=next(iter(changes))) as caught:
        getattr(ours, name)(**plain_problem(name) | changes)
    assert caught.value.info == -position


def test_a_singular_lyapunov_equation_raises():
    with pytest.raises(SlycotArithmeticError) as caught:
        ours.sb03md57(ZERO, C=EYE)
    assert caught.value.info == 3


@pytest.mark.parametrize("name", [name for name in GENERATORS if name != "sb03md"])
def test_every_routine_that_can_warn_has_its_warnings_translated(name):
    spec = tomllib.loads((SPECS / name[:2] / f"{name[:6]}.toml").read_text())
    can_warn = "info_warns" in spec or "iwarn" in spec["call"].split()
    can_warn |= "partial_result" in getattr(ours, name).__wrapped__.__code__.co_names
    assert ("_receiver" in getattr(ours, name).__code__.co_names) == can_warn


def test_errors_and_warnings_survive_pickling():
    error = pickle.loads(pickle.dumps(SlycotArithmeticError("text", 3)))
    warning = pickle.loads(pickle.dumps(SlycotResultWarning("text", 1, 2)))
    assert (str(error), error.info, str(warning), warning.iwarn, warning.info) == ("text", 3, "text", 1, 2)


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: ours.mc01td("C", 1, [1, 0]), SlycotResultWarning),
        (lambda: ours.sb03md(2, EYE, -EYE, ZERO, "C"), DeprecationWarning),
    ],
)
def test_a_warning_points_at_the_caller(call, kind):
    with pytest.warns(kind) as caught:
        call()
    assert [item.filename for item in caught] == [__file__]


def test_each_layer_keeps_its_own_warnings_across_threads():
    calls = [lambda: ours.mc01td("C", 1, [1, 0]), lambda: slicot.mc01td([1, 0], dico="C")] * 100
    with warnings.catch_warnings(), ThreadPoolExecutor(4) as pool:
        warnings.simplefilter("error")
        kinds = [type(future.exception()).__name__ for future in map(pool.submit, calls)]
    assert kinds == ["SlycotResultWarning", "SlicotWarning"] * 100
