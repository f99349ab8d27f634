"""Compile every kernel for real GPUs, and model a step's speed. No device is needed or used.

Exits with status 1 on a compile error, a register spill or a missed design target.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor

import host_time
from nvrtc_build import MULTIPROCESSORS, Kernel, build

from gpueuler.driver.benchmark import REGIMES
from gpueuler.driver.gpu_model import COSTS, Gpu

# From the data sheets: 90% of the bandwidth, and half the FLOPS without tensor cores.
GPUS = {
    "A100": Gpu(108, 0.9 * 1555e9, 4.85e12),  # the 40 GB model
    "H100": Gpu(132, 0.9 * 3350e9, 16.75e12),  # SXM
    "RTX 4090": Gpu(128, 0.9 * 1008e9, 0.645e12),
}


def print_kernels(architecture: int, kernels: dict[str, Kernel]) -> None:
    print(f"\n{f'sm_{architecture}':24} registers  spills  shared  occupancy  FP64  FP64/cell")
    for name, k in sorted(kernels.items()):
        print(
            f"{name:24}{k.registers:10}{k.spilled_bytes:8}{k.shared_bytes:8}{k.occupancy:11.0%}{k.fp64:6}{max(k.fp64_in_loops):11}"
        )


def stale_costs(kernels: dict[str, Kernel]) -> list[str]:
    return [
        f"the model gives {name} {fp64} FP64 instructions, not {kernels[name].fp64_in_loops}"
        for name, (_, fp64) in COSTS.items()
        if not name.endswith("_pieces")
        and min(abs(count - fp64) for count in kernels[name].fp64_in_loops) > 0.15 * fp64 + 5
    ]


def model_steps(cells: int) -> list[str]:
    """Print the model beside the host's time, and return the counts that miss their targets."""
    print(f"\nOne step at {cells} x {cells}. The host's times are measured, with idle kernels.")
    print("The GPUs' million cell-steps/s and the A100's ms are MODELLED; nothing ran on a GPU.")
    heads = (
        "bytes/cell",
        "FP64/cell",
        "launches",
        "waits",
        "us/launch",
        "host ms",
        "A100 ms",
        *GPUS,
    )
    print(f"{'regime':17}" + "".join(f"{head:>11}" for head in heads))
    host_time.install()
    missed = []
    for regime in REGIMES:
        host, launch, trace = host_time.measure(regime, cells)
        work = host_time.STEPS * cells**2
        moved = sum(launch.bytes for launch in trace.launches) / work
        fp64 = sum(launch.fp64 for launch in trace.launches) / work
        counts = moved, fp64, len(trace.launches) / host_time.STEPS, trace.waits / host_time.STEPS
        times = 1e6 * launch, 1e3 * host, 1e3 * trace.seconds(GPUS["A100"]) / host_time.STEPS
        rates = [work / trace.seconds(gpu) / 1e6 for gpu in GPUS.values()]
        cells_of_row = [
            *(f"{n:.0f}" for n in counts),
            *(f"{t:.2f}" for t in times),
            *(f"{r:.0f}" for r in rates),
        ]
        print(f"{regime:17}" + "".join(f"{text:>11}" for text in cells_of_row), flush=True)
        targets = {
            "at most 96 bytes a cell": moved <= 96,
            "at most 3 launches": counts[2] <= 3,
            "one wait": counts[3] == 1,
            "4000 on an A100": rates[0] > 4000 or cells < 2000,
        }
        if regime == "compressible":
            missed = [
                f"a compressible step misses {aim}" for aim, met in targets.items() if not met
            ]
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--arch",
        type=int,
        nargs="*",
        choices=MULTIPROCESSORS,
        default=[75, 80, 89, 90, 120],
        help="70 needs the NVRTC of CUDA 12, and gives no FP64 counts",
    )
    parser.add_argument("--cells", type=int, default=2000, help="along each side, in the model")
    arguments = parser.parse_args()
    architectures = arguments.arch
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
    if 80 in builds:
        faults += stale_costs(builds[80])
    faults += model_steps(arguments.cells)
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
