"""Reads the interface of the kernels from their source: headings, structs, enums and constants.

The files of kernels/ are the only statement of that interface. This module understands just the
plain declarations that those files use, and is no general C++ parser.
"""

import functools
import re
from typing import NamedTuple

from gpueuler.shipped import KERNELS

INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_HEADING = re.compile(r"^KERNEL\((\w+), (\w+)\)\s+(\w+)\(([^)]*)\)", re.MULTILINE)


class Parameter(NamedTuple):
    """One parameter of a kernel."""

    # "double", "Index", "Variant", or a struct's name. Otherwise it is an "array" in the run's
    # precision, a "table" of doubles, or an array of "floats".
    kind: str
    field_type: str | None = None  # the class in grid/fields.py, for a field with components
    is_optional: bool = False  # whether None may be passed, as a null pointer
    has_rows: bool = False  # whether it is laid out by the rows of the grid


class Declaration(NamedTuple):
    """The heading of a kernel."""

    name: str
    file: str
    shape: str  # how a GPU divides the work: see backends/cuda.py
    extent: str  # the parameter that gives the amount of work
    parameters: dict[str, Parameter]
    variant_index: int | None  # the position of the `Variant` parameter, if there is one
    reads_metric: bool  # whether stretched and axisymmetric grids need their own build


@functools.cache
def text_of(name: str, target: str = "cuda") -> str:
    """Return a file of kernels/, or else the one in the target's own folder, such as real.cuh."""
    path = KERNELS / name
    return (path if path.exists() else KERNELS / target / name).read_text()


@functools.cache
def kernel_files() -> list[str]:
    """Return the names of the .cu files, which hold the kernels."""
    return sorted(path.relative_to(KERNELS).as_posix() for path in KERNELS.rglob("*.cu"))


@functools.cache
def included_by(name: str) -> frozenset[str]:
    """Return all the headers that a file includes, directly or not."""
    direct = INCLUDE.findall(text_of(name))
    return frozenset(direct).union(*map(included_by, direct))


@functools.cache
def cuda_source() -> str:
    """Return the text of every file that CUDA builds use, for searching."""
    headers = frozenset[str]().union(*map(included_by, kernel_files()))
    return "".join(map(text_of, (*sorted(headers), *kernel_files())))


@functools.cache
def declarations() -> dict[str, Declaration]:
    """Return the heading of every kernel, by name."""
    return {kernel.name: kernel for file in kernel_files() for kernel in declarations_in(file)}


def declarations_in(file: str) -> list[Declaration]:
    """Return the headings of the kernels in one file."""
    found = []
    for shape, extent, name, listed in _HEADING.findall(text_of(file)):
        parameters = dict(map(_parameter, listed.split(",")))
        kinds = [parameter.kind for parameter in parameters.values()]
        variant_index = kinds.index("Variant") if "Variant" in kinds else None
        reads_metric = "metric.cuh" in included_by(file)
        found.append(
            Declaration(name, file, shape, extent, parameters, variant_index, reads_metric)
        )
    return found


def _parameter(text: str) -> tuple[str, Parameter]:
    *qualifiers, type_name, name = re.findall(r"\w+", text)
    is_optional, is_pointer = "Optional" in qualifiers, "*" in text
    if {"In", "Out"} & {*qualifiers}:
        return name, Parameter("array", type_name, is_optional, has_rows=True)
    if type_name == "Table":
        return name, Parameter("table", is_optional=is_optional)
    if is_pointer:
        kind = {"Number": "array", "double": "table", "float": "floats"}[type_name]
        return name, Parameter(kind, None, is_optional, has_rows=name != "reduced")
    return name, Parameter(type_name)


@functools.cache
def _code() -> str:
    return re.sub(r"//.*", "", cuda_source())


def struct_members(name: str) -> dict[str, type] | None:
    """Return the members of a struct, as float or int; or None if there is no such struct."""
    body = re.search(rf"^struct {name} {{(.*?)^}};", _code(), re.MULTILINE | re.DOTALL)
    if not body:
        return None
    members = re.findall(r"(\w+) (\*?)(\w+);", body[1])
    return {
        member: float if (kind, star) == ("double", "") else int for kind, star, member in members
    }


def enum_members(name: str) -> dict[str, int] | None:
    """Return the members of an enum with their values; or None if there is no such enum."""
    body = re.search(rf"^enum {name} {{(.*?)}};", _code(), re.MULTILINE | re.DOTALL)
    if not body:
        return None
    members: dict[str, int] = {}
    value = -1
    for entry in body[1].split(","):
        member, _, given = (part.strip() for part in entry.partition("="))
        terms = [term.strip() for term in given.split("+") if term]
        value = sum(members[t] if t in members else int(t) for t in terms) if terms else value + 1
        members[member] = value
    return members


def constant(name: str) -> int:
    """Return an integer constant of the CUDA source, such as the block size."""
    return int(re.findall(rf"constexpr int {name} = (\d+);", _code())[0])
