"""The f2py signatures of a family's shims."""

from collections.abc import Iterator

from .shim import dummies, passed, wire_type
from .spec import Spec

_TYPES = {"real": "real*8", "int": "integer", "complex": "complex*16", "text": "integer*1"}


def _routine(spec: Spec) -> Iterator[str]:
    listed = ", &\n".join(["frame", *(name for arg in passed(spec) for name in dummies(arg))])
    yield f"subroutine {spec.name}({listed})"
    yield from (f"intent(c) {spec.name}", f"fortranname ctbox_{spec.name}", "threadsafe")
    # "cache" hands over the memory as it is, in either order: the shim makes the only copy.
    yield "integer*1, intent(in, cache), dimension(*) :: frame"
    for arg in passed(spec):
        data, *described = dummies(arg)
        if not described:
            yield f"{_TYPES[wire_type(arg)]}, intent(in) :: {data}"
            continue
        layout, *extents = described
        axes = ", ".join("*" * len(extents))
        yield f"{_TYPES[wire_type(arg)]}, intent(in, cache), dimension({axes}) :: {data}"
        yield f"integer*8, intent(hide), depend({data}) :: {layout} = layout_of({data}_capi)"
        for axis, extent in enumerate(extents):
            yield f"integer*8, intent(hide), depend({data}) :: {extent} = shape({data}, {axis})"
    yield f"end subroutine {spec.name}"


def signatures(family: str, specs: list[Spec]) -> str:
    head = [f"python module {family}_shims", "usercode '''", '#include "layout.h"', "'''", "interface"]
    body = [line for spec in specs for line in _routine(spec)]
    return "\n".join([*head, *body, "end interface", "end python module", ""])
