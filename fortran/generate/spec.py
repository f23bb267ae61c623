"""Read a spec, and work out what it leaves implied."""

import itertools
import keyword
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from .expression import SpecError, names, ranks

SPECS = Path(__file__).parents[1] / "specs"
_RENAMED = {"in": "entry", "out": "exit"}  # one is a Python keyword
_TYPE_BY_NAME = {"iwork": "int", "bwork": "bool", "zwork": "complex", "cwork": "complex"}


@dataclass(frozen=True)
class Argument:
    """One entry of ``[args]``. docs/specs.md explains the keys."""

    name: str
    type: str
    mode: str = ""
    entry: str = ""
    exit: str = ""
    in_if: str = "True"
    out_if: str = "True"
    in_part: str = "full"
    out_part: str = "full"
    room: str = ""
    work: str = ""
    optimal: str = ""
    value: str = ""
    at: str = ""
    length: int = 1
    default: str | float | bool | None = None
    if_given: dict[str, str] = field(default_factory=dict)
    initial: float = 0
    preset: bool = False
    infinite: bool = False
    ld: str = ""
    keyword: bool | None = None
    note: str = ""
    external: str = ""
    callback: str = ""
    arity: int = 0
    functions: tuple[str, ...] = ()
    guard: bool = False

    @property
    def python_name(self) -> str:
        return self.name + "_" * keyword.iskeyword(self.name)

    @property
    def is_array(self) -> bool:
        return bool(self.work) or any(shape not in ("", "scalar") for shape in (self.entry, self.exit))

    @property
    def is_scalar(self) -> bool:
        return not (self.is_array or self.external or self.callback or self.guard)

    @property
    def is_asked_for(self) -> bool:
        return bool(self.mode or self.entry or self.callback) and not self.value

    @property
    def has_computed_default(self) -> bool:
        return isinstance(self.default, str) and not self.mode and self.type != "text"

    @property
    def is_conditional_scalar(self) -> bool:
        """Whether it has no default, but may be left out in the modes that do not read it."""
        return (
            self.entry == "scalar" and self.in_if != "True" and self.default is None and self.type != "text"
        )

    @property
    def entry_ranks(self) -> list[int]:
        return ranks(self.entry) if self.is_array else [0]


@dataclass(frozen=True)
class Implied:
    """A leading dimension, workspace length or stride."""

    array: str
    axis: int | None  # None for a stride


@dataclass(frozen=True)
class Spec:
    """One routine, as the given release has it."""

    name: str
    release: str
    summary: str
    call: tuple[str, ...]
    args: dict[str, Argument]
    since: str = "5.0"
    query: str = ""
    function: str = ""
    require: tuple[str, ...] = ()
    skip_if: str = "False"
    info_warns: str = "False"
    iwarn_warns: str = "iwarn != 0"

    @property
    def family(self) -> str:
        return self.name[:4]

    @property
    def is_available(self) -> bool:
        return self.since <= self.release

    @property
    def has_query(self) -> bool:
        return bool(self.query) and self.query <= self.release

    @cached_property
    def slots(self) -> dict[str, int]:
        return {name: slot for slot, name in enumerate(self.args)}

    @cached_property
    def implied(self) -> dict[str, Implied]:
        found: dict[str, Implied] = {}
        for name, arg in sorted(self.args.items(), key=lambda item: bool(item[1].work)):
            if arg.is_array:
                found[f"inc{name}"] = Implied(name, None)
                found |= {f"ld{name}1": Implied(name, 1), f"ld{name}2": Implied(name, 2)}
                found |= {f"l{name}": Implied(name, 1)} if arg.work else {}
        for name, arg in self.args.items():
            if arg.is_array:  # ldb2 belongs to b2, if there is one, and not to the second axis of b
                found[f"ld{name}"] = Implied(name, 1)
        for name, arg in self.args.items():
            found |= {ld: Implied(name, axis) for axis, ld in enumerate(arg.ld.split(), 1)}
        return {name: found[name] for name in self.call if name in found and name not in self.args}

    @cached_property
    def inputs(self) -> list[Argument]:
        """What the caller passes, in Fortran order."""
        return self._in_fortran_order([arg for arg in self.args.values() if arg.is_asked_for])

    @cached_property
    def fields(self) -> list[Argument]:
        return self._in_fortran_order([arg for arg in self.args.values() if arg.exit])

    def is_late(self, arg: Argument) -> bool:
        """Whether a ``value`` is a result, computed after the call."""
        return bool(arg.value and arg.exit and not arg.at) and arg.name not in self.call

    def is_positional(self, arg: Argument) -> bool:
        if arg.keyword is not None:
            return not arg.keyword
        if arg.is_scalar and not (arg.type in ("real", "complex") and arg.default is None):
            return False
        return bool(arg.callback) or any(
            self._reads(arg, settings) for settings in self._default_settings(arg)
        )

    def rooms(self, arg: Argument) -> list[str]:
        """The shapes that the array's allocation must hold."""
        if arg.room or arg.work:
            return [arg.room or arg.work]
        if arg.exit and not any(
            self.args[name].exit and self.args[name].is_scalar and not self._is_known(name)
            for name in names(arg.exit) & self.args.keys()
        ):
            return list(dict.fromkeys(shape for shape in (arg.entry, arg.exit) if shape))
        if not arg.entry:
            raise SpecError(f"{arg.name} needs a room, because its shape is known only after the call")
        return [arg.entry]

    def _is_known(self, name: str) -> bool:
        arg = self.args[name]
        return bool(arg.entry or arg.value) and not self.is_late(arg)

    def _in_fortran_order(self, args: list[Argument]) -> list[Argument]:
        return sorted(
            args, key=lambda arg: self.call.index(arg.name) if arg.name in self.call else len(self.call)
        )

    def _default_settings(self, arg: Argument) -> Iterator[dict[str, Any]]:
        """Each way to set the switches that decide whether ``arg`` is read, keeping their defaults."""
        choices: dict[str, Any] = {}
        for name in names(arg.in_if) & self.args.keys():
            switch = self.args[name]
            if switch.default is not None and not switch.has_computed_default:
                choices[name] = [switch.default]
            elif switch.mode or switch.is_array:
                choices[name] = switch.mode or [None]
        return (dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))

    @staticmethod
    def _reads(arg: Argument, settings: dict[str, Any]) -> bool:
        try:
            return bool(eval(arg.in_if, {"__builtins__": {}, "given": bool}, settings))
        except (NameError, TypeError):  # it depends on the data
            return True


def _argument(name: str, table: dict[str, Any], release: str) -> Argument:
    keys = {_RENAMED.get(key, key): value for key, value in table.items()}
    for changed, letters in sorted(keys.pop("mode_before", {}).items(), reverse=True):
        keys["mode"] = letters if release < changed else keys["mode"]
    if "value" in keys:
        keys["value"] = str(keys["value"])
    is_letter = "mode" in keys or keys.get("value", "").startswith("'")
    keys.setdefault(
        "type", "letter" if is_letter else "int" if "value" in keys else _TYPE_BY_NAME.get(name, "real")
    )
    return Argument(name, **keys)


def _check(spec: Spec) -> None:
    if unknown := set(spec.call) - spec.args.keys() - spec.implied.keys():
        raise SpecError(f"[args] lacks {', '.join(sorted(unknown))}")
    for arg in spec.args.values():
        if arg.type not in ("real", "int", "complex", "bool", "text", "letter"):
            raise SpecError(f"{arg.name} has the unknown type {arg.type!r}")
        if arg.mode and not set(arg.if_given.values()) | {arg.default} <= {*arg.mode, None}:
            raise SpecError(f"{arg.name} defaults to a letter that it does not allow")
        if arg.exit and arg.is_array and not arg.at and arg.name not in spec.call:
            raise SpecError(f"{arg.name} is returned, but is neither in the call nor at another array")


def load(path: Path, release: str) -> Spec:
    try:
        table = tomllib.loads(path.read_text())
        older = [call for changed, call in sorted(table.pop("call_before", {}).items()) if release < changed]
        call = tuple((older or [table["call"]])[0].split())
        args = {name: _argument(name, keys, release) for name, keys in table["args"].items()}
        status = Argument("info", "int")
        if "function" in table:
            args["value"] = Argument("value", table["function"], exit="scalar", note="the function's value")
        if "iwarn" in call:
            args.setdefault("iwarn", replace(status, name="iwarn", exit="scalar"))
        if "info" in call:
            args.setdefault("info", status)
        table.update(call=call, args=args)
        spec = Spec(path.stem, release, **table)
        _check(spec)
    except (SpecError, TypeError, KeyError, tomllib.TOMLDecodeError) as error:
        raise SpecError(f"{path.name}: {error}") from None
    return spec


def load_all(release: str, families: list[str] | None = None) -> list[Spec]:
    paths = sorted(SPECS.glob("*/*.toml"))
    return [load(path, release) for path in paths if families is None or path.stem[:4] in families]
