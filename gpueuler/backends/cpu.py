"""The kernels of kernels/, compiled for this processor and called through ctypes."""

import ctypes
import functools
import itertools
import os
import platform
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler.backends.binding import Launch
from gpueuler.backends.compiler import Toolchain
from gpueuler.backends.host import HostBackend
from gpueuler.backends.source import Declaration, assemble, declarations
from gpueuler.backends.structs import STRUCTS
from gpueuler.errors import SetupError
from gpueuler.grid.ranks import Ranks

_FORMATS = {"double": "d"} | {name: f"{ctypes.sizeof(own)}s" for name, own in STRUCTS.items()}
FIRST_FILE = "flow/state.cu"  # which every run needs


@functools.cache
def toolchain() -> Toolchain:
    return Toolchain()


def _formats(kernel: Declaration) -> list[str]:
    """Of its arguments, for the struct module. An address is an integer."""
    return [_FORMATS.get(kind, "q") for kind in kernel.parameters.values()]


def _entries(file: str) -> str:
    """For each kernel, a function that takes its arguments as one string of bytes. ctypes is
    several times slower to pass them one by one."""
    lines = []
    for kernel in (own for own in declarations().values() if own.file == file):
        places = itertools.accumulate(map(struct.calcsize, _formats(kernel)[:-1]), initial=0)
        arguments = ", ".join(f"Packed{{bytes + {place}}}" for place in places)
        lines.append(
            f'extern "C" void launch_{kernel.name}(int threads, const char *bytes) '
            f"{{ thread_count = threads, {kernel.name}({arguments}); }}\n"
        )
    return "".join(lines)


@functools.cache
def load_library(file: str, variant: int) -> ctypes.CDLL:
    """The kernels of one file."""
    # Idle OpenMP threads must soon yield their cores to the threads that run the transforms.
    os.environ.setdefault("GOMP_SPINCOUNT", "5000")
    try:
        return ctypes.CDLL(str(toolchain().build(assemble("cpu", file, variant) + _entries(file))))
    except OSError as error:
        raise SetupError(
            f"the compiled kernels cannot be stored or loaded: {error}; "
            f"set GPUEULER_CACHE to a folder where they can"
        ) from None


class CpuBackend(HostBackend):
    """The `cpu` back end. A file of kernels is compiled when one of them is first launched."""

    name = "cpu"

    def __init__(self, ranks: Ranks, threads: int | None, precision: str) -> None:
        library = load_library(FIRST_FILE, 0)
        self.threads = (threads or _default_threads(ranks)) if library.has_threads() else 1
        super().__init__(ranks, precision)
        self.device = (
            f"{processor_name()}, {self.threads} thread{'s' * (self.threads > 1)}, "
            f"{64 * library.vector_lanes()}-bit vectors"
        )

    def array_argument(self, dtype: np.dtype) -> Callable[[Any], int]:
        # Several times quicker than array.ctypes.data, and it refuses all but contiguous host
        # memory.
        addressof, first_byte = ctypes.addressof, ctypes.c_char.from_buffer

        def address(array: Any) -> int:
            if getattr(array, "dtype", None) is not dtype:
                raise TypeError(f"it must be an array of {dtype}")
            return addressof(first_byte(array))

        return address

    def struct_argument(self, struct: type[ctypes.Structure]) -> Callable[[Any], bytes]:
        return bytes

    def launcher(self, kernel: Declaration, reference: Callable[..., None]) -> Launch:
        threads, build_of = self.threads, self.build_of
        pack = struct.Struct("".join(_formats(kernel))).pack

        @functools.cache
        def compiled(variant: int) -> Any:
            function = getattr(load_library(kernel.file, variant), f"launch_{kernel.name}")
            function.restype = None
            return function

        def launch(_: Any, arguments: list[Any]) -> None:
            compiled(build_of(kernel, arguments))(threads, pack(*arguments))

        return launch


def _default_threads(ranks: Ranks) -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    cores = os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    # A launcher that binds ranks has already shared the cores out.
    return max(1, min(allowed, cores // ranks.size_on_node))


def processor_name() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
