"""Taking slycot's name, from code and from the command line. Each test needs a fresh interpreter."""

import subprocess
import sys
from textwrap import dedent

import pytest

NO_SLYCOT = """
import sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] == "slycot":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())
"""
PROGRAM = """
import sys
import neighbour
from slycot import sb04md
print(__name__, sys.argv[1:], sb04md.__module__, sb04md(1, 1, 1, 3, 8))
sys.exit(5)
"""


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, cwd=cwd)


def output_of(code, prelude=""):
    finished = python("-P", "-c", prelude + dedent(code))
    assert finished.returncode == 0, finished.stderr
    return finished.stdout + finished.stderr


def test_every_form_of_import_gives_ours_with_slycot_absent():
    code = """
        from ctbox.compat import install_as_slycot, slycot as ours
        install_as_slycot()
        install_as_slycot()
        import slycot.analysis, slycot.math, slycot.synthesis, slycot.transform
        from slycot import *
        from slycot.exceptions import SlycotError
        from slycot.math import mb05nd
        assert slycot is ours and slycot.analysis is ours.analysis and slycot.transform is ours.transform
        assert SlycotError is ours.exceptions.SlycotError and mb05nd is ours.mb05nd
        print(slycot.__version__, sb04md(1, 1, 1, 3, 8))
    """
    assert output_of(code, NO_SLYCOT) == "0.7.1 [[2.]]\n"


def test_the_real_slycot_is_not_shadowed_and_is_named_if_it_came_first():
    code = """
        import ctbox.compat, slycot
        assert slycot.__name__ == "slycot"
        try:
            ctbox.compat.install_as_slycot()
        except ctbox.CtboxError as error:
            print(error)
        import slycot as again
        assert again is slycot
    """
    assert "the real slycot is already imported" in output_of(code)


def test_installing_after_control_has_missed_slycot_warns():
    code = "import control, ctbox.compat; ctbox.compat.install_as_slycot()"
    assert "RuntimeWarning: control was imported before" in output_of(code, NO_SLYCOT)


@pytest.mark.parametrize("as_module", [False, True])
def test_the_command_runs_a_program_as_python_would(tmp_path, as_module):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "neighbour.py").touch()
    target, folder = (
        (["-m", "program"], tmp_path) if as_module else ([tmp_path / "program.py"], tmp_path.parent)
    )
    finished = python("-m", "ctbox", "run-as-slycot", *target, "-m", "--help", "--", "x", cwd=folder)
    assert finished.stdout == "__main__ ['-m', '--help', '--', 'x'] ctbox.compat.slycot.synthesis [[2.]]\n"
    assert finished.returncode == 5


def test_the_command_shows_the_programs_traceback(tmp_path):
    (tmp_path / "program.py").write_text("import ctbox\nraise ctbox.CtboxError('mine')")
    finished = python("-m", "ctbox", "run-as-slycot", "program.py", cwd=tmp_path)
    assert 'program.py", line 2' in finished.stderr
    assert finished.returncode == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("", "needs a script"), ("lost.py", "no script 'lost.py'"), ("-m lost", "no module named 'lost'")],
)
def test_the_command_names_what_is_missing(tmp_path, arguments, message):
    finished = python("-m", "ctbox", "run-as-slycot", *arguments.split(), cwd=tmp_path)
    assert message in finished.stderr
    assert finished.returncode == 2
