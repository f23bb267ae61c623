"""The kinds of equation: their arguments, their kernel, and the checks of their shapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import ArgumentError
from ._results import PairSolution, RiccatiSolution, Solution

Matrix = NDArray[Any]
Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Family:
    """Shapes are spelled with the letters n and m, in the order of the kernel's arguments."""

    kernel: str
    discrete: bool
    inputs: dict[str, str]
    outputs: tuple[str, ...]
    record: Any
    symmetric: str = ""
    optional: str = ""


def _in_both_time_domains(kernel: str, *fields: Any) -> tuple[Family, Family]:
    return Family(kernel, False, *fields), Family(kernel, True, *fields)


CARE, DARE = _in_both_time_domains(
    "riccati",
    {"a": "nn", "b": "nm", "q": "nn", "r": "mm", "e": "nn", "s": "nm"},
    ("nn", "mn", "n"),
    RiccatiSolution,
    "qr",
    "es",
)
LYAP, DLYAP = _in_both_time_domains(
    "lyapunov", {"a": "nn", "q": "nn", "e": "nn"}, ("nn",), Solution, "q", "e"
)
LYAP_FACTOR, DLYAP_FACTOR = _in_both_time_domains(
    "factor", {"a": "nn", "b": "nm", "e": "nn"}, ("nn",), Solution, "", "e"
)
SYLVESTER, DSYLVESTER = _in_both_time_domains(
    "sylvester", {"a": "nn", "b": "mm", "c": "nm"}, ("nm",), Solution
)
PAIR = Family(
    "pair",
    False,
    {"a": "nn", "b": "mm", "c": "nm", "d": "nn", "e": "mm", "f": "nm"},
    ("nm", "nm"),
    PairSolution,
)


class Layout(NamedTuple):
    """What follows from the shapes of one call's arguments."""

    n: int
    m: int
    batch: Shape
    options: int  # as fortran/kernels/equations/batches.f90 reads them
    matrix_shapes: tuple[Shape, ...]
    outputs: tuple[tuple[Shape, type], ...]
    is_empty: bool


@lru_cache(maxsize=256)
def layout_of(family: Family, *shapes: Shape | None) -> Layout:
    """Check the shapes against each other. None stands for an optional argument that was left out."""
    sizes: dict[str, tuple[int, str]] = {}
    batch: Shape = ()
    options = int(family.discrete)
    matrix_shapes: list[Shape] = []
    for k, ((name, letters), shape) in enumerate(zip(family.inputs.items(), shapes, strict=True), 1):
        if shape is None:
            if name not in family.optional:
                raise ArgumentError(f"{name} is None; it needs numbers")
            matrix_shapes.append(())
            continue
        matrix_shapes.append(_matrix_shape(name, letters, shape, sizes))
        options |= 2 << k
        if any(length != 1 for length in shape[:-2]):
            options |= 512 << k
        try:
            batch = np.broadcast_shapes(batch, shape[:-2])
        except ValueError:
            raise ArgumentError(
                f"{name} has shape {shape}; its leading axes need to broadcast with the batch shape {batch}"
            ) from None
    size = {letter: sizes.get(letter, sizes["n"])[0] for letter in "nm"}
    outputs = tuple(
        ((*batch, *(size[letter] for letter in letters)), np.complex128 if letters == "n" else np.float64)
        for letters in family.outputs
    )
    return Layout(size["n"], size["m"], batch, options, tuple(matrix_shapes), outputs, 0 in outputs[0][0])


def _matrix_shape(name: str, letters: str, shape: Shape, sizes: dict[str, tuple[int, str]]) -> Shape:
    """The last two axes, with a scalar as 1-by-1 and a vector as a column. Records sizes first seen here."""
    matrix = (*shape, 1, 1)[:2] if len(shape) < 2 else shape[-2:]
    if letters[0] == letters[1] and letters[0] not in sizes and matrix[0] != matrix[1]:
        raise ArgumentError(f"{name} has shape {shape}; it needs to be square")
    for letter, length in zip(letters, matrix, strict=True):
        sizes.setdefault(letter, (length, name))
    needed = tuple(sizes[letter][0] for letter in letters)
    if matrix != needed:
        others = " and ".join(sorted({sizes[letter][1] for letter in letters} - {name}))
        raise ArgumentError(f"{name} has shape {shape}; it needs {needed} to match {others}")
    return matrix


def spread(layout: Layout, arrays: Sequence[Matrix | None]) -> list[Matrix | None]:
    """Read-only views in which every argument has the whole batch's axes."""
    return [
        None
        if array is None
        else np.broadcast_to(array.reshape(array.shape[:-2] + shape), layout.batch + shape)
        for array, shape in zip(arrays, layout.matrix_shapes, strict=True)
    ]
