"""H-infinity and H2 design: searches end, broken assumptions are named, and controllers stabilize."""

from collections.abc import Callable
from contextlib import suppress
from math import sqrt
from typing import Any

import numpy as np

from ...errors import NumericalError, SlicotError
from .._catalogue import unguarded
from . import Call, named
from ._descriptor import with_checked_response
from ._gain import gain_above
from ._plants import Design

_LONGEST_SCAN = 10_000  # values of gamma
_GAMMA_TOLERANCE = 1e-8  # SLICOT's default, which is absolute
_ACCEPTED_EXCESS = 0.01  # of the gain over gamma: rounding does this much to an optimal controller
_LARGEST_GAMMA = 1e100  # the controller no longer depends on it, and its square does not overflow

Check = Callable[[Design, dict[str, Any], Any], None]


def _inputs(routine: Call, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    inputs = named(routine, args, kwargs)
    with suppress(KeyError, TypeError, ValueError):  # the routine names these
        if _LARGEST_GAMMA < inputs["gamma"] < np.inf:
            inputs["gamma"] = _LARGEST_GAMMA
    return inputs


def _with_controller(design: Design, inputs: dict[str, Any], out: Any) -> None:
    plant = (inputs[name] for name in "abcd")
    loop = unguarded("sb10ld")(*plant, out.ak, out.bk, out.ck, out.dk, check_finite=False)
    design.require_stable(loop.ac, inputs, out)
    if design.gamma:
        design.require_gain(loop, inputs["gamma"], out)


def _unless_well_conditioned(design: Design, inputs: dict[str, Any], out: Any) -> None:
    """An H2 controller stabilizes if its Riccati equations are well conditioned and well scaled."""
    a, b, c, d = (np.asarray(inputs[name], float).T for name in "abcd")
    b2, c2 = b[-len(out.dk) :], c[:, -out.dk.shape[1] :]
    least = 1e-8 * sqrt(np.vdot(a, a)) * float(np.vdot(d, d))
    if min(out.rcond.tolist()) < 1e-6 or min(float(np.vdot(b2, b2)), float(np.vdot(c2, c2))) <= least:
        _with_controller(design, inputs, out)


def _without_feedthrough(design: Design, inputs: dict[str, Any], out: Any) -> None:
    _with_controller(design, inputs | {"d": np.zeros(np.shape(inputs["d"]))}, out)


def _with_gains(design: Design, inputs: dict[str, Any], out: Any) -> None:
    a, b, c = (np.asarray(inputs[name], float) for name in "abc")
    for closed in (a + b[:, -len(out.f) :] @ out.f, a + out.h @ c[-out.h.shape[1] :]):
        design.require_stable(closed, inputs, out)


def _guard(design: Design, check: Check | None = None) -> Callable[[Call], Call]:
    def guard(routine: Call) -> Call:
        def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
            inputs = _inputs(routine, args, kwargs)
            out = design.run(routine, inputs)
            if check:
                check(design, inputs, out)
            return out

        return call

    return guard


sb10dd = _guard(Design("sb10dd", True, d12=3, d21=4, stabilizable=6, detectable=7, gamma=5), _with_controller)
sb10ed = _guard(Design("sb10ed", True, d12=3, d21=4, stabilizable=6, detectable=8), _with_controller)
sb10fd = _guard(Design("sb10fd", d12=3, d21=4, stabilizable=7, detectable=8, gamma=6), _with_controller)
sb10hd = _guard(Design("sb10hd", d12=1, d21=2, stabilizable=4, detectable=5), _unless_well_conditioned)
sb10id = _guard(Design("sb10id", stabilizable=1, detectable=2))
sb10jd = with_checked_response
sb10kd = _guard(Design("sb10kd", True, stabilizable=1, detectable=2))
sb10pd = _guard(Design("sb10pd", d12=3, d21=4))
sb10qd = _guard(Design("sb10qd", stabilizable=2, detectable=3, gamma=1), _with_gains)
sb10sd = _guard(Design("sb10sd", True, stabilizable=1, detectable=3), _without_feedthrough)
sb10ud = _guard(Design("sb10ud", d12=1, d21=2))
sb10vd = _guard(Design("sb10vd", stabilizable=1, detectable=2), _with_gains)
sb10zd = _guard(Design("sb10zd", True, stabilizable=1, detectable=2))


def _bounded_search(routine: Call, inputs: dict[str, Any]) -> Any:
    """The scan of jobs 2 and 3 steps gamma down to 0 by a fixed amount, however large it is."""
    job, longest = inputs["job"], _LONGEST_SCAN * max(0.1, inputs["gtol"])
    if job == 2 and inputs["gamma"] <= longest:
        return routine(**inputs)
    out = routine(**inputs | {"job": 1})
    if job != 1 and out.gamma <= longest:
        with suppress(SlicotError):  # bisection reached the lower bound on gamma, where no scan may start
            return routine(**inputs | {"job": 2, "gamma": out.gamma})
    return out


def _verified_search(routine: Call, inputs: dict[str, Any], low: float, best: Any) -> Any:
    """Bisect from a gamma that is too small and a design that works, measuring each closed loop."""
    low = max(low, _GAMMA_TOLERANCE)
    while best.gamma - low > max(inputs["gtol"], 1e-6 * best.gamma):
        gamma, trial = sqrt(low * best.gamma), None
        with suppress(NumericalError):
            trial = routine(**inputs | {"job": 4, "gamma": gamma})
        if trial is None or gain_above(trial, gamma * (1 + 1e-6)):
            low = gamma
        else:
            best = trial
    return best


def sb10ad(routine: Call) -> Call:
    """SLICOT accepts any gamma whose closed loop is stable, even if the Riccati equations had no solution."""
    design = Design("sb10ad", d12=3, d21=4, stabilizable=12, detectable=12, gamma=6)

    def call(*args: Any, overwrite: bool = False, **kwargs: Any) -> Any:
        inputs = _inputs(routine, args, kwargs)
        routine(**inputs | {"overwrite": ...})  # checks the arguments only
        # A search cannot succeed if its first gamma fails, so one trial settles whether the plant is sound.
        first = design.run(routine, inputs | {"job": 4})
        if inputs["actol"] <= 0:
            design.require_stable(first.ac, inputs, first)
        out = first if inputs["job"] == 4 else _bounded_search(routine, inputs)
        if not gain_above(out, out.gamma * (1 + _ACCEPTED_EXCESS) + 4 * _GAMMA_TOLERANCE):
            return out
        design.require_gain(first, first.gamma, first)
        return _verified_search(routine, inputs, out.gamma, first)

    return call
