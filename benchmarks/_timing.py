"""Shared by the benchmarks. Import it before NumPy: it sets every BLAS to one thread on its own kernels."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(variable, None)
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

# CPU time ignores other processes, which helps when tuning on a busy machine. Published figures use the wall.
_clock = time.process_time if os.environ.get("BENCHMARK_CLOCK") == "cpu" else time.perf_counter


def _seconds(function: Callable[[], object], calls: int) -> float:
    start = _clock()
    for _ in range(calls):
        function()
    return (_clock() - start) / calls


def race(
    contenders: Mapping[str, Callable[[], object]], rounds: int = 5, least: float = 0.02
) -> dict[str, float]:
    """Best seconds per call of each contender, run in turn in rounds of ``least`` seconds or one call."""
    best = {name: _seconds(function, 1) for name, function in contenders.items()}
    for _ in range(rounds):
        for name, function in contenders.items():
            calls = max(1, int(least / max(best[name], 1e-7)))
            best[name] = min(best[name], _seconds(function, calls))
    return best


def duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("us", 1e6)
    return f"{seconds * factor:.3g} {unit}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, row by row as the figures arrive."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
