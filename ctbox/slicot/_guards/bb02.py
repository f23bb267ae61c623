"""Which examples of BB02AD read which data file."""

from . import Call
from ._data_files import reading_files


def _file_name(example: int, by_default: bool, first: int) -> str:
    return f"BB02{example}.dat" if example in (105, 106, 107, 108, 110, 111, 113) else ""


def bb02ad(routine: Call) -> Call:
    return reading_files(routine, _file_name)
