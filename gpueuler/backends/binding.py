"""Binds a kernel to a Python function, which checks and converts its named arguments.

On a small grid a step is a few hundred launches, and Python's time for them is most of the step. So
each function is written out once from the kernel's heading, without loops, and converts an array
only if it is another than at the last launch.
"""

import ctypes
import functools
import operator
from collections.abc import Callable
from types import CodeType
from typing import Any, Protocol

import numpy as np

from gpueuler.backends.source import Declaration, declarations
from gpueuler.backends.structs import DOUBLE, STRUCTS

# Takes the struct that says how much work there is, and the converted arguments in declared order.
Launch = Callable[[Any, list[Any]], None]


class Target(Protocol):
    """What a back end gives so that kernels run on it."""

    dtype: np.dtype

    def array_argument(self, dtype: np.dtype) -> Callable[[Any], Any]: ...

    def struct_argument(self, struct: type[ctypes.Structure]) -> Callable[[Any], Any] | None: ...

    def launcher(self, kernel: Declaration, reference: Callable[..., None]) -> Launch: ...


def bind(target: Target, reference: Callable[..., None]) -> Callable[..., None]:
    """The kernel that has the name of this NumPy twin."""
    kernel = declarations()[reference.__name__]
    converters = [_converter(target, kind) for kind in kernel.parameters.values()]

    def explain(arguments: dict[str, Any]) -> None:
        for name, convert in zip(kernel.parameters, converters, strict=True):
            try:
                convert(arguments[name])
            except TypeError as error:
                raise TypeError(f"{kernel.name}, argument {name}: {error}") from None

    names: dict[str, Any] = {f"_convert_{n}": convert for n, convert in enumerate(converters)}
    names |= {
        "_launch": target.launcher(kernel, reference),
        "_explain": explain,
        "_given": [object()] * len(converters),
        "_values": [None] * len(converters),
    }
    exec(_code(kernel.name, kernel.extent, *kernel.parameters.items()), names)
    return names[kernel.name]


@functools.cache
def _code(kernel: str, extent: str, *parameters: tuple[str, str]) -> CodeType:
    lines = [f"def {kernel}(*, {', '.join(name for name, _ in parameters)}):", "  try:"]
    for n, (name, kind) in enumerate(parameters):
        conversion = f"_values[{n}] = _convert_{n}({name})"
        if kind in ("array", "table"):
            conversion = f"if {name} is not _given[{n}]: {conversion}; _given[{n}] = {name}"
        lines.append(f"    {conversion}")
    lines += [
        "  except TypeError:",
        "    _explain(locals())",
        "    raise",
        f"  _launch({extent}, _values)",
    ]
    return compile("\n".join(lines), f"<binding of {kernel}>", "exec")


def _converter(target: Target, kind: str) -> Callable[[Any], Any]:
    if kind not in STRUCTS:
        plain: dict[str, Callable[[Any], Any]] = {
            "double": float,
            "Index": operator.index,
            "Variant": operator.index,
        }
        return plain.get(kind) or target.array_argument(DOUBLE if kind == "table" else target.dtype)
    struct = STRUCTS[kind]
    pack = target.struct_argument(struct)

    def convert(value: Any) -> Any:
        if type(value) is not struct:
            raise TypeError(f"it must be a {kind}")
        return pack(value) if pack else value

    return convert
