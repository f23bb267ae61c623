"""The ``ctbox`` command. Each module here adds its subcommands, which return the exit status."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence

from .. import __version__
from ..errors import CtboxError
from . import installation, oracle, routines, run_as_slycot


def main(arguments: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="ctbox", description="The SLICOT control library for Python.")
    parser.add_argument("--version", action="version", version=f"ctbox {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    for module in (routines, oracle, installation, run_as_slycot):
        module.add_commands(commands.add_parser)
    options = parser.parse_args(arguments)
    try:
        status: int = options.run(options)
        sys.stdout.flush()
    except CtboxError as error:
        print(f"ctbox: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status
