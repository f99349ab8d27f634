"""A model of a step's time on a GPU, from the kernels that it launches. It measures nothing."""

import csv
import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gpueuler.backends.base import Backend
from gpueuler.backends.cuda import MAX_BLOCKS, CudaBackend
from gpueuler.backends.cuda_blocks import (
    BLOCK,
    FILLING_BLOCKS,
    REPEATED_ROWS,
    TILES,
    blocks_of,
    tile_of,
)
from gpueuler.driver import traffic
from gpueuler.grid.fields import array_of
from gpueuler.kernel_headers import Declaration, declarations
from gpueuler.kernel_types import BoundaryType
from gpueuler.time_loop import TimeLoop

LAUNCH_GAP = 3e-6  # seconds between queued kernels, including a kernel's least duration
WAIT = 20e-6  # seconds to copy a few numbers to the host and launch the next kernel
ROUND_TRIP = 0.5e-6  # the latency of a load that a thread's next load depends on
INSTRUCTIONS = Path(__file__).with_name("instructions.csv")  # tools/kernel_report.py writes it
WHOLE_GRID = ("pieces", *TILES)  # the shapes whose work is per cell

Build = tuple[str, int]  # a kernel's name and variant


class Gpu(NamedTuple):
    """The figures of a GPU that bound a kernel's speed."""

    multiprocessors: int
    bytes_per_second: float  # the bandwidth that a copy reaches
    fp64_per_second: float  # instructions
    issued_per_second: float  # instructions of any kind


class Instructions(NamedTuple):
    """The instruction counts of a kernel's loop over cells, on sm_80."""

    issued: int
    fp64: int


@functools.cache
def recorded_instructions() -> dict[Build, Instructions]:
    with INSTRUCTIONS.open() as file:
        _, *rows = csv.reader(file)
    return {(name, int(variant)): Instructions(*map(int, rest)) for name, variant, *rest in rows}


class Launch(NamedTuple):
    """The work of one launch."""

    build: Build
    bytes: float
    turns: float = 0  # the iterations of its loop over cells
    blocks: int = MAX_BLOCKS
    round_trips: float = 0  # dependent loads, in a kernel too small to hide their latency


class Trace:
    """Records the launches and waits of a time loop on the cuda back end, from now on."""

    def __init__(self, loop: TimeLoop) -> None:
        self.launches: list[Launch] = []
        self.waits, self._cells = 0, math.prod(loop.case.grid.cells)
        self._backend = backend = loop.domain.backend
        for own in backend.in_each_precision:
            own.library.wrap(functools.partial(self._noting, own))
        self._after(backend, "download", lambda _: self._add((), 1))
        self._after(backend, "library_cg", self._add_cg)
        if loop.method.solver is not None:
            transform = loop.method.solver.spectral.transform
            more = () if loop.domain.mesh.sides[0] == BoundaryType.PERIODIC else traffic.REORDERING
            self._after(transform, "forward", lambda _: self._add(traffic.FORWARD + more))
            self._after(transform, "inverse", lambda _: self._add(traffic.INVERSE + more))

    def seconds(self, gpu: Gpu, instructions: Mapping[Build, Instructions]) -> float:
        """Return the modelled time. A launch is bound by memory, FP64 units or issue rate."""

        def busy(launch: Launch) -> float:
            filled = min(1, launch.blocks / (FILLING_BLOCKS * gpu.multiprocessors))
            issued, fp64 = instructions.get(launch.build, (0, 0))
            by_turn = max(issued / gpu.issued_per_second, fp64 / gpu.fp64_per_second)
            work = max(launch.bytes / gpu.bytes_per_second, launch.turns * by_turn)
            return max(work / filled, launch.round_trips * ROUND_TRIP)

        return sum(LAUNCH_GAP + busy(launch) for launch in self.launches) + WAIT * self.waits

    def _add(self, counts: tuple[float, ...], waits: int = 0) -> None:
        size = self._backend.dtype.itemsize * self._cells
        self.launches += [Launch(("library", 0), count * size) for count in counts]
        self.waits += waits

    def _add_cg(self, result: tuple[Any, int, bool]) -> None:
        count = result[1]
        counts = traffic.CG_START + traffic.CG_ITERATION * count + traffic.CG_TURN * (count - 1)
        self._add(counts, 2 + count)

    @staticmethod
    def _after(owner: object, name: str, note: Callable[[Any], None]) -> None:
        function = getattr(owner, name)

        def call(*arguments: Any) -> Any:
            note(result := function(*arguments))
            return result

        setattr(owner, name, call)

    def _noting(
        self, backend: Backend, name: str, kernel: Callable[..., None]
    ) -> Callable[..., None]:
        def launch(**arguments: Any) -> None:
            kernel(**arguments)
            self.launches.append(_work_of(backend, declarations()[name], arguments))

        return launch


def _work_of(backend: Backend, kernel: Declaration, arguments: dict[str, Any]) -> Launch:
    extent, shape = arguments[kernel.extent], kernel.shape
    values = [arguments[name] for name in kernel.parameters]
    assert isinstance(backend, CudaBackend)
    build = kernel.name, backend.build_of(kernel, values)
    blocks = blocks_of(shape, extent, backend.multiprocessor_count)
    if shape not in WHOLE_GRID:
        round_trips = 2.0
        if shape == "columns":  # up and down, with the loads of four joints in flight
            round_trips = extent.pieces / 2
        elif shape == "block":  # seven passes over each level, from the nearer caches
            round_trips = 7 * (4 / 3 * extent.nx * extent.ny / BLOCK + arguments["count"]) / 2
        elif shape == "entries":  # a table, and then the terms that it points to
            round_trips = 2.0 + getattr(extent, "terms", 9)
        return Launch(build, 0, 0, blocks, round_trips)
    cells = extent.columns * extent.rows if shape == "pieces" else extent.nx * extent.ny
    if counts := traffic.arrays_moved(kernel.name, arguments):
        moved = counts * cells * backend.dtype.itemsize
    else:
        names = (name for name, own in kernel.parameters.items() if own.kind == "array")
        arrays = (array_of(arguments[name]) for name in names)
        moved = sum({id(array): array.nbytes for array in arrays if array is not None}.values())
    if shape in REPEATED_ROWS:
        columns, rows = tile_of(shape, extent, backend.multiprocessor_count)
        turns = cells * BLOCK / columns * (1 + REPEATED_ROWS[shape] / rows)
        return Launch(build, moved, turns, blocks, min(extent.ny, rows) + REPEATED_ROWS[shape])
    turns = extent.columns * extent.pieces if shape == "pieces" else cells
    return Launch(build, moved, turns, blocks, 2.0)
