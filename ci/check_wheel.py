"""Run with the Python that installed the wheel: check its size, its licences and what it loads."""

import re
import sys
from pathlib import Path

import ctbox
from ctbox import _native, slicot

LARGEST = 30e6


def main(wheel: Path) -> str | None:
    package = Path(ctbox.__file__).parent
    for entry in slicot.routines():
        if entry.available:
            getattr(slicot, entry.name)
    for task in ("equations", "kalman", "constrained", "observers"):
        _native.kernels(task)

    mapped = set(re.findall(r"/\S+\.so\S*", Path("/proc/self/maps").read_text()))
    numerical = {
        path for path in mapped if re.search("slicot|blas|lapack|gfortran|quadmath", Path(path).name)
    }
    if foreign := {path for path in numerical if not Path(path).is_relative_to(package.parent)}:
        return f"It loads the system's {', '.join(sorted(foreign))}"
    if not any("ctbox.libs/libgfortran" in path for path in numerical):
        return "It does not hold the Fortran run-time"
    for name in ("slicot", "openblas"):
        if not (package / "licenses" / f"{name}.txt").is_file():
            return f"It lacks the licence of {name}"
    if "GCC RUNTIME LIBRARY EXCEPTION" not in (package / "licenses" / "openblas.txt").read_text():
        return "It lacks the licence of the Fortran run-time"
    if (size := wheel.stat().st_size) > LARGEST:
        return f"It has {size / 1e6:.1f} MB"
    print(f"{wheel.name}: {size / 1e6:.1f} MB, and loads only its own SLICOT, BLAS and Fortran run-time")
    return None


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
