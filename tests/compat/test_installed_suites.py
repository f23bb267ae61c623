"""The tests of slycot and python-control, run where they are installed with ours in slycot's place."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

SLYCOT_TESTS, CONTROL_TESTS = (
    Path(find_spec(name).origin).parent / "tests" for name in ("slycot", "control")
)

# python-control's test files that mention slycot, in groups of like duration, and what each must reach.
GROUPS = {
    "canonical convert frd freqresp lti margin mateqn minreal slycot_convert": (
        "ab08nd ab13md mb03rd sb02md sb02mt sb03md57 sb04md sb04qd sg02ad sg03ad tb01pd tb04ad tb05ad td04ad"
    ),
    "interconnect matlab modelsimp namedio robust statefbk stochsys": (
        "ab09ad ab09nd sb01bd sb03od sb10ad sb10hd"
    ),
    "statesp timeresp xferfcn": "ab08nd ab13dd tb01pd tb04ad tb05ad td04ad",
    "timeplot": "td04ad",
    "optimal": "sg02ad",
}


def run(folder, arguments, scratch, *, on_ours):
    """Returns the record of tests/compat/witness.py."""
    record, settings = scratch / f"record-{on_ours}.json", scratch / "pytest.ini"
    settings.write_text("[pytest]\n")
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parent),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "WITNESS_RECORD": str(record),
    }
    launcher = ["-m", "ctbox", "run-as-slycot"] if on_ours else []
    options = [
        "-p",
        "witness",
        "-p",
        "no:cacheprovider",
        "-c",
        settings,
        "--rootdir",
        folder,
        "--confcutdir",
        folder,
    ]
    command = [sys.executable, "-P", *launcher, "-m", "pytest", "-q", *options, *arguments]
    finished = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    assert finished.returncode in (0, 1), finished.stdout[-3000:] + finished.stderr[-3000:]
    return json.loads(record.read_text())


def test_slycots_numerical_tests_pass(tmp_path):
    files = sorted(SLYCOT_TESTS.glob("test_*.py"))
    files = [path for path in files if path.stem not in ("test_examples", "test_exceptions")]
    record = run(SLYCOT_TESTS, [*files, "-k", "not docparse"], tmp_path, on_ours=True)
    assert {test: why for test, (outcome, why) in record["outcomes"].items() if outcome != "passed"} == {}
    assert len(record["outcomes"]) == 66
    assert not record["real_slycot_loaded"]
    assert len(record["calls"]) == 28


def test_the_groups_hold_every_file_that_mentions_slycot():
    found = {path.name for path in CONTROL_TESTS.glob("*_test.py") if "slycot" in path.read_text().lower()}
    assert found == {f"{name}_test.py" for group in GROUPS for name in group.split()}


@pytest.mark.parametrize("group", GROUPS)
def test_python_controls_tests_pass_wherever_they_do_on_slycot(group, tmp_path):
    files = [CONTROL_TESTS / f"{name}_test.py" for name in group.split()]
    record = run(CONTROL_TESTS, files, tmp_path, on_ours=True)
    assert not record["real_slycot_loaded"]
    assert set(record["calls"]) >= set(GROUPS[group].split())

    doubtful = {
        test: why
        for test, (outcome, why) in record["outcomes"].items()
        if outcome == "failed" or (outcome == "skipped" and "slycot" in why.lower())
    }
    if doubtful:
        again = run(CONTROL_TESTS, [CONTROL_TESTS / test for test in doubtful], tmp_path, on_ours=False)
        assert again["real_slycot_loaded"]
        assert {test: why for test, why in doubtful.items() if again["outcomes"][test][0] == "passed"} == {}
