"""H-infinity and H2 design: searches end, broken assumptions are named, and controllers stabilize."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import SlicotError
from .._catalogue import unguarded
from . import Call, named
from ._plants import Design
from ._stability import Matrix

_LONGEST_SCAN = 10_000  # values of gamma
_LARGEST_GAMMA = 1e100  # the controller no longer depends on it, and its square does not overflow

Loops = Callable[[dict[str, Any], Any], list[Matrix]]


def _inputs(routine: Call, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    inputs = named(routine, args, kwargs)
    with suppress(KeyError, TypeError, ValueError):  # the routine names these
        if _LARGEST_GAMMA < inputs["gamma"] < np.inf:
            inputs["gamma"] = _LARGEST_GAMMA
    return inputs


def _with_controller(inputs: dict[str, Any], out: Any) -> list[Matrix]:
    plant = (inputs[name] for name in "abcd")
    return [unguarded("sb10ld")(*plant, out.ak, out.bk, out.ck, out.dk, check_finite=False).ac]


def _without_feedthrough(inputs: dict[str, Any], out: Any) -> list[Matrix]:
    return _with_controller(inputs | {"d": np.zeros(np.shape(inputs["d"]))}, out)


def _with_gains(inputs: dict[str, Any], out: Any) -> list[Matrix]:
    a, b, c = (np.asarray(inputs[name], float) for name in "abc")
    return [a + b[:, -len(out.f) :] @ out.f, a + out.h @ c[-out.h.shape[1] :]]


def _guard(design: Design, loops: Loops | None = None) -> Callable[[Call], Call]:
    def guard(routine: Call) -> Call:
        def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
            inputs = _inputs(routine, args, kwargs)
            out = design.run(routine, inputs)
            for closed in loops(inputs, out) if loops else ():
                design.require_stable(closed, inputs, out)
            return out

        return call

    return guard


sb10dd = _guard(Design("sb10dd", True, d12=3, d21=4, stabilizable=6, detectable=7, gamma=5), _with_controller)
sb10ed = _guard(Design("sb10ed", True, d12=3, d21=4, stabilizable=6, detectable=8), _with_controller)
sb10fd = _guard(Design("sb10fd", d12=3, d21=4, stabilizable=7, detectable=8, gamma=6), _with_controller)
sb10hd = _guard(Design("sb10hd", d12=1, d21=2, stabilizable=4, detectable=5), _with_controller)
sb10id = _guard(Design("sb10id", stabilizable=1, detectable=2))
sb10kd = _guard(Design("sb10kd", True, stabilizable=1, detectable=2))
sb10pd = _guard(Design("sb10pd", d12=3, d21=4))
sb10qd = _guard(Design("sb10qd", stabilizable=2, detectable=3, gamma=1), _with_gains)
sb10sd = _guard(Design("sb10sd", True, stabilizable=1, detectable=3), _without_feedthrough)
sb10ud = _guard(Design("sb10ud", d12=1, d21=2))
sb10vd = _guard(Design("sb10vd", stabilizable=1, detectable=2), _with_gains)
sb10zd = _guard(Design("sb10zd", True, stabilizable=1, detectable=2))


def sb10ad(routine: Call) -> Call:
    """The scan of jobs 2 and 3 steps gamma down to 0 by a fixed amount, however large it is."""
    design = Design("sb10ad", d12=3, d21=4, stabilizable=12, detectable=12, gamma=12)

    def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
        inputs = _inputs(routine, args, kwargs)
        routine(**inputs | {"overwrite": ...})  # checks the arguments only
        job, longest = inputs["job"], _LONGEST_SCAN * max(0.1, inputs["gtol"])
        # A search cannot succeed if its first gamma fails, so one trial settles whether the plant is sound.
        out = design.run(routine, inputs | {"job": 4})
        if inputs["actol"] <= 0:
            design.require_stable(out.ac, inputs, out)
        if job == 4:
            return out
        if job == 2 and inputs["gamma"] <= longest:
            return routine(**inputs)
        out = routine(**inputs | {"job": 1})
        if job != 1 and out.gamma <= longest:
            with suppress(SlicotError):  # bisection reached the lower bound on gamma, where no scan may start
                return routine(**inputs | {"job": 2, "gamma": out.gamma})
        return out

    return call
