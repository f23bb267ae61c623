"""Batch-by-batch identification, whose state travels in the results and never stays in SLICOT."""

import threading
from typing import Any

import numpy as np

from ..._native.catalogue import BUILD
from ...errors import ArgumentError
from .._record import Record
from . import Call, named

# In 5.0, IB01AD, IB01MD and IB01MY count samples and batches in static variables, even for a single batch.
HAS_STATIC_COUNTERS = BUILD["release"] == "5.0"
counters = threading.RLock()


def _continued(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    previous = arguments["previous"]
    if not isinstance(previous, Record) or previous._routine != name or previous._asdict()["carry"] is None:
        raise ArgumentError(f"{name}: previous needs the result of {name} with batch='F' or 'I'")
    if str(arguments["batch"]).upper() not in ("I", "L"):
        raise ArgumentError(f"{name}: batch is {arguments['batch']!r}; with previous it needs 'I' or 'L'")
    fields = previous._asdict()
    state = {"carry": fields["carry"], "nsmpsm": fields["nsmpl"]}
    if fields["r"] is not None:
        state["r"] = fields["r"].copy()  # overwrite=True must spare the record
    return arguments | state


def _restore_counters(routine: Call, arguments: dict[str, Any]) -> None:
    """Start a sequence on as many zeros as a last batch could need to have come before it."""
    try:
        columns = sum(np.shape(arguments[name])[1] for name in ("u", "y"))
        earlier, nobr = (int(np.asarray(arguments[name]).item()) for name in ("nsmpsm", "nobr"))
    except (IndexError, OverflowError, TypeError, ValueError):
        return  # the routine names the bad argument
    zeros = np.zeros((max(min(earlier, 2 * (columns + 1) * nobr, 2**20), 2), 1))
    fast = {"alg": "F"} if "alg" in arguments else {}  # which passes through all three routines
    routine(zeros[:, :0], zeros, meth="N", batch="F", nobr=1, **fast)


def _in_batches(routine: Call) -> Call:
    def call(*args: Any, **kwargs: Any) -> Any:
        arguments = named(routine, args, kwargs)
        if arguments["previous"] is not None:
            arguments = _continued(routine.__name__, arguments)
        if [str(arguments.get(mode)).upper() for mode in ("alg", "conct")] == ["F", "N"] and (
            str(arguments["batch"]).upper() != "O"
        ):
            arguments["alg"] = "C"  # the fast algorithm needs the shift structure of a single experiment
        if not HAS_STATIC_COUNTERS:
            return routine(**arguments)
        with counters:
            if str(arguments["batch"]).upper() in ("I", "L"):
                _restore_counters(routine, arguments)
            return routine(**arguments)

    return call


ib01ad = ib01md = ib01my = _in_batches
