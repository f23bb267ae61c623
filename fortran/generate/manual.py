"""Read a routine's page from SLICOT's installed manual."""

import gzip
import html
import re
from functools import cache
from pathlib import Path


@cache
def page(folder: Path | None, routine: str) -> str:
    """The page as plain text, up to its example; empty if it is not installed."""
    for path in [folder / f"{routine.upper()}.html{suffix}" for suffix in ("", ".gz")] if folder else []:
        if path.is_file():
            data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            body = re.split(r'(?i)<A name="Example"', data.decode("latin-1"))[0]
            text = html.unescape(re.sub(r"</?[A-Za-z][^<>\n]*>", "", body)).replace("\r", "")
            return re.sub(r"\n{3,}", "\n\n", text[max(text.find("\nPurpose"), 0) :]).strip()
    return ""
