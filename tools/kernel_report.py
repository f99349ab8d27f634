"""Compile every kernel for real GPUs, and model a step's speed. No device is needed or used.

Exits with status 1 on a compile error, a register spill or a missed design target.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from nvrtc_build import MULTIPROCESSORS, Kernel, build

from gpueuler.backends.cuda import BLOCK, TILES
from gpueuler.backends.source import declarations
from gpueuler.driver.benchmark import benchmark_case
from gpueuler.grid.layout import GHOSTS
from gpueuler.time_loop import TimeLoop


class Gpu(NamedTuple):
    architecture: int
    bytes_per_second: float
    fp64_per_second: float  # instructions: half the data sheet's FLOPS, without tensor cores


GPUS = {
    "A100": Gpu(80, 1555e9, 4.85e12),  # the 40 GB model
    "H100": Gpu(90, 3350e9, 16.75e12),  # SXM
    "RTX 4090": Gpu(89, 1008e9, 0.645e12),
}
# Planes read or written by one launch, averaged over a step's launches of that kernel.
PLANES = {
    "sweep_x_then_y": 8,
    "sweep_y_then_x": 8,
    "euler_stage": 8,
    "averaged_stage": 12,
    "look_ahead": 6,
    "predict_first": 16,
    "predict_second": 16,
    "predict_fluxes": 8,
    "pressure_residual": 7.5,
    "add_correction": 3,
    "correct_first": 15,
    "carry_along_x": 9,
    "carry_along_y": 9,
    "correct_second": 14,
    "finish_step": 18,
    "predict_dual": 23.5,
    "slow_speeds": 4,
    "pressure_source": 4.5,
    "sum_lines": 2,
    "weigh_row_means": 0,
    "solve_lines": 4,
    "check_uniform": 2,
    "correct_and_blend": 12,
}
PLANES_PER_SOLVE = 8  # each way, a copy and one pass of cuFFT
LIBRARY_LAUNCHES_PER_SOLVE = 4
# A tile repeats its halo columns, and about so many rows' work to get started.
OVERHEAD = {
    shape: BLOCK / TILES[shape][0] * (1 + rows / TILES[shape][1])
    for shape, rows in (("tiles", 0.6), ("march", 1.5 * GHOSTS))
}


def trace_step(regime: str) -> tuple[Counter[str], int]:
    """The launches and the waits for the device in a step of the real time loop."""
    simulation = TimeLoop.start(benchmark_case(regime, 128), "numpy")
    simulation.step()
    backend: Any = simulation.flow.backend
    launches: Counter[str] = Counter()
    waits: list[Any] = []

    def counted(name: str, kernel: Any) -> Any:
        def launch(**arguments: Any) -> None:
            launches[name] += 1
            kernel(**arguments)

        return launch

    def counted_download(array: Any) -> Any:
        waits.append(array)
        return array

    backend.kernels.wrap(counted)
    backend.download = counted_download
    simulation.step()
    return launches, len(waits)


def step_costs(launches: Counter[str], kernels: dict[str, Kernel]) -> list[tuple[float, float]]:
    """Bytes and FP64 instructions for a cell, in each launch."""
    costs = [(8.0 * PLANES_PER_SOLVE, 0.0)] * launches["solve_lines"]
    for name in (name for name in launches.elements() if not name.endswith("_ghosts")):
        per_cell = kernels[name].fp64_per_cell if PLANES[name] else 0
        if declarations()[name].shape == "columns":
            per_cell = 3  # their loops are unrolled over many rows
        costs.append(
            (
                8 * PLANES[name],
                per_cell * OVERHEAD.get(declarations()[name].shape, 1),
            )
        )
    return costs


def roofline(costs: list[tuple[float, float]], gpu: Gpu) -> float:
    """Cell-steps a second, if every launch ran at the limit of bandwidth or arithmetic."""
    return 1 / sum(max(b / gpu.bytes_per_second, f / gpu.fp64_per_second) for b, f in costs)


def print_kernels(architecture: int, kernels: dict[str, Kernel]) -> None:
    print(f"\n{f'sm_{architecture}':20} registers  spills  shared  occupancy  FP64  FP64/cell")
    for name, k in sorted(kernels.items()):
        print(
            f"{name:20}{k.registers:10}{k.spilled_bytes:8}{k.shared_bytes:8}{k.occupancy:11.0%}{k.fp64:6}{k.fp64_per_cell:11}"
        )


def model_steps(builds: dict[int, dict[str, Kernel]]) -> list[str]:
    """Print the model, and return the targets that a compressible step misses."""
    print("\nOne step. The bounds, in million cell-steps/s, are MODELLED; nothing ran on a GPU.")
    print(
        f"{'regime':14}bytes/cell  FP64/cell  launches  waits" + "".join(f"{g:>10}" for g in GPUS)
    )
    missed = []
    for regime in ("compressible", "low-Mach", "dual"):
        launches, waits = trace_step(regime)
        moved, fp64 = map(sum, zip(*step_costs(launches, builds[80]), strict=True))
        count = launches.total() + LIBRARY_LAUNCHES_PER_SOLVE * launches["solve_lines"]
        bounds = [
            roofline(step_costs(launches, builds[g.architecture]), g) / 1e6 for g in GPUS.values()
        ]
        print(
            f"{regime:14}{moved:10.0f}{fp64:11.0f}{count:10}{waits:7}"
            + "".join(f"{b:10.0f}" for b in bounds)
        )
        targets = {
            "at most 96 bytes a cell": moved <= 96,
            "at most 3 launches": count <= 3,
            "one wait": waits == 1,
            "an A100 bound above 4000": bounds[0] > 4000,
        }
        if regime == "compressible":
            missed = [
                f"a compressible step misses {target}" for target, met in targets.items() if not met
            ]
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--arch",
        type=int,
        nargs="+",
        choices=MULTIPROCESSORS,
        default=[75, 80, 89, 90, 120],
        help="70 needs the NVRTC of CUDA 12, and gives no FP64 counts",
    )
    architectures = parser.parse_args().arch
    try:
        with ThreadPoolExecutor(2) as pool:
            builds = dict(zip(architectures, pool.map(build, architectures), strict=True))
    except RuntimeError as log:
        print(log, file=sys.stderr)
        return 1
    faults = []
    for architecture, kernels in builds.items():
        print_kernels(architecture, kernels)
        faults += [
            f"{name} spills on sm_{architecture}" for name, k in kernels.items() if k.spilled_bytes
        ]
    if all(gpu.architecture in builds for gpu in GPUS.values()):
        faults += model_steps(builds)
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
