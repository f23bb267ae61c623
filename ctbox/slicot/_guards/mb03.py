"""Eigenvalues and invariant subspaces."""

from typing import Any

import numpy as np

from ..._arrays import numeric_array, require_finite
from ...errors import ArgumentError
from .._catalogue import RELEASE
from . import Call, named
from ._arguments import is_mode
from ._hamiltonian_urv import mb03xd as mb03xd
from ._hamiltonian_urv import mb03xp as mb03xp
from ._hamiltonian_urv import mb03zd as mb03zd
from ._periodic_reordering import guarded_reordering
from ._periodic_schur import mb03wd as mb03wd

mb03ka = mb03kb = mb03kd = guarded_reordering


def mb03af(routine: Call) -> Call:
    """For a single shift, the second rotation holds leftovers."""

    def guard(*args: Any, **kwargs: Any) -> Any:
        result = routine(*args, **kwargs)
        return result._replace(c2=1.0, s2=0.0) if is_mode(kwargs["shft"], "S") else result

    return guard


def mb03ad(routine: Call) -> Call:
    return routine if RELEASE >= "5.7" else mb03af(routine)


def mb03bd(routine: Call) -> Call:
    """With COMPQ = 'P', release 5.0 writes outside Q. So compute every factor, and pick from them."""
    if RELEASE >= "5.7":
        return routine

    def guard(*args: Any, **kwargs: Any) -> Any:
        compq, qind, q = map(kwargs.get, ("compq", "qind", "q"))
        if qind is None or not (compq is None or is_mode(compq, "P")):
            return routine(*args, **kwargs)
        given = named(routine, args, kwargs)
        result = routine(**given | {"compq": "I", "qind": None, "q": None, "overwrite": False})
        n, _, k = result.q.shape
        # On empty factors the routine checks qind, and whether q is needed, and has nothing to write to.
        empty = np.zeros((0, 0, k))
        routine(given["s"], empty, compq="P", qind=qind, q=None if q is None else empty)
        picked = np.zeros((n, n, k), order="F") if q is None else numeric_array(q, "q").copy("F")
        if picked.shape != (n, n, k):
            raise ArgumentError(
                f"mb03bd: q has shape {picked.shape}; it needs {(n, n, k)}, that is (n, n, k)"
            )
        if given["check_finite"]:
            require_finite(picked, "q")
        for factor, page in enumerate(map(int, qind)):
            if page > 0:
                picked[:, :, page - 1] = picked[:, :, page - 1] @ result.q[:, :, factor]
            elif page < 0:
                picked[:, :, -page - 1] = result.q[:, :, factor]
        return result._replace(q=picked)

    return guard


def mb03jd(routine: Call) -> Call:
    """It assumes that B is quasi-triangular, apart from rounding errors such as MB04HD leaves."""

    def guard(a: Any, d: Any, b: Any, f: Any, *, overwrite: Any = False, **rest: Any) -> Any:
        result = routine(a, d, b, f, **rest)
        sizes = np.abs(np.triu(numeric_array(b, "b"), -1))
        couplings = sizes.diagonal(-1) > 10 * len(sizes) * np.finfo(float).eps * sizes.max(initial=0)
        if (couplings[1:] & couplings[:-1]).any():
            raise ArgumentError(
                f"{routine.__name__}: b has overlapping blocks; it needs to be quasi-triangular"
            )
        return result

    return guard


mb03jp = mb03jd


def mb03ld(routine: Call) -> Call:
    """Release 5.7 dropped the basis by plain QR. QR with pivoting spans the same subspace."""
    if RELEASE < "5.7":
        return routine

    def guard(*args: Any, orth: Any = "P", **kwargs: Any) -> Any:
        return routine(*args, orth="P" if is_mode(orth, "Q") else orth, **kwargs)

    return guard


def mb03vw(routine: Call) -> Call:
    """With IHI = ILO it uses a size that it has not set. The factors are triangular, so any range will do."""

    def guard(s: Any, a: Any, *, ilo: Any = 1, ihi: Any = None, **rest: Any) -> Any:
        if (a := numeric_array(a, "a")).ndim == 3:
            last = len(a) if ihi is None else ihi
            if np.ndim(ilo) == np.ndim(last) == 0 and ilo == last and ilo in range(1, len(a) + 1):
                ilo, ihi = 1, None
        return routine(s, a, ilo=ilo, ihi=ihi, **rest)

    return guard


def mb03vy(routine: Call) -> Call:
    """With IHI = ILO, one diagonal entry of each factor but the first keeps its input."""
    if RELEASE >= "5.9":
        return routine

    def guard(a: Any, tau: Any, *, ilo: Any = 1, ihi: Any = None, **rest: Any) -> Any:
        result = routine(a, tau, ilo=ilo, ihi=ihi, **rest)
        if ilo == (len(result.a) if ihi is None else ihi):
            result.a[int(ilo) - 1, int(ilo) - 1] = 1
        return result

    return guard


def mb03yd(routine: Call) -> Call:
    """The eigenvalues outside ILO to IHI are left unset."""

    def guard(*args: Any, **kwargs: Any) -> Any:
        given = named(routine, args, kwargs) | {"overwrite": False}
        result = routine(**given)
        n = len(result.beta)
        for first, last in (1, int(given["ilo"]) - 1), (int(given["ihi"] or n) + 1, n):
            if first <= last:
                rows = slice(first - 1, last)
                a, b = (numeric_array(given[name], name)[rows, rows] for name in "ab")
                part = routine(a, b, check_finite=given["check_finite"])
                result.alphar[rows], result.alphai[rows], result.beta[rows] = (
                    part.alphar,
                    part.alphai,
                    part.beta,
                )
        return result

    return guard
