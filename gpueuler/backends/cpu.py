"""The kernels of kernels/, compiled for this processor and called through ctypes."""

import ctypes
import functools
import os
import platform
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler.backends.compiler import build_library
from gpueuler.backends.host import HostBackend
from gpueuler.backends.source import assemble, signatures
from gpueuler.errors import SetupError
from gpueuler.layout import Gas, Grid, Lines, Stage
from gpueuler.ranks import Ranks

_C_TYPES = {
    "double": ctypes.c_double,
    "Index": ctypes.c_int64,
    "array": ctypes.c_void_p,
    **{struct.__name__: struct for struct in (Grid, Gas, Stage, Lines)},
}


@functools.cache
def _load() -> ctypes.CDLL:
    # Idle OpenMP threads must soon yield their cores to the threads that run the transforms.
    os.environ.setdefault("GOMP_SPINCOUNT", "5000")
    try:
        library = ctypes.CDLL(str(build_library(assemble("cpu"))))
    except OSError as error:
        raise SetupError(
            f"the compiled kernels cannot be stored or loaded: {error}; "
            f"set GPUEULER_CACHE to a folder where they can"
        ) from None
    for name, parameters in signatures().items():
        function = getattr(library, name)
        function.argtypes = [_C_TYPES[parameter.kind] for parameter in parameters]
        function.restype = None
    return library


class CpuBackend(HostBackend):
    name = "cpu"

    def __init__(self, ranks: Ranks, threads: int | None) -> None:
        self._addresses: dict[int, int] = {}
        super().__init__(ranks)
        self._library = _load()
        self.threads = (threads or _default_threads(ranks)) if self._library.has_threads() else 1
        self._thread_count = ctypes.c_int.in_dll(self._library, "thread_count")
        self.device = (
            f"{processor_name()}, {self.threads} thread{'s' * (self.threads > 1)}, "
            f"{64 * self._library.vector_lanes()}-bit vectors"
        )

    def zeros(self, shape: tuple[int, ...]) -> np.ndarray:
        array = super().zeros(shape)
        # Finding an address takes as long as a small kernel does, so it is done once.
        self._addresses[id(array)] = _address(array)
        weakref.finalize(array, self._addresses.pop, id(array))
        return array

    def launch(self, kernel: str, *arguments: Any) -> None:
        self._thread_count.value = self.threads  # the library is shared with other simulations
        function = getattr(self._library, kernel)
        try:
            function(*map(self._addresses.get, map(id, arguments), arguments))
        except ctypes.ArgumentError:  # a view, whose address is not on record
            function(*(_address(a) if type(a) is np.ndarray else a for a in arguments))


def _address(array: Any) -> int:
    # Several times quicker than array.ctypes.data, and it refuses a non-contiguous array.
    return ctypes.addressof(ctypes.c_char.from_buffer(array))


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
