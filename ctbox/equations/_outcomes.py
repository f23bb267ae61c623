"""What the kernels report about each equation, with the codes of fortran/kernels/equations/outcomes.f90."""

from enum import IntEnum


class Status(IntEnum):
    SOLVED = 0
    NEAR_BOUNDARY = 1
    NOT_FINITE = 2
    NOT_SYMMETRIC = 3
    NO_SOLUTION = 4
    SINGULAR_R = 5
    SINGULAR_E = 6
    OVERFLOW = 7
    NO_SCHUR_FORM = 8
    UNSTABLE = 9


PATHS = tuple(name + step for name in ("doubling", "schur", "slicot") for step in ("", "+refinement"))

# The columns of a report.
STATUS, PATH, RESIDUAL, UNCERTAINTY = range(4)

# Relative uncertainties at which a solution gets a second look, a warning, and is refused.
DOUBTFUL, WORTH_A_WARNING, HOPELESS = 1e-9, 1e-5, 0.02
