import subprocess
import sys

import pytest

from ctbox._cli import main
from ctbox._selftest import CHECKS


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("list", "sb03md  Solve a continuous or discrete Lyapunov"),
        ("list ud", "ud01md  [left out: "),
        ("list SB02 --markdown", "## Riccati equations\n\n- `sb02"),
        ("search riccati", "sb02od  "),
        ("doc SB02OD", "sb02od(a, b, q, r=None, *, dico"),
        ("info", "OpenBLAS"),
    ],
)
def test_a_command_prints_its_answer(capsys, arguments, shown):
    assert main(arguments.split()) == 0
    assert shown in capsys.readouterr().out


def test_list_keeps_to_the_chapter(capsys):
    main(["list", "sb04"])
    assert {line[:4] for line in capsys.readouterr().out.splitlines()[1:]} == {"sb04"}


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        ("doc sb020d", 2, "Did you mean sb02od?"),
        ("doc search", 2, "no routine is named 'search'"),
        ("doc ud01md", 2, "leaves out ud01md"),
        ("list zz", 2, "the chapters are ab, "),
        ("search xyzzy", 1, "no routine matches"),
    ],
)
def test_a_mistake_is_explained(capsys, arguments, status, said):
    assert main(arguments.split()) == status
    assert said in capsys.readouterr().err


def test_a_closed_pipe_is_no_error():
    with subprocess.Popen(
        [sys.executable, "-m", "ctbox", "list"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdout.close()
        assert child.stderr.read() == b""


def test_selftest_passes(capsys):
    assert main(["selftest"]) == 0
    assert capsys.readouterr().out.count(" ok\n") == len(CHECKS)


@pytest.mark.parametrize("broken", [lambda: (1.0, 1.001), lambda: (float("nan"), 1.0), lambda: 1 / 0])
def test_selftest_reports_a_broken_part(capsys, monkeypatch, broken):
    monkeypatch.setitem(CHECKS, "observer", broken)
    assert main(["selftest"]) == 1
    assert capsys.readouterr().out.count("FAILED") == 1
