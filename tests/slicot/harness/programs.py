"""Compile the example programs installed with SLICOT, and a tracer that sees every call which they cause.

The tracer defines each routine's symbol and is loaded first, so it also sees SLICOT's calls to itself.
All products are cached under build/.
"""

import fcntl
import gzip
import hashlib
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ctbox._native.catalogue import BUILD
from fortran.generate.spec import SPECS, load_all

from .direct import NATIVE
from .specs import RELEASE

LIBRARY = Path(BUILD["library"])
ROOT = SPECS.parents[1]
PROGRAMS = ROOT / "build" / "examples" / hashlib.sha256(LIBRARY.read_bytes()).hexdigest()[:12]
WORK = ROOT / "build" / f"replay-{RELEASE}"

_TRACER = """
typedef void *P;
P targets[COUNT];
long calls[COUNT];
char watched[COUNT];
void (*hook)(int routine, P *arguments, double value);  /* no arguments on exit */
#define TRACE(id, type, call, ...) \\
    calls[id]++; \\
    int seen = watched[id]; \\
    if (seen) hook(id, (P[]){__VA_ARGS__}, 0); \\
    type value = call(__VA_ARGS__); \\
    if (seen) hook(id, 0, value); \\
    return value;
"""


@contextmanager
def locked(folder):
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@cache
def installed_files():
    """The example sources, data and results under SLICOT's prefix, by name."""
    prefix = next(folder.parent for folder in LIBRARY.parents if folder.name in ("lib", "lib64"))
    found = (path for path in prefix.glob("share/*/*slicot*/**/*") if "fortran90" not in path.parts)
    return {path.name.removesuffix(".gz"): path for path in found}


def installed_text(name):
    path = installed_files()[name]
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode(
        "latin-1"
    )


def program_names():
    files = installed_files()
    names = sorted(name[1:-2] for name in files if name[0] == "T" and name.endswith(".f") and len(name) == 9)
    assert names, "SLICOT's examples are not installed: sudo apt-get install libslicot-doc"
    return names


def _compile(*arguments):
    done = subprocess.run(
        ["gfortran", "-shared", "-fPIC", "-w", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def _compile_program(name):
    source = PROGRAMS / f"{name}.f"
    source.write_text(installed_text(f"T{name}.f"))
    _compile("-std=legacy", source, "-o", PROGRAMS / f"{name}.so")


def _reference():
    """A SLICOT whose calls to itself can be intercepted, unlike those of the one inside ctbox."""
    if LIBRARY.suffix != ".a":
        return NATIVE / "libctbox_slicot.so"
    target = PROGRAMS / "reference.so"
    if not target.exists():
        _compile("-Wl,--whole-archive", LIBRARY, "-Wl,--no-whole-archive", "-o", target)
    return target


def compiled_programs():
    with locked(PROGRAMS):
        missing = [name for name in program_names() if not (PROGRAMS / f"{name}.so").exists()]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(_compile_program, missing))
        return _reference()


def _stub(index, spec):
    texts = sum(spec.args[name].type in ("letter", "text") for name in spec.call if name in spec.args)
    words = [f"p{number}" for number in range(len(spec.call) + texts)]
    returned = "double" if spec.function == "real" else "int"
    call = f"(({returned} (*)({', '.join('P' * len(words))}))targets[{index}])"
    body = f"TRACE({index}, {returned}, {call}, {', '.join(words)})"
    return f"{returned} {spec.name}_({', '.join(f'P {word}' for word in words)}) {{ {body} }}\n"


def build_tracer():
    """The tracer, the SLICOT behind it, and the routines in the tracer's order. Call it with WORK locked."""
    reference = compiled_programs()
    specs = [spec for spec in load_all(RELEASE) if spec.is_available]
    source = _TRACER.replace("COUNT", str(len(specs))) + "".join(map(_stub, range(len(specs)), specs))
    source += f"/* {reference} {NATIVE} */\n"
    path, target = WORK / "tracer.c", WORK / "tracer.so"
    if not (target.exists() and path.read_text() == source):
        target.unlink(missing_ok=True)
        path.write_text(source)
        _compile(
            path,
            "-Wl,--no-as-needed",
            reference,
            NATIVE / "libctbox.so",
            f"-Wl,-rpath,{NATIVE}",
            "-o",
            target,
        )
    return target, reference, [spec.name for spec in specs]
