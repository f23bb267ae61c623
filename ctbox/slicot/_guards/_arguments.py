"""Read a call's arguments before the routine has checked them."""

from typing import Any


def is_mode(value: Any, letters: str) -> bool:
    """Whether ``value`` is one of the letters, in either case. The routine will name a bad value."""
    return isinstance(value, str) and len(value) == 1 and value.upper() in letters
