"""``python -m fortran.generate FOLDER FAMILIES KEY=VALUE...``, where the keys are facts about the build."""

import sys
from pathlib import Path

from .expression import SpecError
from .function import catalogue, functions, purposes, stubs
from .shim import shim
from .signature import signatures
from .spec import SPECS, load_all


def generate(folder: Path, families: list[str], facts: dict[str, str]) -> None:
    specs = load_all(facts["release"], families)
    pages = Path(facts["manual"]) if facts["manual"] else None
    files = {
        "catalogue.py": catalogue(specs, facts),
        "purposes.py": purposes(specs, pages),
        "__init__.pyi": stubs(specs),
    }
    for family in families:
        members = [spec for spec in specs if spec.family == family and spec.is_available]
        files[f"{family}_shims.f90"] = "\n".join(map(shim, members))
        files[f"{family}_shims.pyf"] = signatures(family, members)
        files[f"{family}_functions.py"] = functions(family, members, pages)
    for name, text in files.items():
        path = folder / name
        if not path.exists() or path.read_text() != text:  # an untouched file is not compiled again
            path.write_text(text)

    # Folders are listed so that a new spec is noticed.
    sources = [*Path(__file__).parent.glob("*.py"), *SPECS.glob("*"), *SPECS.glob("*/*.toml")]
    listed = " ".join(str(path).replace(" ", "\\ ") for path in sources)
    (folder / "specs.d").write_text(f"{folder / 'catalogue.py'}: {listed}\n")


if __name__ == "__main__":
    try:
        generate(Path(sys.argv[1]), sys.argv[2].split(), dict(fact.split("=", 1) for fact in sys.argv[3:]))
    except SpecError as error:
        sys.exit(f"Bad spec: {error}")
