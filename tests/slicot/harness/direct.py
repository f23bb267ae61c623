"""Call SLICOT without the shim, on arrays that are larger than needed and filled with junk.

Junk lies wherever the spec says that SLICOT reads nothing, so a wrong spec changes the result.
"""

import ctypes
import math
from functools import cache
from pathlib import Path

import numpy as np

from ctbox._native import platform
from fortran.generate.spec import Argument

from .formulas import DTYPES, Scope, part_mask
from .memory import Memory, room_of, view

JUNK = 77
_SPARE = 3  # on each leading dimension
_MARGIN = 256
_RETURNED = {"": None, "real": ctypes.c_double, "int": ctypes.c_int, "bool": ctypes.c_int}
NATIVE = Path(platform.__file__).parent


@cache
def _library():
    return ctypes.CDLL(str(NATIVE / "libctbox.so"))


def _procedure(name):
    """The routine as SLICOT's own callers reach it, where the linker puts a correction in between."""
    return getattr(_library(), f"__wrap_{name}_", None) or getattr(_library(), f"{name}_")


def _store(address, dtype, value):
    view(address, dtype, (1,), (1,))[0] = value


class _Call:
    def __init__(self, spec, inputs, workspace):
        self.spec = spec
        self.scope = Scope(spec, inputs)
        self.workspace = workspace
        self.buffers, self.addresses, self.lengths = [], {}, []
        told = {}
        for arg in spec.args.values():
            if arg.is_array and arg.name in spec.call:
                told[arg.name] = self._allocate_array(arg)
        for name in spec.call:
            if implied := spec.implied.get(name):
                value = told[implied.array][implied.axis - 1] if implied.axis else 1
                _store(self._allocate(Argument(name, "int"), 1), np.int32, value)
            elif not spec.args[name].is_array:
                self._allocate_scalar(spec.args[name])

    def _allocate(self, arg, count, fill=JUNK):
        buffer = np.full(count + 2 * _MARGIN, fill, DTYPES.get(arg.type, np.uint8))
        self.buffers.append(buffer)
        self.addresses[arg.name] = buffer.ctypes.data + _MARGIN * buffer.itemsize
        return self.addresses[arg.name]

    def _allocate_array(self, arg):
        room = list(room_of(arg, self.scope))
        if (passed := self.scope.passed(arg)) is not None and self.scope(arg.in_if):
            room = list(map(max, room, (*np.shape(passed), 1, 1)))
        axes = {implied.axis for implied in self.spec.implied.values() if implied.array == arg.name}
        rank = max(len(self.scope.shape(text)) for text in self.spec.rooms(arg))
        for axis in range(1, rank):
            room[axis - 1] += _SPARE * (axis in axes)
        count = math.prod(room) + _SPARE * room[0] * (rank > 1)
        if arg.work:
            generous = 2 * count + 20_000
            if rank == 1 and arg.type in ("real", "complex") and self.workspace != "least":
                recorded = self.workspace.get(arg.name) if isinstance(self.workspace, dict) else None
                room[0] = recorded or max(generous, int(self.scope(arg.optimal or "0")) + 20_000)
            count = max(generous, room[0])
        self._allocate(arg, count, 0 if arg.preset else JUNK)
        return room

    def _allocate_scalar(self, arg):
        if arg.external:
            procedure = getattr(_library(), f"{self.scope(arg.external)}_")
            self.addresses[arg.name] = ctypes.cast(procedure, ctypes.c_void_p).value
        elif arg.callback:
            self.addresses[arg.name] = 0
        elif arg.type in ("letter", "text"):
            text = (self.scope[arg.name] or "").encode().ljust(arg.length)[: arg.length]
            ctypes.memmove(self._allocate(arg, arg.length), text, arg.length)
            self.lengths.append(arg.length)
        else:
            is_set = arg.entry or arg.value or arg.preset or arg.initial or arg.name in ("info", "iwarn")
            _store(self._allocate(arg, 1), DTYPES[arg.type], self.scope[arg.name] if is_set else JUNK)

    def run(self):
        spec, scope = self.spec, self.scope
        memory = Memory(spec, self.addresses, scope)
        for arg in spec.args.values():
            if not ((arg.entry or (arg.value and arg.at)) and scope(arg.in_if)):
                continue
            if arg.is_array:
                shape = scope.shape(arg.entry)
                mask = part_mask(shape, scope(arg.in_part))
                memory.array(arg, shape)[mask] = np.reshape(scope.passed(arg), shape)[mask]
            elif arg.at:
                host = spec.args[arg.at.partition("(")[0]]
                _store(memory._address(arg), DTYPES[host.type], scope[arg.name])
        routine = _procedure(spec.name)
        routine.restype = _RETURNED[spec.function]
        words = [self.addresses[name] for name in spec.call] + self.lengths
        # The spare arguments put junk in the floating-point registers, where an unset variable may live.
        value = routine(*map(ctypes.c_void_p, words), *[ctypes.c_double(JUNK)] * 8)
        platform.take_illegal_call()
        return memory.outputs(bool(value) if spec.function == "bool" else value)


def call_directly(spec, inputs, workspace="generous"):
    """The result fields (None after a failure) and INFO. ``workspace`` is "generous", "least" or lengths."""
    return _Call(spec, inputs, workspace).run()
