"""A routine's Python parameters, shared by its function, docstring and stub."""

from dataclasses import dataclass

from .spec import Argument, Spec

_ANNOTATIONS = {
    "real": "float",
    "int": "int",
    "complex": "complex",
    "bool": "bool",
    "text": "str",
    "letter": "str",
}


@dataclass(frozen=True)
class Parameter:
    name: str
    annotation: str
    default: str = ""  # as Python source; empty if the parameter is required


def _parameter(arg: Argument, *, optional: bool) -> Parameter:
    annotation = "ArrayLike" if arg.is_array else _ANNOTATIONS[arg.type]
    if arg.default is not None and not (arg.if_given or arg.has_computed_default):
        return Parameter(arg.python_name, annotation, repr(arg.default))
    if optional or arg.default is not None or arg.if_given:
        return Parameter(arg.python_name, f"{annotation} | None", "None")
    return Parameter(arg.python_name, annotation)


def parameters(spec: Spec) -> tuple[list[Parameter], list[Parameter]]:
    """The positional parameters and the keyword-only ones."""
    positional: list[Parameter] = []
    keywords: list[Parameter] = []
    for arg in spec.inputs:
        optional = arg.is_conditional_scalar or (arg.is_array and arg.in_if != "True")
        if not spec.is_positional(arg):
            if arg.callback:
                keywords += [
                    Parameter(name, "Callable[..., ArrayLike] | None", "None") for name in arg.functions
                ]
            else:
                keywords.append(_parameter(arg, optional=optional))
        elif arg.callback:
            positional += [Parameter(name, "Callable[..., ArrayLike]") for name in arg.functions]
        else:
            # Python allows no required parameter after an optional one; the shim reports it as missing.
            positional.append(_parameter(arg, optional=optional or any(p.default for p in positional)))
    keywords += [Parameter(arg.python_name, "Any", "None") for arg in spec.args.values() if arg.guard]
    return positional, [
        *keywords,
        Parameter("check_finite", "bool", "True"),
        Parameter("overwrite", "bool", "False"),
    ]


def parameter_list(spec: Spec, *, annotated: bool) -> str:
    def written(parameter: Parameter) -> str:
        name = f"{parameter.name}: {parameter.annotation}" if annotated else parameter.name
        return f"{name}={parameter.default}" if parameter.default else name

    positional, keywords = parameters(spec)
    return ", ".join([*map(written, positional), "*", *map(written, keywords)])


def field_annotation(arg: Argument) -> str:
    dtype = {"real": "float64", "int": "int32", "complex": "complex128", "bool": "bool_"}.get(arg.type)
    annotation = f"NDArray[numpy.{dtype}]" if arg.is_array else _ANNOTATIONS[arg.type]
    return (
        annotation if arg.out_if == "True" else f"{annotation} | Any"
    )  # None in other modes, as typeshed writes it
