"""``ctbox info`` and ``selftest``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from .._config import show_config


def add_commands(add: Callable[..., ArgumentParser]) -> None:
    add("info", help="show the SLICOT release, BLAS, compiler and routine count").set_defaults(run=_info)
    add("selftest", help="check this installation").set_defaults(run=_selftest)


def _info(options: Namespace) -> int:
    print(show_config())
    return 0


def _selftest(options: Namespace) -> int:
    from .._selftest import CHECKS, fault_of

    print(show_config(), end="\n\n")
    failures = 0
    for name, check in CHECKS.items():
        fault = fault_of(check)
        failures += bool(fault)
        print(f"{name:<24}{'FAILED: ' + fault if fault else 'ok'}", flush=True)
    return int(failures > 0)
