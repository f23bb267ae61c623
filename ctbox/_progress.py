"""An optional progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .errors import ArgumentError


@contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar by a number of units."""
    if not shown:
        yield lambda done: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ArgumentError("progress=True needs tqdm. Install it with: pip install tqdm") from None
    with tqdm(total=total, unit=unit) as bar:
        yield bar.update
