"""Compile the kernels for real GPUs, and model the speed of steps. No device is needed or used.

Exits with status 1 on a compile error, a register spill or a missed design target.
"""

import argparse
import csv
import sys
import warnings
from typing import Any

import host_time
from benchmarking import table_head, table_row
from gas_benchmarks import stirred_box
from nvrtc_build import MODELLED, MULTIPROCESSORS, Kernel, build

from gpueuler import Case, load_case
from gpueuler.backends.source import units
from gpueuler.driver.benchmark import REGIMES, benchmark_case
from gpueuler.driver.gpu_model import INSTRUCTIONS, Build, Gpu, Instructions, recorded_instructions
from gpueuler.kernel_headers import declarations
from gpueuler.kernel_types import VariantBit

# From the data sheets: 90% of the bandwidth, half the FP64 FLOPS without tensor cores, and 128
# instructions for each multiprocessor in a cycle of the boost clock.
GPUS = {
    "A100": Gpu(108, 0.9 * 1555e9, 4.85e12, 19.5e12),  # the 40 GB model
    "H100": Gpu(132, 0.9 * 3350e9, 16.75e12, 33.5e12),  # SXM
    "RTX 4090": Gpu(128, 0.9 * 1008e9, 0.645e12, 41.3e12),
}
# At Mach 3, the vacuum behind the cylinder would make the first steps use the first-order fallback.
WITH_BODIES: dict[str, dict[str, Any]] = {
    "bow-shock": {"constants.M": 1.2},
    "vortex-street": {"grid.y": [0, 0.41], "grid.x": [0, 0.41]},
}
SPILLED_WITH_METRIC = 64  # bytes; the metric takes the last few registers of the float64 sweeps
SPILLED_IN_FOURTH_ORDER = 160  # bytes; those sweeps also keep the density of three faces
SPILLED_ON_120 = 8  # bytes, by the fused float64 sweep, which is bound by the FP64 units there
MAX_DRIFT = 0.15  # the relative change of a recorded instruction count that compilers may cause


def modelled_cases(cells: int, is_brief: bool) -> dict[str, Case]:
    cases = {"dual": benchmark_case("dual", cells)}
    for precision in ("float64", "float32"):
        own = {"grid.cells": [cells, cells], "scheme.precision": precision}
        for regime in (name for name in REGIMES if name != "dual"):
            cases[f"{regime} {precision}"] = benchmark_case(regime, cells, precision)
        for name, overrides in WITH_BODIES.items():
            cases[f"{name} {precision}"] = load_case(name, overrides | own)
        for regime, sound in (("fast", "resolve"), ("slow", "skip")):
            cases[f"two {regime} gases {precision}"] = load_case(stirred_box(2, sound, cells), own)
    is_kept = ("compressible", "bow-shock", "low-Mach") if is_brief else ("",)
    return {name: case for name, case in cases.items() if name.startswith(is_kept)}


def brief_units() -> list[tuple[str, int]]:
    """Return each file's plainest variant in float64, and its fullest one in each precision."""
    fullest = {
        (file, variant & VariantBit.WITH_FLOAT32): variant for file, variant in sorted(units())
    }
    return sorted({(file, own) for (file, _), variant in fullest.items() for own in (0, variant)})


def allowed_spill(architecture: int, kernel: Build) -> int:
    if kernel[1] & VariantBit.WITH_FOURTH_ORDER:
        return SPILLED_IN_FOURTH_ORDER
    if kernel[1] & VariantBit.WITH_METRIC:
        return SPILLED_WITH_METRIC
    return SPILLED_ON_120 if (architecture, kernel) == (120, ("sweep_x_then_y", 0)) else 0


def print_kernels(architecture: int, kernels: dict[Build, Kernel]) -> None:
    heads = "variant", "registers", "spills", "shared", "occupancy", "issued/cell", "FP64/cell"
    print(f"\n{f'sm_{architecture}':26}" + "".join(f"{head:>12}" for head in heads))
    for (name, variant), k in sorted(kernels.items()):
        counts = k.instructions if architecture == MODELLED else ()
        row = variant, k.registers, k.spilled_bytes, k.shared_bytes, f"{k.occupancy:.0%}", *counts
        print(f"{name:26}" + "".join(f"{entry:>12}" for entry in row))


def record(counts: dict[Build, Instructions]) -> None:
    with INSTRUCTIONS.open("w") as file:
        rows = [(*key, *own) for key, own in sorted(counts.items())]
        heads = "kernel", "variant", *Instructions._fields
        csv.writer(file, lineterminator="\n").writerows([heads, *rows])


def stale_counts(counts: dict[Build, Instructions]) -> list[str]:
    recorded = recorded_instructions()
    return [
        f"{INSTRUCTIONS.name} gives {key} {recorded.get(key)}, not {own}; run this with --record"
        for key, own in counts.items()
        if any(
            abs(now - then) > MAX_DRIFT * then + 10
            for now, then in zip(own, recorded.get(key, (0, 0)), strict=True)
        )
    ]


def print_model(steps: dict[str, host_time.Step], cells: int) -> list[str]:
    """Print the model beside the host's time, and return the design targets that it misses."""
    print(f"\nOne step at {cells} x {cells}. The host's time is measured, with idle kernels.")
    print("The GPUs' figures are **modelled**, and their speeds are in million cell-steps/s.\n")
    heads = "Bytes per cell", "Launches", "Waits", "Host ms", "A100 ms, modelled"
    table_head("Step", *heads, *(f"{name}, modelled" for name in GPUS))
    missed, counts = [], recorded_instructions()
    for name, (host, trace) in steps.items():
        moved = sum(launch.bytes for launch in trace.launches) / (host_time.STEPS * cells**2)
        launches, waits = len(trace.launches) / host_time.STEPS, trace.waits / host_time.STEPS
        seconds = [trace.seconds(gpu, counts) / host_time.STEPS for gpu in GPUS.values()]
        rates = [cells**2 / own / 1e6 for own in seconds]
        row = [f"{n:.0f}" for n in (moved, launches, waits)]
        row += [f"{1e3 * host:.2f}", f"{1e3 * seconds[0]:.2f}", *(f"{r:.0f}" for r in rates)]
        table_row(name, *row)
        targets = {"one wait": waits == 1} if name.startswith(("compressible", "bow")) else {}
        if name.startswith("compressible"):
            targets["at most 96 bytes a cell"] = moved <= 96
            targets["at most 3 launches"] = launches <= 3
            targets["4000 on an A100"] = rates[0] > 4000 or cells < 2000
        missed += [f"a step of {name} misses {aim}" for aim, met in targets.items() if not met]
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--arch",
        type=int,
        nargs="*",
        choices=MULTIPROCESSORS,
        default=[75, 80, 89, 90, 120],
        help="70 needs the NVRTC of CUDA 12",
    )
    parser.add_argument("--cells", type=int, default=2000, help="along each side, in the model")
    parser.add_argument("--brief", action="store_true", help="a few variants and steps")
    parser.add_argument("--record", action="store_true", help=f"rewrite {INSTRUCTIONS.name}")
    parser.add_argument("--counts-only", action="store_true", help="build only the modelled steps")
    arguments = parser.parse_args()
    if arguments.brief and arguments.record:
        parser.error("--record needs all the steps, so not --brief")
    warnings.simplefilter("ignore")  # the idle device's memory holds no gas
    host_time.install()
    cases = modelled_cases(arguments.cells, arguments.brief)
    steps = {name: host_time.measure(case) for name, case in cases.items()}
    traced = {own.build for step in steps.values() for own in step.trace.launches if own.turns}
    faults = []
    for architecture in arguments.arch:
        chosen = set(brief_units() if arguments.brief else units())
        if arguments.counts_only:
            chosen.clear()
        if architecture == MODELLED:
            chosen |= {(declarations()[name].file, variant) for name, variant in traced}
        try:
            kernels = build(architecture, sorted(chosen))
        except RuntimeError as log:
            print(log, file=sys.stderr)
            return 1
        print_kernels(architecture, kernels)
        faults += [
            f"{key} spills on sm_{architecture}"
            for key, kernel in kernels.items()
            if kernel.spilled_bytes > allowed_spill(architecture, key)
        ]
        if architecture == MODELLED:
            counts = {key: kernels[key].instructions for key in traced}
            if arguments.record:
                record(counts)
            faults += stale_counts(counts)
    faults += print_model(steps, arguments.cells)
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
