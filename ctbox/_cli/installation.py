"""``ctbox info``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from .._config import show_config


def add_commands(add: Callable[..., ArgumentParser]) -> None:
    add("info", help="show the SLICOT release, BLAS, compiler and routine count").set_defaults(run=_info)


def _info(options: Namespace) -> int:
    print(show_config())
    return 0
