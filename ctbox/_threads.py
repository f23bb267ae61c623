"""Spread a batch over threads. The kernels release the GIL, so they run side by side."""

import os
from collections.abc import Callable
from numbers import Integral

from .errors import ArgumentError

# Rough floating-point operations: below the first a thread costs more than it gains, and a chunk of
# the second returns to Python soon enough for Ctrl-C.
_WORTH_A_THREAD = 1e6
_CHUNK = 1e8


def run_in_chunks(run: Callable[[int, int], None], count: int, cost: float, workers: int | None) -> None:
    """Call ``run(start, stop)`` on ranges that cover ``count`` items of about ``cost`` operations each."""
    if workers is None:
        workers = max(1, min(len(os.sched_getaffinity(0)), int(count * cost / _WORTH_A_THREAD)))
    elif isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1:
        raise ArgumentError(f"workers is {workers!r}; it needs a positive integer, or None for all cores")
    size = max(1, min(-(-count // workers), int(_CHUNK / max(cost, 1.0))))
    chunks = [(start, min(start + size, count)) for start in range(0, count, size)]
    if workers == 1 or len(chunks) < 2:
        for chunk in chunks:
            run(*chunk)
        return

    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(workers)
    try:
        for future in [pool.submit(run, *chunk) for chunk in chunks]:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)
