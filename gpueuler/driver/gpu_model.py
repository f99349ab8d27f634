"""An estimate of a step's time on a GPU, from what the step launches. Nothing here measures."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from gpueuler.backends.cuda import BLOCK, BLOCKS, MAX_BLOCKS, TILES
from gpueuler.backends.source import declarations
from gpueuler.grid.layout import GHOSTS
from gpueuler.time_loop import TimeLoop

LAUNCH_GAP = 3e-6  # seconds between queued kernels, with the least that a kernel lasts
WAIT = 20e-6  # to copy a few numbers to the host, and to start the next kernel from there
ROUND_TRIP = 0.5e-6  # of a load on which a thread's next one depends
FILLING_BLOCKS = 2  # on each multiprocessor, below which a kernel gets only its share of the device


class Gpu(NamedTuple):
    """The figures of a GPU that bound a kernel's speed."""

    multiprocessors: int
    bytes_per_second: float  # that a copy reaches
    fp64_per_second: float  # instructions


# For a cell: the planes that a launch reads or writes, and its FP64 instructions on sm_80.
# tools/kernel_report.py holds the second to the compiled code.
COSTS = {
    "sweep_x_then_y": (8, 780),
    "sweep_y_then_x": (8, 780),
    "look_ahead": (6, 80),
    "predict_first": (16, 90),
    "predict_second": (16, 130),
    "predict_fluxes": (8, 17),
    "pressure_residual": (7.5, 80),
    "add_correction": (3, 2),
    "correct_first": (15, 100),
    "advect_along_x": (9, 200),
    "advect_along_y": (9, 200),
    "correct_second": (14, 90),
    "finish_step": (18, 100),
    "predict_dual": (23.5, 600),
    "slow_speeds": (4, 30),
    "pressure_source": (4.5, 10),
    "check_uniform": (2, 18),
    "correct_and_blend": (12, 60),
    "link_pieces": (1.3, 12),
    "solve_pieces": (2.2, 14),
    "fill_matrix": (3, 20),
    "multiply": (5, 12),
    "add_scaled": (3, 1),
    "dot_and_sum": (1, 3),
    "coarsen_matrix": (11, 10),
    "smooth_and_restrict": (5.25, 30),
    "prolong_and_smooth": (6.25, 30),
}
# The planes of each launch by a library. A transform is a copy and one pass of cuFFT, and an
# inverse first clears two columns. The rest is read from CuPy's cg: its start, and each iteration.
TRANSFORM = (2, 2)
CG_START, CG_ITERATION = (2, 2, 1, 2, 1, 0, 3), (2, 0, 2, 3, 2, 0, 2, 3, 2, 3, 1, 0)
# A tile repeats its halo columns, and about so many rows' work to get started.
REPEATS = {
    shape: BLOCK / TILES[shape][0] * (1 + rows / TILES[shape][1])
    for shape, rows in (("tiles", 0.6), ("march", 1.5 * GHOSTS), ("slab", 1.5 * GHOSTS))
}


class Launch(NamedTuple):
    """The work of one launch."""

    name: str
    bytes: float
    fp64: float
    blocks: int = MAX_BLOCKS
    round_trips: float = 0  # one after another, in a kernel too small to hide them


class Trace:
    """What a time loop on the cuda back end launches and waits for, from now on."""

    def __init__(self, loop: TimeLoop) -> None:
        self.launches: list[Launch] = []
        self.waits, self._cells = 0, math.prod(loop.case.grid.cells)
        backend: Any = loop.flow.backend
        backend.kernels.wrap(self._noting)
        backend.download = self._after(backend.download, lambda _: self._add((), 1))
        backend.library_cg = self._after(backend.library_cg, self._add_cg)
        if loop.method.solver is not None:
            transform: Any = loop.method.solver.spectral.transform
            transform.forward = self._after(transform.forward, lambda _: self._add(TRANSFORM))
            transform.inverse = self._after(transform.inverse, lambda _: self._add((0, *TRANSFORM)))

    def seconds(self, gpu: Gpu) -> float:
        def busy(launch: Launch) -> float:
            filled = min(1, launch.blocks / (FILLING_BLOCKS * gpu.multiprocessors))
            work = max(launch.bytes / gpu.bytes_per_second, launch.fp64 / gpu.fp64_per_second)
            return max(work / filled, launch.round_trips * ROUND_TRIP)

        return sum(LAUNCH_GAP + busy(launch) for launch in self.launches) + WAIT * self.waits

    def _add(self, planes: tuple[float, ...], waits: int = 0) -> None:
        self.launches += [Launch("library", 8 * count * self._cells, 0) for count in planes]
        self.waits += waits

    def _add_cg(self, result: tuple[Any, int, bool]) -> None:
        self._add(CG_START + CG_ITERATION * result[1], 2 + result[1])

    @staticmethod
    def _after(function: Callable[..., Any], note: Callable[[Any], None]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            note(result := function(*arguments))
            return result

        return call

    def _noting(self, name: str, kernel: Callable[..., None]) -> Callable[..., None]:
        declared = declarations()[name]

        def launch(**arguments: Any) -> None:
            kernel(**arguments)
            extent, shape = arguments[declared.extent], declared.shape
            cells = (
                extent.columns * extent.rows
                if declared.extent == "lines"
                else extent.nx * extent.ny
            )
            planes, fp64 = (
                (0, 0) if shape in ("ghosts", "lines", "block", "columns", "rows") else COSTS[name]
            )
            round_trips = 2.0
            if shape == "columns":  # there and back, with the loads of four joints in flight
                round_trips = extent.pieces / 2
            elif shape == "block":  # seven passes over each level, from the nearer caches
                round_trips = 7 * (4 / 3 * cells / BLOCK + arguments["count"]) / 2
            elif shape in TILES:
                round_trips = min(extent.ny, TILES[shape][1])
            work = 8 * planes * cells, fp64 * cells * REPEATS.get(shape, 1)
            self.launches.append(Launch(name, *work, BLOCKS[shape](extent), round_trips))

        return launch
