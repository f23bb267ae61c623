"""Run a kernel that may take long, so that Ctrl-C stops it and a bar can follow it."""

from collections.abc import Callable

from .._progress import progress_bar

_BRIEF = 2e8  # rough operations, which take too short a time to be worth interrupting
_POLL_SECONDS = 0.05


def supervise(
    work: Callable[[], None],
    cancel: Callable[[], None],
    done: Callable[[], int],
    total: int,
    cost: float,
    progress: bool,
) -> None:
    """Call ``work``, on another thread if its ``cost`` is high. ``done`` counts up to ``total`` steps."""
    if cost < _BRIEF and not progress:
        work()
        return

    from concurrent.futures import ThreadPoolExecutor, wait

    with progress_bar(progress, total, "step") as advance, ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(work)
            shown, running = 0, True
            while running:
                running = bool(wait([future], _POLL_SECONDS).not_done)
                count = done()
                advance(count - shown)
                shown = count
            future.result()
        finally:
            cancel()
