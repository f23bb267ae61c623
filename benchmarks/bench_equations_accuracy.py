"""Residuals and errors on the CAREX, DAREX, CTLEX and DTLEX families, beside SciPy's and slycot's.

It prints the hardest setting of each example, or every setting if given the argument "all".
"""

import sys
from math import isfinite
from pathlib import Path

from _timing import print_table

sys.path.append(str(Path(__file__).parents[1]))
from tests.equations.families import EXAMPLES, compare

COLUMNS = ("auto", "slicot", "SciPy", "slycot")


def row(example):
    result, scores = compare(example)
    cells = (
        "{:.0e} / {:.0e}".format(*scores[who]) if isfinite(scores[who][0]) else "none" for who in COLUMNS
    )
    return example, *(cell.replace("0e+00", "0") for cell in cells), result.method


if __name__ == "__main__":
    hardest = {example[:2]: example for example in EXAMPLES}.values()
    print_table(["Example", *COLUMNS, "Path of auto"], map(row, EXAMPLES if "all" in sys.argv else hardest))
