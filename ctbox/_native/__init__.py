"""The compiled parts: SLICOT's shims, and our kernels in one build per instruction set."""

import os
from functools import cache
from importlib import import_module
from typing import Any

try:
    platform_module = import_module("ctbox._native.platform")
except ModuleNotFoundError as error:
    raise ImportError(
        "This is ctbox's source tree, which holds no compiled code. Start Python in another folder, "
        "or run ci/setup and use .venv/bin/python."
    ) from error


def instruction_set() -> str:
    """The best kernel build for this processor, unless CTBOX_INSTRUCTION_SET names another that it runs."""
    supported: tuple[str, ...] = platform_module.instruction_sets()
    wanted = os.environ.get("CTBOX_INSTRUCTION_SET", supported[0])
    if wanted not in supported:
        raise ImportError(f"CTBOX_INSTRUCTION_SET is {wanted!r}; this processor runs {', '.join(supported)}")
    return wanted


@cache
def kernels(task: str, build: str | None = None) -> Any:
    """The procedures of ``fortran/kernels/<task>/entry.f90``."""
    return getattr(import_module(f"ctbox._native.{task}_{build or instruction_set()}"), f"{task}_entry")
