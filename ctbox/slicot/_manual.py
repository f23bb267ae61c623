"""Quote SLICOT's page, where the build found it, in an error message."""

import re
from collections.abc import Mapping

_CASE = re.compile(r"^ {6,14}(?:INFO *)?(=|>=|>|<) *([\w+*, .-]+?) *:(?=\s)", re.MULTILINE)


def explain(
    page: str, argument: str, value: int | None = None, sizes: Mapping[str, int] | None = None
) -> str:
    """The page's entry for an argument, or its case for one value, after a colon; empty if there is none."""
    entry = re.search(
        rf"^ {{1,3}}{argument} {{2,}}\S.*\n((?: {{5,}}.*\n|\n(?= {{5,}}))+)", page + "\n", re.MULTILINE
    )
    if not entry:
        return ""
    text = entry[1]
    if value is not None:
        pieces = _CASE.split(text)
        cases = list(zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True))
        known = sizes or {}
        exact = [words for sign, label, words in cases if sign == "=" and _value(label, known) == value]
        general = [
            f"{sign} {label}: {words}"
            for sign, label, words in cases
            if (sign == "<") == (value < 0) and (sign != "=" or _value(label, known) is None)
        ]
        text = exact[0] if exact else " ".join(general)
    text = " ".join(text.split()).rstrip(";.")
    return f": {text}" if text else ""


def _value(label: str, sizes: Mapping[str, int]) -> int | None:
    """The value of a label such as ``3`` or ``N+1``."""
    terms = [term.strip() for term in label.split("+")]
    if all(term in sizes or term.isdigit() for term in terms):
        return sum(sizes[term] if term in sizes else int(term) for term in terms)
    return None
