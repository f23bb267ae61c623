"""What this ctbox was built from."""

from . import _native
from ._native.catalogue import BUILD, ROUTINES


class Config(dict[str, str | int | bool]):
    """A dictionary that shows as a table."""

    def __repr__(self) -> str:
        return "\n".join(f"{key:<16}{value}" for key, value in self.items())


def show_config() -> Config:
    """The versions of ctbox, SLICOT, BLAS and the compiler, and how many routines can be called.

    SLICOT 5.9.1 shows as 5.9, because the two export the same routines. ``manual`` says whether SLICOT's
    pages were found for ``help()``. Nothing is printed: use ``print(show_config())`` in a script.
    """
    return Config(
        ctbox=BUILD["version"],
        slicot=BUILD["release"],
        blas=" ".join(_native.platform_module.blas().split()),
        compiler=BUILD["compiler"],
        instruction_set=_native.instruction_set(),
        routines=sum(since <= BUILD["release"] for since, _ in ROUTINES.values()),
        manual=bool(BUILD["manual"]),
    )
