"""The back ends, which own memory, kernel launches and Fourier transforms."""

import contextlib
import math
import sys
import warnings

from gpueuler.backends import cuda_setup
from gpueuler.backends.base import Backend
from gpueuler.backends.cuda_setup import NO_DRIVER, driver_version
from gpueuler.backends.host import default_threads
from gpueuler.errors import SetupError, suggestion
from gpueuler.grid.launcher import launched_ranks, launched_size, rank_on_node
from gpueuler.grid.ranks import Ranks

NAMES = ("cuda", "cpu", "numpy")
# With fewer cells on each rank, a CPU core takes a step faster than a GPU can launch it.
MIN_GPU_CELLS = 10_000
# A compressible step on the CPU: its time on one core, the cells that keep a further thread busy,
# and the speed-up at which memory bandwidth limits a typical workstation.
CPU_SECONDS_PER_CELL, CELLS_PER_THREAD, MAX_SPEEDUP = 18e-9, 20_000, 6


def start_ranks(name: str, device: int | None) -> Ranks:
    """Start MPI if a launcher asks for it, and return the ranks of this run.

    CUDA-aware MPI binds itself to the GPU that is current when it starts, so the GPU is chosen
    first.
    """
    is_starting_mpi = launched_size() > 1 and "gpueuler.grid.mpi" not in sys.modules
    if is_starting_mpi and name in ("auto", "cuda") and _has_driver():
        with contextlib.suppress(SetupError, RuntimeError):  # the back end will report the problem
            cupy = cuda_setup.import_cupy()
            count = cuda_setup.count_devices(cupy)
            if (index := rank_on_node() % count if device is None else device) in range(count):
                cupy.cuda.Device(index).use()
    return launched_ranks()


def _has_driver() -> bool:
    return "cupy" in sys.modules or bool(driver_version())


def _faster_of(gpu: Backend, threads: int | None, cells: float, precision: str) -> Backend:
    """Return the GPU, unless it is so slow in float64 that the CPU would beat it."""
    ranks = gpu.ranks
    if not any(ranks.everyones(precision == "float64" and gpu.is_slow_in_doubles)):
        return gpu
    own_cells = min(cells, 1e12) / ranks.size
    useful_threads = min(threads or default_threads(ranks), own_cells // CELLS_PER_THREAD)
    cpu_seconds = own_cells * CPU_SECONDS_PER_CELL / min(max(useful_threads, 1), MAX_SPEEDUP)
    if not any(ranks.everyones(gpu.least_seconds_in_doubles(own_cells) > cpu_seconds)):
        return gpu
    try:
        with ranks.together():
            cpu = open_backend("cpu", ranks, threads)
    except SetupError:  # without a compiler, the GPU is still far faster than NumPy
        return gpu
    reason = f'{gpu.device} would be slower in float64; try scheme.precision = "float32"'
    cpu.passed_over = (f"cuda: {reason}",)
    return cpu


def open_backend(
    name: str,
    ranks: Ranks | None = None,
    threads: int | None = None,
    device: int | None = None,
    cells: float = math.inf,
    precision: str = "float64",
) -> Backend:
    """Open the back end called `name`. For "auto", open the first that works, and note why."""
    ranks = ranks or Ranks()
    if threads is not None and not 1 <= threads <= 4096:
        raise SetupError(f"threads must be from 1 to 4096, not {threads}")
    if name == "cuda" or (name == "auto" and device is not None):
        from gpueuler.backends.cuda import CudaBackend

        return CudaBackend(ranks, device, precision)
    if name == "cpu":
        from gpueuler.backends.cpu import CpuBackend

        return CpuBackend(ranks, threads, precision)
    if name == "numpy":
        from gpueuler.backends.numpy_backend import NumpyBackend

        return NumpyBackend(ranks, precision)
    if name != "auto":
        raise SetupError(f"unknown back end {name!r}; {suggestion(name, ('auto', *NAMES))}")
    passed_over, names = [], NAMES
    has_driver = _has_driver()
    if all(ranks.everyones(has_driver)) and cells < MIN_GPU_CELLS * ranks.size:
        names = ("cpu", "cuda", "numpy")
    for candidate in names:
        try:
            # All ranks fail together, so that they end up with the same back end.
            with ranks.together():
                # Importing CuPy takes most of a second, which is wasted without a driver.
                if candidate == "cuda" and not has_driver:
                    raise SetupError(NO_DRIVER)
                backend = open_backend(candidate, ranks, threads, precision=precision)
        except SetupError as error:
            passed_over.append(f"{candidate}: {error}")
        else:
            if candidate == names[0] == "cuda":
                return _faster_of(backend, threads, cells, precision)
            if candidate == names[0] == "cpu":
                passed_over.append(f"cuda: a GPU would be slower on only {cells:,} cells")
            if candidate == "numpy" and ranks.rank == 0:
                why = next(reason for reason in passed_over if reason.startswith("cpu"))
                message = f"falling back to NumPy, which is far slower; {why}"
                warnings.warn(message, stacklevel=2)
            backend.passed_over = tuple(passed_over)
            return backend
    raise SetupError("\n".join(passed_over))
