"""Speed of ctbox.equations beside slycot, ctrlsys and SciPy. Arguments choose the cases that contain them.

Each peer gets its fastest routine, with B inv(R) B' formed beforehand, and copies only of what it overwrites.
ctbox's times include its checks, the gain and the poles.
"""

import subprocess
import sys
from collections import Counter

from _timing import duration, print_table, race

# isort: split
import ctrlsys
import numpy as np
import scipy.linalg
import slycot

from ctbox import equations

PEERS = ("slycot", "ctrlsys", "SciPy")
F = np.asfortranarray


def copy(matrix):
    return matrix.copy(order="F")


def random_plant(n, m, discrete, batch=()):
    """Half the poles are unstable in continuous time, and a few in discrete time."""
    rng = np.random.default_rng(n)
    return rng.standard_normal((*batch, n, n)) / np.sqrt(n), rng.standard_normal((*batch, n, m))


def structure(n, m, discrete):
    """Modes of 1 to 100 rad/s with 0.1% damping, in physical coordinates."""
    rng = np.random.default_rng(n)
    half = n // 2
    shapes, frequencies = np.linalg.qr(rng.standard_normal((half, half)))[0], np.geomspace(1, 100, half)
    stiffness, damping = (shapes * diagonal @ shapes.T for diagonal in (frequencies**2, 0.002 * frequencies))
    a = np.block([[np.zeros((half, half)), np.eye(half)], [-stiffness, -damping]])
    b = np.vstack([np.zeros((half, m)), rng.standard_normal((half, m))])
    return (scipy.linalg.expm(0.01 * a), 0.01 * b) if discrete else (a, b)


def riccati(n, m, discrete, plant=random_plant, spread=0, blind=False):
    """The states have units of 10**-spread to 10**spread. A `blind` Q is 0: least-effort control."""
    a, b = plant(n, m, discrete)
    units = np.geomspace(10.0**-spread, 10.0**spread, n)
    a, b, q, r = units[:, None] * a / units, units[:, None] * b, np.diag(units**-2) * (not blind), np.eye(m)
    af, g, qf, dico = F(a), F(b @ b.T), F(q), "D" if discrete else "C"
    ours = equations.dare if discrete else equations.care
    theirs = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    sort = "U" if discrete else "S"
    return {
        "ctbox": lambda: ours(a, b, q, r),
        "slycot": lambda: slycot.sb02md(n, copy(af) if discrete else af, g, copy(qf), dico, sort=sort),
        "ctrlsys": lambda: ctrlsys.sb02md(dico, "D", "U", "N", sort, n, copy(af), g, copy(qf)),
        "SciPy": lambda: theirs(a, b, q, r),
    }


def riccati_batch(discrete):
    a, b = random_plant(4, 2, discrete, batch=(10_000,))
    q, r, dico, sort = np.eye(4), np.eye(2), *("DU" if discrete else "CS")
    pairs = [(F(one), F(other @ other.T)) for one, other in zip(a, b, strict=True)]
    ours = equations.dare if discrete else equations.care
    return {
        "ctbox": lambda: ours(a, b, q, r, workers=2),
        "slycot": lambda: [slycot.sb02md(4, copy(one), g, copy(q), dico, sort=sort) for one, g in pairs],
    }


def lyapunov(n, discrete, kind="well-damped", descriptor=False):
    a, b = (structure if kind == "structure" else random_plant)(n, n, discrete)
    if kind == "well-damped":
        a = a / 2 if discrete else a - 2 * np.eye(n)
    q, dico = b @ b.T, "D" if discrete else "C"
    af, c = F(a.T), F(-q)
    ours = equations.dlyap if discrete else equations.lyap
    if descriptor:
        e = np.eye(n) + b / (5 * np.sqrt(n))
        ef, work = F(e.T), np.zeros((n, n), order="F")
        modes = dico, "X", "N", "N", "U", n
        return {
            "ctbox": lambda: ours(a, q, e=e),
            "slycot": lambda: slycot.sg03ad(
                *modes, copy(af), copy(ef), copy(work), copy(work), copy(c), 2 * n * n
            ),
            "ctrlsys": lambda: ctrlsys.sg03ad(*modes, copy(af), copy(ef), copy(c)),
        }
    theirs = scipy.linalg.solve_discrete_lyapunov if discrete else scipy.linalg.solve_continuous_lyapunov
    return {
        "ctbox": lambda: ours(a, q),
        "slycot": lambda: slycot.sb03md57(copy(af), C=copy(c), dico=dico),
        "ctrlsys": lambda: ctrlsys.sb03md(dico, "X", "N", "N", n, copy(af), copy(c)),
        "SciPy": lambda: theirs(a, q),
    }


def sylvester(n, m):
    a, c = map(F, random_plant(n, m, False))
    b = F(np.random.default_rng(0).standard_normal((m, m)) / np.sqrt(m) + 3 * np.eye(m))
    return {
        "ctbox": lambda: equations.sylvester(a, b, c),
        "slycot": lambda: slycot.sb04md(n, m, copy(a), copy(b), copy(c)),
        "ctrlsys": lambda: ctrlsys.sb04md(copy(a), copy(b), copy(c)),
        "SciPy": lambda: scipy.linalg.solve_sylvester(a, b, c),
    }


def cases():
    """Name, target, the peer that the target names, and what builds the contenders."""
    for discrete, are, lyap in [(False, "care", "lyap"), (True, "dare", "dlyap")]:
        yield f"{are}, n=400, m=100", "3x", None, (riccati, 400, 100, discrete)
        yield f"{are}, n=100, m=25", "2x", None, (riccati, 100, 25, discrete)
        yield f"{are}, n=20, m=5", "2x", None, (riccati, 20, 5, discrete)
        yield f"{are}, n=4, m=2", "0.5x slycot", "slycot", (riccati, 4, 2, discrete)
        yield f"{are}, 10,000 of n=4, two threads", "5x slycot", "slycot", (riccati_batch, discrete)
        yield f"{are}, n=100, lightly damped", "", None, (riccati, 100, 25, discrete, structure)
        yield f"{are}, n=100, badly scaled", "", None, (riccati, 100, 25, discrete, random_plant, 3)
        yield f"{are}, n=100, Q=0 (falls back)", "", None, (riccati, 100, 25, discrete, random_plant, 0, True)
        yield f"{lyap}, n=1000, well-damped", "1.3x", None, (lyapunov, 1000, discrete)
        yield f"{lyap}, n=1000, any A", "1x", None, (lyapunov, 1000, discrete, "any")
        yield f"{lyap}, n=300, lightly damped", "1x", None, (lyapunov, 300, discrete, "structure")
        yield f"{lyap}, n=4", "0.5x slycot", "slycot", (lyapunov, 4, discrete)
    yield "lyap with e, n=500", "3x", None, (lyapunov, 500, False, "any", True)
    yield "sylvester, 500 by 500", "1x", None, (sylvester, 500, 500)
    yield "sylvester, 500 by 10", "1x", None, (sylvester, 500, 10)
    yield "sylvester, 4 by 4", "0.5x slycot", "slycot", (sylvester, 4, 4)


def speed_row(name, target, named_peer, recipe):
    contenders = recipe[0](*recipe[1:])
    times = race(contenders, rounds=0)
    fastest = min(seconds for peer, seconds in times.items() if peer != "ctbox")
    close = {who: call for who, call in contenders.items() if times[who] < max(0.1, 1.2 * fastest)}
    again = race({"ctbox": contenders["ctbox"]} | close, rounds=15 if fastest < 0.1 else 6)
    times |= {who: min(times[who], seconds) for who, seconds in again.items()}
    peer = times[named_peer] if named_peer else min(times[who] for who in PEERS if who in times)
    path = Counter(np.ravel(contenders["ctbox"]().method).tolist()).most_common(1)[0][0]
    durations = (duration(times[who]) if who in times else "" for who in ("ctbox", *PEERS))
    return name, *durations, f"{peer / times['ctbox']:.2f}x", target, path


def path_rows():
    """How often "auto" refines or falls back on 2,000 plants of order 6, and what each path takes."""
    rng = np.random.default_rng(0)
    a, b = random_plant(6, 2, False, batch=(2000,))
    q, units = np.eye(6), 10 ** rng.uniform(-6, 6, (2000, 6, 1))
    springs = structure(6, 2, False)[0] * rng.uniform(0.5, 2, (2000, 1, 1))
    problems = {
        "random": (a, b, q),
        "one input": (a, b[..., :1], q),
        "lightly damped": (springs, b * (np.arange(6) >= 3)[:, None], q),
        "badly scaled": (units * a / units.mT, units * b, q / units**2),
        "Q=0": (a, b, 0 * q),
    }
    for name, problem in problems.items():
        a, b, q = (np.broadcast_to(matrix, (2000, *matrix.shape[-2:])) for matrix in problem)
        r = np.eye(b.shape[-1])
        paths = equations.care(a, b, q, r, on_error="nan").method
        cells = []
        for chosen in (
            paths == "doubling",
            paths == "doubling+refinement",
            np.char.startswith(paths, "slicot"),
        ):
            cells.append(f"{chosen.mean():.1%}")
            if chosen.any():
                part = a[chosen], b[chosen], q[chosen], r
                seconds = race({"": lambda part=part: equations.care(*part, workers=1)}, rounds=1)[""]
                cells[-1] += f", {duration(seconds / chosen.sum())}"
        yield name, *cells, f"{np.mean(paths == 'none'):.1%}"


def memory_row(call):
    """Peak memory of one call in a new process, in matrices of order n."""
    script = """
import sys, numpy as np
from ctbox.equations import care, lyap
def peak(): return next(1024 * int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
n = int(sys.argv[2])
a, q = np.random.default_rng(0).standard_normal((n, n)), np.eye(n)
before = peak()
eval(sys.argv[1])
print(round((peak() - before) / a.nbytes))
"""
    command = [sys.executable, "-P", "-c", script, call]
    return call, *(subprocess.check_output([*command, str(n)], text=True).strip() for n in (300, 600))


def is_wanted(name):
    return not sys.argv[1:] or any(part in name for part in sys.argv[1:])


if __name__ == "__main__":
    print_table(
        ["Case", "ctbox", *PEERS, "Speed-up", "Target", "Path"],
        (speed_row(*case) for case in cases() if is_wanted(case[0])),
    )
    if is_wanted("paths"):
        print_table(["care, n=6", "Doubling", "Refined", "Fell back to SLICOT", "Refused"], path_rows())
    if is_wanted("memory"):
        print_table(
            ["Peak memory / 8 n²", "n=300", "n=600"], map(memory_row, ["care(a, q, q, q)", "lyap(a, q)"])
        )
