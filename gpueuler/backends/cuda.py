"""The kernels of kernels/ on an NVIDIA GPU, through CuPy. Everything runs on one stream."""

import ctypes
import functools
import importlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpueuler import kernel_types
from gpueuler.backends import cuda_setup
from gpueuler.backends.base import Backend
from gpueuler.backends.binding import Launch, converted, converter, struct_of
from gpueuler.backends.cuda_blocks import BLOCK, FILLING_BLOCKS, REPEATED_ROWS, blocks_of, tile_of
from gpueuler.backends.cuda_fft import CudaFFT
from gpueuler.backends.notices import compiling
from gpueuler.backends.replay import Function, Program, Recorded, Slot, Variable, replaying
from gpueuler.backends.source import assemble
from gpueuler.errors import SetupError
from gpueuler.grid.fields import DeviceArray, array_of
from gpueuler.grid.ranks import Ranks
from gpueuler.kernel_headers import Declaration, constant, declarations
from gpueuler.kernel_types import Grid

# Without --fmad=false the compiler would fuse a b + c d unevenly, and break mirror symmetry.
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
MAX_BLOCKS = constant("MAX_BLOCKS")
# The FP64 lanes of a multiprocessor, by compute capability. Others, such as GeForce, have 2.
FP64_LANES = {"60": 32, "70": 32, "80": 32, "90": 64, "100": 64}
SWEEP_FP64 = 750  # about the FP64 instructions of a compressible step, for each cell
ISSUED_LANES = 128  # each of four schedulers issues one warp in a cycle


@functools.cache
def _packer(wrapper: Callable[[np.ndarray], Any], size: int) -> Callable[[Any], Any]:
    opaque = np.dtype(f"V{size}")
    packed = functools.lru_cache(64)(lambda raw: wrapper(np.frombuffer(raw, opaque)))
    return lambda value: packed(bytes(value))


class CudaBackend(Backend):
    """The `cuda` back end. A file of kernels is compiled when one of them is first launched."""

    name = "cuda"
    on_device = True

    def __init__(self, ranks: Ranks, device: int | None, precision: str = "float64") -> None:
        self._cupy = cupy = cuda_setup.import_cupy()
        self._array = cupy.ndarray
        count = cuda_setup.count_devices(cupy)
        cuda_setup.nvrtc_version(cupy)
        self._cufft, self._linalg = cuda_setup.import_libraries()
        index = ranks.rank_on_node % count if device is None else device
        if not 0 <= index < count:
            raise SetupError(f"there is no device {index}; the GPUs here are 0 to {count - 1}")
        self._index = index
        self._raw_kernels: dict[tuple[str, int], Any] = {}
        try:
            self._device = cupy.cuda.Device(index)
            self._device.use()
        except RuntimeError as error:
            raise SetupError(f"GPU {index} cannot be used: {error}") from None
        self.multiprocessor_count: int = self._device.attributes["MultiProcessorCount"]
        # A failure here lets `auto` choose the CPU.
        self._compiled(declarations()["find_extremes"], 0)
        name = cupy.cuda.runtime.getDeviceProperties(index)["name"].decode()
        self.device = f"{name} (GPU {index})"
        self._pinned: dict[str, np.ndarray] = {}
        super().__init__(ranks, precision)

    def _compiled(self, kernel: Declaration, variant: int) -> Any:
        """Return a compiled kernel. CuPy compiles its whole file once, for all kernels in it."""
        if (kernel.name, variant) in self._raw_kernels:
            return self._raw_kernels[kernel.name, variant]
        source = assemble("cuda", kernel.file, variant)
        try:
            raw = self._cupy.RawKernel(source, kernel.name, options=COMPILE_OPTIONS)
            with compiling(f"GPU {self._index}", kernel.file, unless_done_in=2.0):
                raw.compile()
        except (RuntimeError, self._cupy.cuda.compiler.CompileException) as error:
            raise SetupError(
                f"the kernels cannot be built for GPU {self._index}: {error}\n"
                f"A GPU older than Turing needs CUDA 12: pip install 'cupy-cuda12x[ctk]'"
            ) from None
        self._raw_kernels[kernel.name, variant] = raw
        return raw

    def array_argument(self, dtype: np.dtype) -> Callable[[Any], DeviceArray]:
        kind = self._array

        def checked(field: Any) -> DeviceArray:
            array: Any = field if type(field) is kind else array_of(field)
            # RawKernel ignores strides. Building `flags` would take longer than the launch.
            if not (isinstance(array, kind) and array._c_contiguous and array.dtype is dtype):  # noqa: SLF001
                raise TypeError(f"it must be a contiguous device array of {dtype}")
            return array

        return checked

    def address_of(self, array: Any) -> int:
        return array.data.ptr

    def struct_argument(self, struct: type[ctypes.Structure]) -> Callable[[Any], Any]:
        """Pass a struct as bytes, in a cached wrapper that CuPy would otherwise remake."""
        return _packer(self._cupy.cuda.function.CNumpyArray, ctypes.sizeof(struct))

    def _blocks(self, kernel: Declaration, extent: Any) -> tuple[int]:
        return (min(blocks_of(kernel.shape, extent, self.multiprocessor_count), MAX_BLOCKS),)

    def launcher(self, kernel: Declaration) -> Launch:
        use, build_of = self._device.use, self.build_of
        struct = getattr(kernel_types, kernel.parameters[kernel.extent].kind)
        blocks = functools.lru_cache(64)(
            lambda raw: self._blocks(kernel, struct.from_buffer_copy(raw))
        )

        def launch(extent: Any, arguments: Sequence[Any]) -> None:
            use()  # another simulation in this process may have chosen another device
            raw = self._compiled(kernel, build_of(kernel, arguments))
            raw(blocks(bytes(extent)), (BLOCK,), arguments)

        return launch

    def replayed(self, method: Function) -> Function:
        return replaying(self, method)

    def program_of(self, launches: list[Recorded]) -> Program:
        """Prepare launches for replay. Structs go by value, so each replay repacks them."""
        calls, slots, transients, structs = [], [], [], []
        for kernel, arguments in launches:
            values: list[Any] = []
            for place, (name, parameter) in enumerate(kernel.parameters.items()):
                if isinstance(value := arguments[name], Variable):
                    slots.append(Slot(values, place, converter(self, parameter), value))
                    if parameter.kind == "array":
                        transients.append(slots[-1])
                    values.append(None)
                    continue
                if struct_of(parameter) and name != kernel.extent:
                    structs.append((values, place, converter(self, parameter), value))
                values.append(converted(self, kernel, name, value))
            raw = self._compiled(kernel, self.build_of(kernel, values))
            calls.append((raw, self._blocks(kernel, arguments[kernel.extent]), values))

        def run() -> None:
            for values, place, convert, struct in structs:
                values[place] = convert(struct)
            self._device.use()
            for raw, blocks, values in calls:
                raw(blocks, (BLOCK,), tuple(values))
            for slot in transients:  # release them to CuPy's memory pool
                slot.store[slot.place] = None

        return Program(slots, run)

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype | None = None) -> DeviceArray:
        array = self.empty(shape, dtype)
        array.fill(0)
        return array

    def empty(self, shape: tuple[int, ...], dtype: np.dtype | None = None) -> DeviceArray:
        try:
            return self._cupy.empty(shape, dtype or self.dtype)
        except MemoryError as error:
            raise SetupError(f"{self.device} ran out of memory: {error}") from None

    def free_bytes(self) -> int:
        free, _ = self._cupy.cuda.runtime.memGetInfo()
        return free + self._cupy.get_default_memory_pool().free_bytes()

    def upload(self, target: Any, values: np.ndarray) -> None:
        target.set(np.ascontiguousarray(values, target.dtype))

    def download(self, source: Any) -> np.ndarray:
        return source.get().astype(float, copy=False)

    def row_fft(self, rows: int, length: int) -> CudaFFT:
        return CudaFFT(self._cufft, self.empty((rows, length)))

    def synchronize(self) -> None:
        self._device.synchronize()

    def array_function(self, name: str) -> Callable[..., DeviceArray]:
        if name == "where":  # CuPy's takes neither three scalars nor a float condition
            return lambda test, yes, no: (
                (yes if test else no)
                if isinstance(test, float)
                else self._cupy.where(self._cupy.not_equal(test, 0), yes, no)
            )
        if name == "clip":  # CuPy's does not take a scalar x
            return lambda x, low, high: self._cupy.minimum(self._cupy.maximum(x, low), high)
        module = importlib.import_module("cupyx.scipy.special") if name == "erf" else self._cupy
        return getattr(module, name)

    def multiprocessors(self) -> tuple[int, float, float]:
        """Return their count, and their FP64 and total instructions per second."""
        count, capability = self.multiprocessor_count, self._device.compute_capability
        cycles = count * 1e3 * self._device.attributes["ClockRate"]
        return count, cycles * FP64_LANES.get(capability, 2), cycles * ISSUED_LANES

    @property
    def is_slow_in_doubles(self) -> bool:
        return self._device.compute_capability not in FP64_LANES

    def least_seconds_in_doubles(self, cells: float) -> float:
        count, fp64_per_second, _ = self.multiprocessors()
        side = math.ceil(math.sqrt(cells))
        grid = Grid(nx=side, ny=side)
        rows = tile_of("march", grid, count)[1] + REPEATED_ROWS["march"]
        blocks = max(blocks_of("march", grid, count), FILLING_BLOCKS * count)
        return blocks * BLOCK * rows * SWEEP_FP64 / fp64_per_second

    def join_thread(self) -> None:
        self._device.use()  # a new thread starts on GPU 0, and would open a context there

    def begin_download(self, name: str, source: Any) -> Callable[[], np.ndarray]:
        host = self._pinned_like(name, source)
        source.get(out=host, blocking=False)
        copied = self._event()

        def wait() -> np.ndarray:
            copied.synchronize()
            return host

        return wait

    def begin_swap(
        self, outgoing: DeviceArray, incoming: Any, neighbours: tuple
    ) -> Callable[[], object]:
        """Start a halo exchange, and return a function that sends the messages and waits for them.

        MPI knows nothing of CUDA streams. That function waits only for the packing, so the device
        goes on with whatever has been launched since.
        """
        if self.ranks.reads_device_memory:
            packed = self._event()
            return lambda: (
                packed.synchronize(),
                self.ranks.begin_swap(outgoing, incoming, neighbours)(),
            )
        sent = self.begin_download("sent", outgoing)
        received = self._pinned_like("received", incoming)

        def end() -> None:
            # The previous upload has finished.
            self.ranks.begin_swap(sent(), received, neighbours)()
            incoming.set(received)

        return end

    def _event(self) -> Any:
        event = self._cupy.cuda.Event(block=True, disable_timing=True)
        event.record()
        return event

    def _pinned_like(self, use: str, array: Any) -> np.ndarray:
        use = f"{use} in {array.dtype}"
        if use not in self._pinned or self._pinned[use].size < array.size:
            memory = self._cupy.cuda.alloc_pinned_memory(array.nbytes)
            self._pinned[use] = np.frombuffer(memory, array.dtype, array.size)
        return self._pinned[use][: array.size].reshape(array.shape)

    def library_cg(
        self,
        multiply: Callable[[DeviceArray], DeviceArray],
        precondition: Callable[[DeviceArray], DeviceArray],
        source: Any,
        target: float,
        max_iterations: int,
    ) -> tuple[DeviceArray, int, bool]:
        """Run CuPy's CG on whole padded arrays, whose ghost cells must be zero."""

        iterations: list[None] = []
        has_begun = False

        def product(flat: DeviceArray) -> DeviceArray:
            # Before the first preconditioning, CG multiplies only its zero start.
            return multiply(flat.reshape(source.shape)).ravel() if has_begun else flat

        def preconditioned(flat: DeviceArray) -> DeviceArray:
            nonlocal has_begun
            result, has_begun = precondition(flat.reshape(source.shape)).ravel(), True
            # CG keeps the first result, which the next call would overwrite.
            return result if iterations else result.copy()

        def operator(matvec: Callable[[DeviceArray], DeviceArray]) -> Any:
            square = source.size, source.size
            return self._linalg.LinearOperator(square, matvec=matvec, dtype=self.dtype)

        # Start from zero, with a residual that is known to be too large. An exact start gives NaN.
        solution, failed = self._linalg.cg(
            operator(product),
            source.ravel(),
            rtol=0.0,
            atol=target,
            maxiter=max_iterations,
            M=operator(preconditioned),
            callback=lambda _: iterations.append(None),
        )
        return solution.reshape(source.shape), len(iterations), not failed
