"""The only words shared with slycot's messages: those that its tests match, line breaks included.

They go in front of our own message. Keys are (routine, INFO, IWARN).
"""

MATCHED_TEXT = {
    ("mb02ed", -1, 0): 'typet must be either "R" or "C"',
    ("mb02ed", 1, 0): (
        "The reduction algorithm failed. The Toeplitz matrix associated\n"
        "with T is not numerically positive definite."
    ),
    ("mc01td", 1, 0): "Entry ``P(x)`` is the zero polynomial.",
    ("mc01td", 2, 0): (
        "The polynomial ``P(x)`` is most probably unstable,\n"
        "although it may be stable with one or more zeros\n"
        "very close to the imaginary axis.\n"
        "The number of unstable zeros (NZ) is not determined."
    ),
    ("mc01td", 0, 1): (
        "The degree of the polynomial ``P(x)`` has been\n"
        "reduced to ``(DB - 1)`` because\n"
        "``P(DB+1-j) = 0.0`` on entry\n"
        "for ``j = 0, 1,..., k-1`` and ``P(DB+1-k) <> 0.0``."
    ),
    ("tb05ad", 2, 0): (
        "Either `freq` is too near to an eigenvalue of A,\nor `rcond` is less than the machine precision EPS."
    ),
}

# For MB05MD, whose INFO depends on the order.
DEFECTIVE = "\nMatrix A is defective, possibly due to rounding errors."
