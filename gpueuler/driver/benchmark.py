"""Times the steps of a sample case in each regime."""

import gc
import statistics
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gpueuler.backends.base import Backend
from gpueuler.backends.source import declarations
from gpueuler.case.model import Case
from gpueuler.case.reader import load_case
from gpueuler.time_loop import TimeLoop

REGIMES: dict[str, tuple[str, dict[str, Any]]] = {
    "compressible": ("explosion", {"scheme.method": "adaptive"}),
    "low-Mach": ("gresho", {"scheme.method": "adaptive"}),
    "dual": ("vortex", {"gas.mach": 0.3, "time.cfl": 0.05, "time.end": 10}),
    "variable-density": ("heavy-drop", {}),
}
PHASES = ("fluxes", "ghosts", "update", "pressure")


def benchmark_case(regime: str, cells: int) -> Case:
    name, overrides = REGIMES[regime]
    return load_case(name, {"grid.cells": [cells, cells], **overrides})


def seconds_per_step(loop: TimeLoop, steps: int) -> float:
    """The median. Every step ends by reading a reduction, so a device has finished it."""
    return statistics.median(_timed(lambda: loop.step(1e6)) for _ in range(steps))


def copy_bandwidth(backend: Backend) -> float:
    """Bytes read and written in a second, on arrays beyond any cache."""
    source, target = backend.zeros((2**24,)), backend.zeros((2**24,))
    source.fill(1.0)

    def copy() -> None:
        target[...] = source
        backend.synchronize()

    return 2 * source.nbytes / min(_timed(copy) for _ in range(5))


def measure(
    case: Case, backend: Backend, steps: int, options: dict[str, Any]
) -> tuple[float, float, list[float]]:
    """Seconds for a step, bytes for a cell, and the share of the time in PHASES and elsewhere."""
    gc.collect()
    free = backend.free_bytes()
    tracemalloc.start()  # NumPy reports its arrays to it
    loop = TimeLoop.start(case, backend.name, **options)
    seconds_per_step(loop, 2)  # the first steps touch the memory
    own = free - backend.free_bytes() if backend.on_device else tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds, used = seconds_per_step(loop, steps), sum(backend.ranks.everyones(own))
    return seconds, max(used, 0) / (case.cells[0] * case.cells[1]), _phase_shares(loop)


def _phase_of(kernel: str) -> str:
    declared = declarations()[kernel]
    if declared.file.startswith("pressure/"):
        return "pressure"
    if declared.file.endswith("ghosts.cu"):
        return "ghosts"
    return "fluxes" if declared.shape in ("tiles", "march") else "update"


def _phase_shares(loop: TimeLoop) -> list[float]:
    """From further steps that wait for each launch, which would slow the timed ones on a GPU."""
    backend, spent = loop.flow.backend, defaultdict[str, float](float)

    def clocked(phase: str, function: Callable[..., Any]) -> Callable[..., None]:
        def call(*arguments: Any, **named: Any) -> None:
            started = time.perf_counter()
            function(*arguments, **named)
            backend.synchronize()
            spent[phase] += time.perf_counter() - started

        return call

    backend.kernels.wrap(lambda name, kernel: clocked(_phase_of(name), kernel))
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
