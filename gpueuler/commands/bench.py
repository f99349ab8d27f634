"""gpueuler bench: throughput, time in each phase and memory, for each regime and back end."""

import gc
import statistics
import time
import tracemalloc
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gpueuler.backends import open_backend
from gpueuler.backends.base import Backend
from gpueuler.backends.source import SWEEPS
from gpueuler.case.model import Case
from gpueuler.case.reader import load_case
from gpueuler.errors import SetupError
from gpueuler.ranks import launched_ranks
from gpueuler.simulation import Simulation

REGIMES: dict[str, tuple[str, dict[str, Any]]] = {
    "compressible": ("explosion", {"scheme.method": "adaptive"}),
    "low-Mach": ("gresho", {"scheme.method": "adaptive"}),
    "dual": ("vortex", {"gas.mach": 0.3, "time.cfl": 0.05, "time.end": 10}),
    "variable-density": ("heavy-drop", {}),
}
NUMPY_CELLS = 500  # at full size the reference would take minutes
PHASES = {
    "fluxes": (*SWEEPS, "guarded_stage"),
    "ghosts": ("fill_state_ghosts", "fill_plane_ghosts"),
    "update": ("correct_and_blend", "correct_and_carry", "project_faces", "slow_speeds"),
}


def benchmark_case(regime: str, cells: int) -> Case:
    name, overrides = REGIMES[regime]
    return load_case(name, {"grid.cells": [cells, cells], **overrides})


def seconds_per_step(simulation: Simulation, steps: int) -> float:
    """The median. Every step ends by reading a tally, so a device has finished it."""
    return statistics.median(_timed(lambda: simulation.step(1e6)) for _ in range(steps))


def copy_bandwidth(backend: Backend) -> float:
    """Bytes read and written in a second, on arrays beyond any cache."""
    source, target = backend.zeros((2**24,)), backend.zeros((2**24,))
    source.fill(1.0)

    def copy() -> None:
        target[...] = source
        backend.synchronize()

    return 2 * source.nbytes / min(_timed(copy) for _ in range(5))


def main(arguments: Namespace) -> int:
    if arguments.steps < 1 or arguments.cells < 8:
        raise SetupError("--steps must be at least 1, and --cells at least 8")
    ranks = launched_ranks()
    say = print if ranks.rank == 0 else lambda *_, **__: None
    options = {"threads": arguments.threads, "device": arguments.device}
    for name in ("cuda", "cpu", "numpy") if arguments.backend == "auto" else (arguments.backend,):
        try:
            with ranks.together():
                backend = open_backend(name, ranks, **options)
        except SetupError as error:
            if arguments.backend != "auto":
                raise
            say(f"{name}: not measured: {error}\n")
            continue
        reduced = name == "numpy" and arguments.backend == "auto"
        cells = min(arguments.cells, NUMPY_CELLS) if reduced else arguments.cells
        say(f"{name} on {backend.device}; {cells} x {cells} cells; {ranks.size} rank(s)")
        say(f"copy bandwidth {copy_bandwidth(backend) / 1e9:.1f} GB/s")
        columns = "".join(f"{phase:>10}" for phase in (*PHASES, "pressure", "other"))
        say(f"{'regime':18}{'M cell-steps/s':>15}{'bytes/cell':>12}{'ms/step':>10}{columns}")
        for regime in REGIMES:
            steps = (
                min(arguments.steps, 3)
                if reduced or regime == "variable-density"
                else arguments.steps
            )
            say(
                f"{regime:18}{_measure(benchmark_case(regime, cells), backend, steps, options)}",
                flush=True,
            )
        say("")
    return 0


def _measure(case: Case, backend: Backend, steps: int, options: dict[str, Any]) -> str:
    gc.collect()
    free = backend.free_bytes()
    tracemalloc.start()  # NumPy reports its arrays to it
    simulation = Simulation(case, backend.name, **options)
    seconds_per_step(simulation, 2)  # the first steps touch the memory
    own = free - backend.free_bytes() if backend.on_device else tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds, cells = seconds_per_step(simulation, steps), case.cells[0] * case.cells[1]
    used = sum(backend.ranks.everyones(own))
    shares = "".join(f"{1e3 * seconds * share:10.2f}" for share in _phase_shares(simulation))
    return f"{cells / seconds / 1e6:15.2f}{max(used, 0) / cells:12.0f}{1e3 * seconds:10.2f}{shares}"


def _phase_shares(simulation: Simulation) -> list[float]:
    """From further steps that wait for each launch, which would slow the timed ones on a GPU."""
    backend, spent = simulation._flow.backend, defaultdict[str, float](float)
    phase_of = {kernel: phase for phase, kernels in PHASES.items() for kernel in kernels}

    def clocked(function: Callable[..., Any], phase: Callable[[Any], str]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            started = time.perf_counter()
            function(*arguments)
            backend.synchronize()
            spent[phase(arguments[0])] += time.perf_counter() - started

        return call

    backend.launch = clocked(backend.launch, lambda kernel: phase_of.get(kernel, "pressure"))  # type: ignore[method-assign]
    if simulation._method.solver is not None:
        transforms: Any = simulation._method.solver.spectral.transform
        transforms.forward = clocked(transforms.forward, lambda _: "pressure")
        transforms.inverse = clocked(transforms.inverse, lambda _: "pressure")
    total = 2 * seconds_per_step(simulation, 2)
    shares = [spent[phase] / total for phase in (*PHASES, "pressure")]
    return [*shares, max(0.0, 1 - sum(shares))]


def _timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
