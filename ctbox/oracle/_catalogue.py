"""Which routines have generated cases, and how their results are compared."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module

from ._checks import Checks
from ._draw import Draw, Inputs

_TOPICS = (
    *("analysis", "benchmarks", "equations", "estimation", "matrices"),
    *("polynomials", "signals", "synthesis", "transformations"),
)


@dataclass(frozen=True)
class Coverage:
    make: Callable[[Draw], Inputs]
    checks: Checks
    least: int
    most: int


_declared: dict[str, Coverage] = {}


def cover(names: str, make: Callable[[Draw], Inputs], checks: Checks, least: int = 0, most: int = 20) -> None:
    """Declare routines' problems, of orders from ``least`` to ``most``, and their comparisons."""
    _declared.update(dict.fromkeys(names.split(), Coverage(make, checks, least, most)))


@cache
def catalogue() -> dict[str, Coverage]:
    for topic in _TOPICS:
        import_module(f"{__package__}._problems.{topic}")
    return dict(sorted(_declared.items()))


def routines() -> list[str]:
    """The names of the routines for which `cases` makes problems."""
    return list(catalogue())
