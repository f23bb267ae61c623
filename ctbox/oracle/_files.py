"""Golden files, and the results that other programs write for them. docs/oracle.md defines the format."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import ArgumentError
from ._case import Case, Fields, listed_cases
from ._compare import is_numeric
from ._containers import json_bytes, npz_bytes, read, write_atomically
from ._values import Array, Malformed, decode_all, encode, inline, member

Location = str | os.PathLike[str]
FORMAT, VERSION = "ctbox-oracle", 1
MAX_BYTES = 2**28


@contextmanager
def _explained(verb: str, path: Location) -> Iterator[Path]:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"path is a {type(path).__name__}; it needs a file's name")
    try:
        yield Path(path)
    except (Malformed, OSError, RecursionError) as error:
        cause = (
            "it is nested too deeply"
            if isinstance(error, RecursionError)
            else getattr(error, "strerror", error)
        )
        raise ArgumentError(f"cannot {verb} {path}: {cause}") from None


def require_known_suffix(path: Location) -> None:
    if Path(path).suffix.lower() not in (".json", ".npz"):
        raise ArgumentError(f"cannot save {path}: its name needs to end in .json or .npz")


def save(path: Location, cases: Iterable[Case]) -> None:
    """Write cases to a ``.json`` or ``.npz`` file, exactly. An old file stays whole until the new one is."""
    arrays: dict[str, Array] = {}

    def beside(array: Array) -> dict[str, Any]:
        name = f"array{len(arrays)}"
        arrays[name] = array
        return {"entry": name}

    with _explained("save", path) as target:
        require_known_suffix(target)
        is_json, listed = target.suffix.lower() == ".json", listed_cases(cases, "cases")
        entries = []
        for number, case in enumerate(listed):
            entry: dict[str, Any] = {"routine": case.routine, "seed": case.seed, "index": case.index}
            if case.made_with != listed[0].made_with:
                entry["made_with"] = case.made_with
            for key, values in (("inputs", case.inputs), ("expected", case.expected)):
                entry[key] = {
                    name: encode(value, f"cases[{number}].{key}.{name}", inline if is_json else beside)
                    for name, value in values.items()
                }
            entries.append(entry | {"tolerances": case.tolerances})
        document = {"format": FORMAT, "version": VERSION, "made_with": listed[0].made_with, "cases": entries}
        write_atomically(target, json_bytes(document) if is_json else npz_bytes(document, arrays))


def _entries(document: Any) -> list[Any]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise Malformed(f'it is not a golden file: it lacks "format": "{FORMAT}"')
    version = member(document, "version", int | float, "the file")
    if version > VERSION:
        raise Malformed(
            f"it has format version {version}, and this ctbox reads up to {VERSION}. Upgrade ctbox"
        )
    if version != VERSION:
        raise Malformed(f'"version" of the file is {version}; it needs {VERSION}')
    return list(member(document, "cases", list, "the file"))


def _case(entry: Any, place: str, made_with: dict[str, str], fetch: Callable[[str], Array]) -> Case:
    inputs, expected = (decode_all(entry, key, place, fetch) for key in ("inputs", "expected"))
    for name, value in (*inputs.items(), *expected.items()):
        if isinstance(value, list):
            raise Malformed(f'{name} of {place} is a bare list; it needs "type", "shape" and "data"')
    tolerances = member(entry, "tolerances", dict, place)
    for name in tolerances:
        if not 0 <= member(tolerances, name, int | float, f"{place}.tolerances") < math.inf:
            raise Malformed(
                f"{place}.tolerances.{name} is {tolerances[name]}; it needs a finite number from 0"
            )
        if not is_numeric(expected.get(name)):
            raise Malformed(f"{place}.expected.{name} has a tolerance, but holds no numbers")
    seed, index = (member(entry, key, int | None, place) for key in ("seed", "index"))
    own = member(entry, "made_with", dict | None, place) or made_with
    return Case(
        member(entry, "routine", str, place), inputs, Fields(expected), tolerances, seed, index, dict(own)
    )


def load(path: Location, *, max_bytes: int = MAX_BYTES) -> list[Case]:
    """Read a golden file of at most ``max_bytes`` (256 MiB), packed or unpacked. Nothing in it is run."""
    with _explained("load", path) as source:
        document, fetch = read(source, max_bytes)
        entries, made_with = _entries(document), member(document, "made_with", dict, "the file")
        return [_case(entry, f"cases[{number}]", made_with, fetch) for number, entry in enumerate(entries)]


def load_results(path: Location, cases: list[Case]) -> list[dict[str, Any] | str]:
    """For each case, its fields; or else the other program's error, which is empty if it gave none."""
    with _explained("load", path) as source:
        document, fetch = read(source, MAX_BYTES)
        entries = _entries(document)
        if len(entries) != len(cases):
            raise Malformed(f"it has {len(entries)} cases, and the golden file has {len(cases)}")
        answers: list[dict[str, Any] | str] = []
        for number, (entry, case) in enumerate(zip(entries, cases, strict=True)):
            place = f"cases[{number}]"
            member(entry, "routine", str, place)
            for key in ("routine", "seed", "index"):
                if entry.get(key, getattr(case, key)) != getattr(case, key):
                    raise Malformed(
                        f'"{key}" of {place} is {entry[key]!r}, and {getattr(case, key)!r} in the golden file'
                    )
            if error := member(entry, "error", str | None, place):
                answers.append(f"reported an error: {error}")
            else:
                answers.append(
                    "" if entry.get("results") is None else decode_all(entry, "results", place, fetch)
                )
        if all(answer == "" for answer in answers):
            raise Malformed('no case in it has "results"')
        return answers
