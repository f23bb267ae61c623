"""SciPy's solvers under SLICOT's names: ctbox oracle check examples/oracle/scipy_adapter.py --partial"""

from scipy import linalg


def sb04md(a, b, c):
    return {"c": linalg.solve_sylvester(a, b, c)}


def sb03md(a, c=None, u=None, *, dico, job, fact, trana):
    if job == "S":
        raise NotImplementedError("SciPy has no estimate of the separation")
    a = a if u is None else u @ a @ u.T
    a = a.T if trana == "N" else a
    return {
        "c": linalg.solve_continuous_lyapunov(a, c) if dico == "C" else linalg.solve_discrete_lyapunov(a, -c)
    }


def _riccati(a, b, q, r=None, l=None, e=None, *, dico, jobb, fact, sort, **storage):
    if jobb == "G" or sort == "U" or not a.size:
        raise NotImplementedError
    q, r = q.T @ q if fact in "CB" else q, r.T @ r if fact in "DB" else r
    solve = linalg.solve_continuous_are if dico == "C" else linalg.solve_discrete_are
    return {"x": solve(a, b, q, r, e=e, s=l)}


sb02od = sg02ad = _riccati
