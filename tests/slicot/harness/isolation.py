"""Run a check in a child process, so that a crash, a hang or printed text fails one test and says where."""

import ctypes
import os
import pickle
import resource
import signal
import tempfile
import traceback
import warnings

import pytest

_CPU_SECONDS = 20  # between two notes
_WALL_SECONDS = 600
# A runaway fails its test, and leaves the machine alone.
_LIMITS = {resource.RLIMIT_DATA: 6 << 30, resource.RLIMIT_FSIZE: 1 << 28}


def _child(check, printed, notes, outcome):
    def note(text):
        os.pwrite(notes.fileno(), text.encode()[:2000].ljust(2000), 0)
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)

    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor in (1, 2):
        os.dup2(printed.fileno(), descriptor)
    for kind, most in _LIMITS.items():
        hard = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (most if hard == resource.RLIM_INFINITY else min(most, hard), hard))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_WALL_SECONDS)
    note("")
    try:
        answer = (True, check(note))
    except BaseException:
        answer = (False, traceback.format_exc(-4))
    pickle.dump(answer, outcome)
    outcome.flush()
    flush_fortran()


def flush_fortran():
    ctypes.CDLL("libgfortran.so.5")._gfortran_flush_i4(None)
    ctypes.CDLL(None).fflush(None)


def fork():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about the test runner's threads
        return os.fork()


def isolated(check):
    """Return ``check(note)``. It calls ``note(text)`` before each step."""
    with (
        tempfile.TemporaryFile() as printed,
        tempfile.TemporaryFile() as notes,
        tempfile.TemporaryFile() as outcome,
    ):
        if not (child := fork()):
            try:
                _child(check, printed, notes, outcome)
            finally:
                os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        for file in (printed, notes, outcome):
            file.seek(0)
        text, step, data = printed.read(400).decode("latin-1"), notes.read().decode().strip(), outcome.read()
    if status or not data:
        how = "hung" if -status in (signal.SIGPROF, signal.SIGALRM) else f"died with status {status}"
        pytest.fail(f"{how} in {step}\n{text}", pytrace=False)
    succeeded, answer = pickle.loads(data)
    if not succeeded:
        pytest.fail(f"in {step}\n{answer}", pytrace=False)
    if text:
        pytest.fail(f"it printed {text!r}", pytrace=False)
    return answer
