"""Times the steps of a sample case in each regime."""

import gc
import math
import statistics
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from gpueuler.backends.base import Backend
from gpueuler.backends.cuda import CudaBackend
from gpueuler.case.model import Case
from gpueuler.case.reader import load_case
from gpueuler.driver.gpu_model import Gpu, Trace, recorded_instructions
from gpueuler.kernel_headers import declarations
from gpueuler.time_loop import TimeLoop

REGIMES: dict[str, tuple[str, dict[str, Any]]] = {
    "compressible": ("explosion", {"scheme.method": "adaptive"}),
    "low-Mach": ("gresho", {"scheme.method": "adaptive"}),
    "dual": ("vortex", {"gas.mach": 0.3, "time.cfl": 0.05, "time.end": 10}),
    "variable-density": ("heavy-drop", {}),
}
PHASES = ("fluxes", "ghosts", "update", "pressure")


def regimes_in(precision: str) -> list[str]:
    """Return the sample cases that can run in a precision. The paper's method needs float64."""
    return [name for name in REGIMES if precision == "float64" or name != "dual"]


def benchmark_case(regime: str, cells: int, precision: str = "float64") -> Case:
    name, overrides = REGIMES[regime]
    size = {"grid.cells": [cells, cells], "scheme.precision": precision}
    return load_case(name, size | overrides)


def seconds_per_step(loop: TimeLoop, steps: int) -> float:
    """Return the median time of a step. A step ends with a reduction, so a GPU has finished."""
    return statistics.median(_timed(lambda: loop.step(1e6)) for _ in range(steps))


def copy_bandwidth(backend: Backend) -> float:
    """Return the bytes read and written per second, by a copy that is larger than any cache."""
    source, target = backend.zeros((2**24,)), backend.zeros((2**24,))
    source.fill(1.0)

    def copy() -> None:
        target[...] = source
        backend.synchronize()

    return 2 * source.nbytes / min(_timed(copy) for _ in range(5))


class Measured(NamedTuple):
    """What one step of a sample case costs."""

    seconds: float
    bytes_per_cell: float
    shares: list[float]  # fractions of the time, in PHASES and elsewhere
    modelled_seconds: float | None  # on one GPU


def measure(
    case: Case, backend: Backend, bandwidth: float, steps: int, options: dict[str, Any]
) -> Measured:
    gc.collect()
    free = backend.free_bytes()
    tracemalloc.start()  # NumPy reports its arrays to it
    loop = TimeLoop.start(case, backend.name, **options)
    seconds_per_step(loop, 4)  # the first steps touch the memory, and have no guess at the pressure
    own = free - backend.free_bytes() if backend.on_device else tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds, used = seconds_per_step(loop, steps), sum(backend.ranks.everyones(own))
    modelled = None
    if isinstance(backend, CudaBackend) and backend.ranks.size == 1:
        trace, (count, fp64, issued) = Trace(loop), backend.multiprocessors()
        seconds_per_step(loop, 2)
        modelled = trace.seconds(Gpu(count, bandwidth, fp64, issued), recorded_instructions()) / 2
    bytes_per_cell = max(used, 0) / math.prod(case.grid.cells)
    return Measured(seconds, bytes_per_cell, _phase_shares(loop), modelled)


def _phase_of(kernel: str) -> str:
    declared = declarations()[kernel]
    if declared.file.startswith("pressure/"):
        return "pressure"
    if declared.file.endswith("ghosts.cu"):
        return "ghosts"
    return "fluxes" if declared.shape in ("tiles", "march", "slab") else "update"


def _phase_shares(loop: TimeLoop) -> list[float]:
    """Time the phases in further steps, because waiting for each launch would slow a GPU."""
    backend, spent = loop.domain.backend, defaultdict[str, float](float)

    def clocked(phase: str, function: Callable[..., Any]) -> Callable[..., None]:
        def call(*arguments: Any, **named: Any) -> None:
            started = time.perf_counter()
            function(*arguments, **named)
            backend.synchronize()
            spent[phase] += time.perf_counter() - started

        return call

    for own in backend.in_each_precision:
        own.library.wrap(lambda name, kernel: clocked(_phase_of(name), kernel))
    if loop.method.solver is not None:
        transforms: Any = loop.method.solver.spectral.transform
        transforms.forward = clocked("pressure", transforms.forward)
        transforms.inverse = clocked("pressure", transforms.inverse)
    total = 2 * seconds_per_step(loop, 2)
    shares = [spent[phase] / total for phase in PHASES]
    return [*shares, max(0.0, 1 - sum(shares))]


def _timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
