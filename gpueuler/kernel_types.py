"""The structs and enums of kernels/, as ctypes structures and integer enums.

Each is built from its C++ definition when it is first imported. kernel_types.pyi lists them for
editors and mypy, and is written by tools/write_stubs.py.
"""

import ctypes
import enum

from gpueuler.kernel_headers import enum_members, struct_members

_C_TYPES = {float: ctypes.c_double, int: ctypes.c_int64}


def __getattr__(name: str) -> object:
    found: object
    if name[0].isupper() and (members := struct_members(name)):
        fields = [(member, _C_TYPES[kind]) for member, kind in members.items()]
        found = type(name, (ctypes.Structure,), {"_fields_": fields, "__module__": __name__})
    elif name[0].isupper() and (values := enum_members(name)):
        found = enum.IntEnum(name, values, module=__name__)
    else:
        raise AttributeError(f"kernels/ has no struct or enum called {name}")
    globals()[name] = found
    return found
