"""Norms: wrong shortcuts for tiny problems, and a wrong order reduction."""

from typing import Any

import numpy as np

from ..._arrays import numeric_array
from .._catalogue import unguarded
from . import Call, named


def ab13bd(routine: Call) -> Call:
    def call(*args: Any, **kwargs: Any) -> Any:
        out = routine(*args, **kwargs)
        if out.nq == 0 and out.value == 0:  # a static gain in discrete time
            return out._replace(value=float(np.hypot.reduce(out.d, axis=None, initial=0)))
        return out

    return call


def ab13hd(routine: Call) -> Call:
    def call(*args: Any, **kwargs: Any) -> Any:
        given = named(routine, args, kwargs)
        if given["tol"] is None:
            given["tol"] = (1e-10, -1, -1, -1)
        dico, jobe, ckprop, reduce = (str(given.get(x)).upper() for x in ("dico", "jobe", "ckprop", "reduce"))
        if (dico, ckprop, reduce) != ("C", "C", "R") or jobe == "I" or given["e"] is None:
            return routine(**given)
        # SLICOT misplaces the reduced E, so the system is reduced first.
        given |= {"reduce": "N", "overwrite": False}
        a, b, c, e = (numeric_array(given.get(x, ()), x) for x in "abce")
        if not (a.ndim == b.ndim == c.ndim == e.ndim == 2 and a.size and b.size and c.size):
            return routine(**given)
        routine(**given | {"b": b[:, :0], "d": None, "jobd": "Z"})  # only checks the arguments
        tol = [*np.asarray(given["tol"])[2:], -1]
        least = unguarded("ab13id")(a, np.pad(e, (0, len(a) - len(e))), b, c, cksing="N", tol=tol)
        return routine(**given | {"jobe": "G", "a": least.a, "e": least.e, "b": least.b, "c": least.c})

    return call


def ab13md(routine: Call) -> Call:
    def call(*args: Any, **kwargs: Any) -> Any:
        out = routine(*args, **kwargs)
        if out.bound == 0 and len(out.d) == 1:  # one real block, which leaves z as it was
            z = complex(np.ravel(named(routine, args, kwargs)["z"])[0])
            return out if z.imag else out._replace(bound=abs(z.real))
        return out

    return call
