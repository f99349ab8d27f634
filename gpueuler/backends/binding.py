"""Turns a kernel's heading into a Python function that checks and converts its named arguments.

On a small grid a step is a hundred launches or more, and Python's time for them is most of the
step. Each function is therefore generated as straight-line code, without loops.
"""

import ctypes
import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from types import CodeType
from typing import Any, Protocol

import numpy as np

from gpueuler import kernel_types
from gpueuler.grid.layout import DOUBLE, SINGLE
from gpueuler.kernel_headers import Declaration, Parameter

# Takes the struct that gives the amount of work, and the converted arguments in declared order.
Launch = Callable[[Any, Sequence[Any]], None]
Converter = Callable[[Any], Any]


class Target(Protocol):
    """What a back end provides so that kernels can run on it."""

    dtype: np.dtype
    null_pointer: Any  # what its launchers take for an optional array that is absent

    def array_argument(self, dtype: np.dtype) -> Converter: ...

    def struct_argument(self, struct: type[ctypes.Structure]) -> Converter: ...

    def launcher(self, kernel: Declaration) -> Launch: ...


def struct_of(parameter: Parameter) -> type[ctypes.Structure] | None:
    """Return the ctypes class of a parameter that is a struct, and otherwise None."""
    is_plain = parameter.kind in ("double", "Index", "Variant", "array", "table", "floats")
    return None if is_plain else getattr(kernel_types, parameter.kind)


def converter(target: Target, parameter: Parameter) -> Converter:
    """Return the function that converts a value of this parameter for the target's launchers."""
    if struct := struct_of(parameter):
        return target.struct_argument(struct)
    dtypes = {"array": target.dtype, "table": DOUBLE, "floats": SINGLE}
    if parameter.kind not in dtypes:
        return float if parameter.kind == "double" else operator.index
    convert, null = target.array_argument(dtypes[parameter.kind]), target.null_pointer
    if parameter.is_optional:
        return lambda value: null if value is None else convert(value)
    return convert


def converted(target: Target, kernel: Declaration, name: str, value: Any) -> Any:
    """Return one converted argument, or raise a TypeError that names it."""
    parameter = kernel.parameters[name]
    try:
        if (struct := struct_of(parameter)) and type(value) is not struct:
            raise TypeError(f"it must be a {parameter.kind}")
        return converter(target, parameter)(value)
    except TypeError as error:
        raise TypeError(f"{kernel.name}, argument {name}: {error}") from None


def python_function(
    target: Target,
    kernel: Declaration,
    wrappers: Sequence[object] = (),
    wrapped: Callable[[dict[str, Any]], None] | None = None,
) -> Any:
    """Return a function that launches the kernel, and takes keyword arguments only.

    Whenever `wrappers` is not empty, it calls `wrapped` with its arguments instead.
    """
    names: dict[str, Any] = {
        "_wrappers": wrappers,
        "_wrapped": wrapped,
        "_launch": target.launcher(kernel),
        "_explain": functools.partial(_explain, target, kernel),
    }
    for name, parameter in kernel.parameters.items():
        names[f"_convert_{name}"] = converter(target, parameter)
        names[f"_type_{name}"] = struct_of(parameter)
    exec(_code(kernel.name, kernel.extent, *kernel.parameters.items()), names)
    return names[kernel.name]


def _explain(target: Target, kernel: Declaration, arguments: Mapping[str, Any]) -> None:
    for name in kernel.parameters:
        converted(target, kernel, name, arguments[name])


@functools.cache
def _code(kernel: str, extent: str, *parameters: tuple[str, Parameter]) -> CodeType:
    names = [name for name, _ in parameters]
    wrong = [f"type({name}) is not _type_{name}" for name, own in parameters if struct_of(own)]
    lines = [
        f"def {kernel}(*, {', '.join(names)}):",
        "  if _wrappers: return _wrapped(locals())",
        "  try:",
        f"    if {' or '.join(wrong)}: raise TypeError",
        f"    _values = {', '.join(f'_convert_{name}({name})' for name in names)}",
        "  except TypeError:",
        "    _explain(locals())",
        "    raise",
        f"  _launch({extent}, _values)",
    ]
    return compile("\n".join(lines), f"<binding of {kernel}>", "exec")
