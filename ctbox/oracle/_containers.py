"""The two kinds of file that hold a document: JSON text, and an .npz archive with the arrays beside it."""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from secrets import token_hex
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ._values import TYPES, Array, Malformed

_MANIFEST = "manifest"


def json_bytes(document: dict[str, Any]) -> bytes:
    """One value a line, so that a changed golden file has a readable diff."""

    def text(value: Any, depth: int) -> str:
        if depth == 4 or not value or not isinstance(value, dict | list):
            return json.dumps(value, allow_nan=False)
        if isinstance(value, dict):
            ends, items = "{}", [f"{json.dumps(key)}: {text(item, depth + 1)}" for key, item in value.items()]
        else:
            ends, items = "[]", [text(item, depth + 1) for item in value]
        indent = "\n" + " " * depth
        return f"{ends[0]}{indent} {f',{indent} '.join(items)}{indent}{ends[1]}"

    return (text(document, 0) + "\n").encode()


def npz_bytes(document: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    """Every entry has the same date, so the same cases give the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in {_MANIFEST: np.frombuffer(json_bytes(document), np.uint8), **arrays}.items():
            entry = io.BytesIO()
            np.save(entry, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), entry.getvalue(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def write_atomically(path: Path, content: bytes) -> None:
    target = path.resolve()
    draft = target.with_name(f".ctbox-{token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise Malformed(f'the key "{key}" appears twice in one object')
        found[key] = value
    return found


def _parsed(content: bytes) -> Any:
    try:
        # This tells UTF-8, UTF-16 and UTF-32 apart, with or without a byte-order mark.
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        raise Malformed(
            f"it is neither an .npz archive nor JSON in UTF-8 or UTF-16 (byte {error.start})"
        ) from None
    if not text.strip():
        raise Malformed("it is empty")
    try:
        # Some writers spell the double -0.0 as -0.
        return json.loads(
            text, object_pairs_hook=_unique, parse_int=lambda digits: -0.0 if digits == "-0" else int(digits)
        )
    except json.JSONDecodeError as error:
        fault = "is truncated or damaged" if text.lstrip().startswith("{") else "is not a golden file"
        raise Malformed(f"it {fault}: no valid JSON at line {error.lineno}, column {error.colno}") from None
    except ValueError:
        raise Malformed("it holds a number with thousands of digits") from None


def _entry(content: bytes, name: str) -> Array:
    """The header is not trusted: it could ask for a pickle, or for more memory than the file holds."""
    stream = io.BytesIO(content)
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, is_by_columns, dtype = read_header(stream)
    if (
        dtype.name not in (*TYPES, "uint8")
        or math.prod(shape) * dtype.itemsize != len(content) - stream.tell()
    ):
        raise Malformed(f"its entry {name} is not a whole array of plain numbers")
    return np.frombuffer(stream.read(), dtype).reshape(shape, order="F" if is_by_columns else "C")


def _unpacked(content: bytes, limit: int) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if f"{_MANIFEST}.npy" not in archive.namelist():
                raise Malformed("it is not a golden file: the archive has no manifest")
            size = sum(info.file_size for info in archive.infolist())
            if size > limit:
                raise Malformed(f"it is too large: it unpacks to {size:,} bytes, and max_bytes is {limit:,}")
            return {
                info.filename.removesuffix(".npy"): _entry(
                    archive.open(info).read(info.file_size + 1), info.filename
                )
                for info in archive.infolist()
            }
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError) as error:
        raise Malformed(f"it is truncated or damaged: {error}") from None


def read(path: Path, limit: int) -> tuple[Any, Callable[[str], Array]]:
    """The document, and a function that gives a stored array. The content tells the kind, not the name."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        content = b"" if size > limit else file.read(size or limit + 1)  # a pipe has no size
    if max(size, len(content)) > limit:
        raise Malformed(f"it is too large: it has over {limit:,} bytes, which is max_bytes")
    arrays = _unpacked(content, limit) if content.startswith(b"PK") else {}

    def fetch(name: str) -> Array:
        if name not in arrays:
            raise Malformed(f"its entry {name} is missing, or is used twice")
        return arrays.pop(name)

    return _parsed(fetch(_MANIFEST).tobytes() if arrays else content), fetch
