"""Model reduction routines that let parts of their workspace overlap."""

from typing import Any

import numpy as np

from ..._arrays import numeric_array
from ..._warnings import receiver, warn
from ...errors import CtboxError, NumericalError, SlicotError
from .._catalogue import unguarded
from . import Call, named


def _without_hidden_modes(arguments: dict[str, Any], order: int) -> dict[str, Any]:
    """The same transfer matrix on `order` states: a minimal realization, and idle stable states."""
    minimal = unguarded("tb01pd")(arguments["a"], arguments["b"], arguments["c"])
    spare = max(order - minimal.nr, 0)
    a = np.pad(minimal.a, (0, spare))
    if arguments["dico"].upper() == "C":
        a[minimal.nr :, minimal.nr :] = (2 * min(arguments["alpha"] or 0, 0) - 1) * np.eye(spare)
    nr = None if arguments["nr"] is None else min(arguments["nr"], len(a))
    b, c = np.pad(minimal.b, [(0, spare), (0, 0)]), np.pad(minimal.c, [(0, 0), (0, spare)])
    return arguments | {"a": a, "b": b, "c": c, "nr": nr}


def _by_coprime_factors(routine: Call) -> Call:
    """The two truncation matrices overlap once the factorization has dropped a state."""

    def call(*args: Any, **kwargs: Any) -> Any:
        arguments: dict[str, Any] = named(routine, args, kwargs) | {"overwrite": False}
        for _ in range(2):
            held: list[Warning] = []
            token = receiver.set(held.append)
            try:
                out = routine(**arguments)
            except SlicotError as error:
                if error.info != 4 or not 1 < error.result.nq < len(arguments["a"]):
                    raise
                out = error.result
            finally:
                receiver.reset(token)
            if not 1 < out.nq < len(arguments["a"]):
                for warning in held:
                    warn(warning)
                return out
            arguments = _without_hidden_modes(arguments, out.nq)
        raise NumericalError(
            f"{routine.__name__}: an unstable mode is too nearly uncontrollable or unobservable to be removed"
        )

    return call


ab09fd = ab09gd = _by_coprime_factors


def ab09hd(routine: Call) -> Call:
    """The return to discrete time overwrites B's first columns, so idle inputs take their place."""

    def call(*args: Any, **kwargs: Any) -> Any:
        arguments = named(routine, args, kwargs)
        if arguments.get("dico") not in ("D", "d") or not arguments.keys() >= {"b", "d"}:
            return routine(**arguments)
        b, d = (numeric_array(arguments[name], name) for name in "bd")
        if not (b.ndim == d.ndim == 2 and b.size and d.size):
            return routine(**arguments)
        idle = 1 if len(b) <= 32 else 64  # LAPACK's block size
        padded = {"b": np.pad(b, [(0, 0), (idle, 0)]), "d": np.pad(d, [(0, 0), (idle, 0)])}
        try:
            out = routine(**arguments | padded | {"overwrite": False})
        except CtboxError:
            routine(**arguments)  # for an error in terms of the caller's arrays
            raise
        return out._replace(b=out.b[:, idle:], d=out.d[:, idle:])

    return call
