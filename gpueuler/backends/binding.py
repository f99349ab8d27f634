"""Binds a kernel to a Python function, which checks and converts its named arguments.

On a small grid a step is a hundred launches or more, and Python's time for them is most of the
step. So each function is written out once from the kernel's heading, without loops.
"""

import ctypes
import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from types import CodeType
from typing import Any, Protocol

import numpy as np

from gpueuler.backends.source import Declaration, declarations
from gpueuler.backends.structs import DOUBLE, SINGLE, STRUCTS

# Takes the struct that says how much work there is, and the converted arguments in declared order.
Launch = Callable[[Any, Sequence[Any]], None]
Converter = Callable[[Any], Any]


class Target(Protocol):
    """What a back end gives so that kernels run on it."""

    dtype: np.dtype

    def array_argument(self, dtype: np.dtype) -> Converter: ...

    def struct_argument(self, struct: type[ctypes.Structure]) -> Converter: ...

    def launcher(self, kernel: Declaration, reference: Callable[..., None]) -> Launch: ...


def bind(target: Target, reference: Callable[..., None]) -> Callable[..., None]:
    """The kernel that has the name of this NumPy twin."""
    kernel = declarations()[reference.__name__]
    names: dict[str, Any] = {
        f"_from_{kind}": converter(target, kind) for kind in kernel.parameters.values()
    }
    names["_launch"] = target.launcher(kernel, reference)
    names["_explain"] = functools.partial(_explain, target, kernel)
    names |= STRUCTS
    exec(_code(kernel.name, kernel.extent, *kernel.parameters.items()), names)
    return names[kernel.name]


def converted(target: Target, kernel: Declaration, name: str, value: Any) -> Any:
    """One argument as the target's launchers take it, or else a TypeError that names it."""
    kind = kernel.parameters[name]
    try:
        if kind in STRUCTS and type(value) is not STRUCTS[kind]:
            raise TypeError(f"it must be a {kind}")
        return converter(target, kind)(value)
    except TypeError as error:
        raise TypeError(f"{kernel.name}, argument {name}: {error}") from None


def _explain(target: Target, kernel: Declaration, arguments: Mapping[str, Any]) -> None:
    for name in kernel.parameters:
        converted(target, kernel, name, arguments[name])


@functools.cache
def _code(kernel: str, extent: str, *parameters: tuple[str, str]) -> CodeType:
    wrong = " or ".join(
        f"type({name}) is not {kind}" for name, kind in parameters if kind in STRUCTS
    )
    lines = [
        f"def {kernel}(*, {', '.join(name for name, _ in parameters)}):",
        "  try:",
        f"    if {wrong}: raise TypeError",
        f"    _values = {', '.join(f'_from_{kind}({name})' for name, kind in parameters)}",
        "  except TypeError:",
        "    _explain(locals())",
        "    raise",
        f"  _launch({extent}, _values)",
    ]
    return compile("\n".join(lines), f"<binding of {kernel}>", "exec")


def converter(target: Target, kind: str) -> Converter:
    """For one kind of parameter."""
    if kind in STRUCTS:
        return target.struct_argument(STRUCTS[kind])
    if kind in ("array", "table", "floats"):
        dtypes: dict[str, np.dtype] = {"array": target.dtype, "table": DOUBLE, "floats": SINGLE}
        return target.array_argument(dtypes[kind])
    return float if kind == "double" else operator.index
