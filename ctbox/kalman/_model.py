"""The linear Gaussian state-space model."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import ArgumentError
from ._checks import Array, matrix, square_matrix, vector


class Model:
    """``x[t+1] = A x[t] + B u[t] + G w[t]``, ``y[t] = C x[t] + D u[t] + v[t]``.

    Every attribute is a read-only float64 array, never None: ``g`` defaults to the identity, ``s`` and
    ``x0`` to zeros, ``b`` and ``d`` to zeros (with no columns if there are no inputs). A matrix is 2-D,
    or 3-D with a leading axis of length ``steps``. ``p0`` is always (n, n): "stationary" is solved for,
    and the states marked in the boolean vector ``diffuse`` have infinite variance and zeros in ``p0``.
    ``p0=None`` means "diffuse". Sizes: ``n_states``, ``n_outputs``, ``n_inputs``, and ``steps``, which is
    None if nothing varies in time.
    """

    diffuse: NDArray[np.bool_]

    def __init__(
        self,
        a: ArrayLike,
        c: ArrayLike,
        q: ArrayLike,
        r: ArrayLike,
        *,
        x0: ArrayLike | None = None,
        p0: ArrayLike | Literal["stationary", "diffuse"] | None = None,
        g: ArrayLike | None = None,
        b: ArrayLike | None = None,
        d: ArrayLike | None = None,
        s: ArrayLike | None = None,
    ) -> None:
        self.a = square_matrix(a, "a", may_vary=True)
        n = self.n_states = self.a.shape[-1]
        self.c = matrix(c, "c", None, n, may_vary=True)
        p = self.n_outputs = self.c.shape[-2]
        self.g = np.eye(n) if g is None else matrix(g, "g", n, None, may_vary=True)
        m = self.g.shape[-1]
        self.q = matrix(q, "q", m, m, may_vary=True)
        self.r = matrix(r, "r", p, p, may_vary=True)
        self.s = np.zeros((m, p)) if s is None else matrix(s, "s", m, p, may_vary=True)
        b = None if b is None else matrix(b, "b", n, None, may_vary=True)
        d = None if d is None else matrix(d, "d", p, None if b is None else b.shape[-1], may_vary=True)
        k = self.n_inputs = b.shape[-1] if b is not None else d.shape[-1] if d is not None else 0
        self.b = np.zeros((n, k)) if b is None else b
        self.d = np.zeros((p, k)) if d is None else d
        lengths = {
            len(x) for x in (self.a, self.c, self.g, self.q, self.r, self.s, self.b, self.d) if x.ndim == 3
        }
        if len(lengths) > 1:
            raise ArgumentError("the matrices that vary in time have different lengths")
        self.steps = lengths.pop() if lengths else None
        self.x0 = np.zeros(n) if x0 is None else vector(x0, "x0", n, "one value for each state")
        self.diffuse = np.full(n, p0 is None or (isinstance(p0, str) and p0 == "diffuse"))
        self.p0: Array = np.zeros((n, n))
        if isinstance(p0, str) and p0 == "stationary":
            from scipy.linalg import solve_discrete_lyapunov

            a0, g0, q0 = (x if x.ndim == 2 else x[0] for x in (self.a, self.g, self.q))
            self.p0 = solve_discrete_lyapunov(a0, g0 @ q0 @ g0.T)
        elif p0 is not None and not self.diffuse.any():
            self.p0 = matrix(p0, "p0", n, n)
