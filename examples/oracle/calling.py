"""What adapters to Fortran-like interfaces share: defaults, dimensions, and cutting padded results."""

import inspect

import numpy as np

from ctbox import slicot


def spelled_out(routine, inputs):
    """The inputs, with SLICOT's defaults and the usual dimensions."""
    parameters = inspect.signature(getattr(slicot, routine)).parameters.values()
    x = {each.name: each.default for each in parameters if each.default not in (None, each.empty)} | inputs
    axes = {"n": "a1 z0", "m": "b1", "p": "c0", "np": "c0"} | (
        {"l": "a0"} if routine[1] == "g" and "c" in x else {}
    )
    sizes = {}
    for size, places in axes.items():
        found = [x[name].shape[int(axis)] for name, axis in places.split() if np.ndim(x.get(name)) > 1]
        sizes |= {size: found[0]} if found else {}
    return sizes | x


def cut(out, x, order):
    """The leading system of a padded one, and the other fields."""
    m, p = x["m"], x["p"]
    shapes = {"a": (order, order), "e": (order, order), "b": (order, m), "c": (p, order), "d": (p, m)}
    return out | {name: out[name][:rows, :columns] for name, (rows, columns) in shapes.items() if name in out}


def cut_zeros(out):
    order, lengths = out["nu"], {"infz": "dinfz", "kronr": "nkror", "kronl": "nkrol"}
    out |= {name: out[name][: out[length]] for name, length in lengths.items()}
    return out | {name: out[name][:order, :order] for name in ("af", "bf")}


def parts(names, values):
    return dict(zip(names.split(), (np.real(values), np.imag(values), np.ones(len(values))), strict=False))
