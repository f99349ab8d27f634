"""Writes the .pyi files by which editors and mypy know the kernels, structs and enums.

Run it after changing a kernel's heading, a struct or an enum. A test fails while they are stale.
"""

import re
import textwrap
from pathlib import Path

from gpueuler import kernel_headers as headers
from gpueuler.backends.binding import struct_of

PACKAGE = Path(headers.__file__).parent
NOTICE = "# Written by tools/write_stubs.py from kernels/. Do not edit.\n# fmt: off\n"
KERNELS_HEAD = """
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from gpueuler.backends.binding import Target
from gpueuler.grid.fields import *
from gpueuler.kernel_types import *

Kernel: TypeAlias = Callable[..., None]
Wrapper: TypeAlias = Callable[[str, Kernel], Kernel]

class KernelLibrary:
    wrappers: list[Wrapper]
    def __init__(self, target: Target) -> None: ...
    def wrap(self, wrapper: Wrapper) -> None: ...
    def wrapped(self, wrapper: Wrapper) -> AbstractContextManager[None]: ...

class Kernels:
    def __init__(self, library: KernelLibrary, **constants: Any) -> None: ...
    def bind(self, **constants: Any) -> Kernels: ...
"""
NUMBERS = {"double": "float", "Index": "int", "Variant": "int"}


def annotation(parameter: headers.Parameter) -> str:
    """Return the Python type of a kernel's parameter."""
    if struct_of(parameter):
        return parameter.kind
    own = parameter.field_type or NUMBERS.get(parameter.kind, "DeviceArray")
    return f"{own} | None" if parameter.is_optional else own


def kernels_stub() -> str:
    """Return kernels.pyi. Every parameter has a default there, since any may have been bound."""
    lines = []
    for name, kernel in headers.declarations().items():
        listed = (f"{key}: {annotation(own)} = ..." for key, own in kernel.parameters.items())
        lines.append(f"    def {name}(self, *, {', '.join(listed)}) -> None: ...\n")
    return NOTICE + KERNELS_HEAD + "".join(lines)


def types_stub() -> str:
    """Return kernel_types.pyi, with the structs that kernels take, and all the enums."""
    kernels = headers.declarations().values()
    structs = {
        own.kind for kernel in kernels for own in kernel.parameters.values() if struct_of(own)
    }
    parts = [NOTICE, "\nimport ctypes\nimport enum\n"]
    for name in sorted(structs):
        members = headers.struct_members(name) or {}
        body = "; ".join(f"{member}: {kind.__name__}" for member, kind in members.items())
        parts.append(f"\nclass {name}(ctypes.Structure):\n{textwrap.indent(body, '    ')}\n")
    for name in sorted(re.findall(r"^enum (\w+)", headers.cuda_source(), re.MULTILINE)):
        values = headers.enum_members(name) or {}
        body = "; ".join(f"{member} = {value}" for member, value in values.items())
        parts.append(f"\nclass {name}(enum.IntEnum):\n{textwrap.indent(body, '    ')}\n")
    return "".join(parts)


STUBS = {
    PACKAGE / "backends" / "kernels.pyi": kernels_stub,
    PACKAGE / "kernel_types.pyi": types_stub,
}

if __name__ == "__main__":
    for path, stub in STUBS.items():
        path.write_text(stub())
