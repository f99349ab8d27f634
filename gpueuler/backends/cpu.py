"""The kernels of kernels/, compiled for this processor and called through ctypes."""

import ctypes
import functools
import os
import platform
import struct
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler.backends.binding import Launch, converted, converter, struct_of
from gpueuler.backends.compiler import Toolchain
from gpueuler.backends.host import HostBackend, default_threads
from gpueuler.backends.replay import Function, Program, Recorded, Slot, Variable, replaying
from gpueuler.backends.source import assemble
from gpueuler.errors import SetupError
from gpueuler.grid.fields import array_of
from gpueuler.grid.layout import DOUBLE, SINGLE
from gpueuler.grid.ranks import Ranks
from gpueuler.kernel_headers import Declaration, declarations_in
from gpueuler.kernel_types import VariantBit

WORD = 8  # the bytes of each packed argument
FIRST_FILE = "flow/state.cu"  # every run needs this file


@functools.cache
def toolchain() -> Toolchain:
    return Toolchain()


def _format(kernel: Declaration) -> str:
    """Return the `struct` format of a kernel's arguments. Arrays and structs are addresses."""
    return "".join("d" if own.kind == "double" else "q" for own in kernel.parameters.values())


def _entries(file: str) -> str:
    """Return C++ entry points that take each kernel's arguments as one packed string of words.

    ctypes is several times slower when it passes arguments one by one.
    """
    lines = []
    for kernel in declarations_in(file):
        arguments = ", ".join(
            f"words[{n}].pointee<{own.kind}>()" if struct_of(own) else f"words[{n}]"
            for n, own in enumerate(kernel.parameters.values())
        )
        lines.append(
            f'extern "C" void launch_{kernel.name}(int threads, const Word *words) '
            f"{{ thread_count = threads, {kernel.name}({arguments}); }}\n"
        )
    return "".join(lines)


class _Addresses:
    """A cache of the addresses of arrays of one type, kept for as long as each array lives."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype = dtype
        self._known: dict[int, int] = {}
        self._watchers: dict[int, weakref.ref] = {}

    def of(self, array: Any) -> int:
        return self._known.get(id(array)) or self._learn(array)

    def _learn(self, field: Any) -> int:
        array: Any = array_of(field)
        if getattr(array, "dtype", None) is not self._dtype:
            raise TypeError(f"it must be an array of {self._dtype}")
        # This is much faster than array.ctypes.data, and refuses non-contiguous memory.
        key, address = id(field), ctypes.addressof(ctypes.c_char.from_buffer(array))
        known, watchers = self._known, self._watchers
        watchers[key] = weakref.ref(field, lambda _: (known.pop(key), watchers.pop(key)))
        known[key] = address
        return address


@functools.cache
def load_library(file: str, variant: int) -> ctypes.CDLL:
    """Compile and load the kernels of one file."""
    # Idle OpenMP threads must soon yield their cores to the threads that run the transforms.
    os.environ.setdefault("GOMP_SPINCOUNT", "5000")
    try:
        source = assemble("cpu", file, variant) + _entries(file)
        return ctypes.CDLL(str(toolchain().build(source, file)))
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
        self.threads = (threads or default_threads(ranks)) if library.has_threads() else 1
        self._addresses = {own: _Addresses(own) for own in (DOUBLE, SINGLE)}
        self._replay = library.replay
        self._replay.restype = None
        super().__init__(ranks, precision)
        threads_used = f"{self.threads} thread{'s' * (self.threads > 1)}"
        self.device = (
            f"{processor_name()}, {threads_used}, {64 * library.vector_lanes()}-bit vectors"
        )

    def address_of(self, array: np.ndarray) -> int:
        return self._addresses[array.dtype].of(array)

    def array_argument(self, dtype: np.dtype) -> Callable[[Any], int]:
        return self._addresses[dtype].of

    def struct_argument(self, struct: type[ctypes.Structure]) -> Callable[[Any], int]:
        return ctypes.addressof

    def launcher(self, kernel: Declaration) -> Launch:
        threads = self.threads
        place = kernel.variant_index
        pack = struct.Struct(_format(kernel)).pack
        entries: dict[int, Any] = {}
        with_metric = int(VariantBit.WITH_METRIC)

        def launch(_: Any, arguments: Sequence[Any]) -> None:
            variant = (0 if place is None else arguments[place]) + with_metric * self.has_metric
            if variant not in entries:
                entries[variant] = self._entry(kernel, arguments)
            entries[variant](threads, pack(*arguments))

        return launch

    def _entry(self, kernel: Declaration, arguments: Sequence[Any]) -> Any:
        library = load_library(kernel.file, self.build_of(kernel, arguments))
        function = getattr(library, f"launch_{kernel.name}")
        function.restype = None
        return function

    def replayed(self, method: Function) -> Function:
        return replaying(self, method)

    def program_of(self, launches: list[Recorded]) -> Program:
        """Pack launches so that one call runs them all: see `replay` in kernels/cpu/loops.cuh."""
        words = bytearray(WORD * (1 + sum(2 + len(own.arguments) for own in launches)))
        floats, integers = memoryview(words).cast("d"), memoryview(words).cast("q")
        slots, start = [], 0
        for kernel, arguments in launches:
            values = []
            for place, (name, parameter) in enumerate(kernel.parameters.items(), start + 2):
                kind = parameter.kind
                if isinstance(value := arguments[name], Variable):
                    convert = None if kind in ("double", "Index") else converter(self, parameter)
                    pool = floats if kind == "double" else integers
                    slots.append(Slot(pool, place, convert, value))
                is_variable = isinstance(value, Variable)
                values.append(0 if is_variable else converted(self, kernel, name, value))
            entry = ctypes.cast(self._entry(kernel, values), ctypes.c_void_p).value
            struct.pack_into(
                f"qq{_format(kernel)}", words, WORD * start, entry, len(values), *values
            )
            start += 2 + len(values)
        first = ctypes.byref(ctypes.c_char.from_buffer(words))
        return Program(slots, functools.partial(self._replay, self.threads, first))


def processor_name() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
