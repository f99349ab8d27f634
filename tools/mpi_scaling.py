"""Measure two ranks against one, count a step's messages, and model a run on many GPUs."""

import argparse
import json
import statistics
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarking import table_head, table_row

from gpueuler import load_case
from gpueuler.driver.benchmark import benchmark_case, seconds_per_step
from gpueuler.time_loop import TimeLoop

# The model assumes an A100 at the speeds that tools/kernel_report.py models, and halos that go
# through pinned memory and a 100 Gbit/s network.
MODEL_CELLS, MODEL_GPUS = 16000, (8, 16, 32, 64)
GPU_CELL_STEPS = {"compressible": 5.5e9, "low-Mach": 1.25e9}
WITH_BODY = "low-Mach, viscous, with a body"
LATENCY, BANDWIDTH = 30e-6, 8e9
HIDING = 0.5  # the fraction of a step that is in kernels launched during a halo exchange
KINDS = {"begin_swap": "halo", "largest": "reduction", "total": "reduction", "traded": "all-to-all"}


def worker(regime: str, cells: int) -> None:
    if regime == WITH_BODY:
        case = load_case("vortex-street", {"grid.x": [0, 0.41], "grid.cells": [cells, cells]})
    else:
        case = benchmark_case(regime, cells)
    simulation = TimeLoop.start(case, "cpu", threads=1)
    seconds_per_step(simulation, 2)
    found: dict[str, Any] = {"seconds": seconds_per_step(simulation, 7)}
    ranks, counts = simulation.domain.backend.ranks, Counter[str]()

    def count(method: str, kind: str) -> None:
        original = getattr(ranks, method)

        def counted(values: Any, *rest: Any) -> Any:
            # Count a message. A halo buffer holds both directions.
            counts.update({kind: 1, f"{kind} bytes": values.nbytes // (2 if kind == "halo" else 1)})
            return original(values, *rest)

        setattr(ranks, method, counted)

    for method, kind in KINDS.items():
        count(method, kind)
    gather = ranks.everyones
    ranks.everyones = lambda item: (counts.update(["gather"]), gather(item))[1]  # type: ignore[method-assign]
    simulation.step(1e6)
    found["peak"] = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    if ranks.rank == 0:
        print(json.dumps(found | counts))


def measure(regime: str, cells: int, ranks: int) -> dict[str, float]:
    command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, "--cells", str(cells)]
    return json.loads(subprocess.check_output([*command, "--worker", regime]))


def modelled_step(
    regime: str, messages: dict[str, float], widening: float, gpus: int
) -> tuple[float, float]:
    """Return the seconds of computing, and those of the messages that it does not hide."""
    computing = MODEL_CELLS**2 / gpus / GPU_CELL_STEPS[regime]
    halos = LATENCY * messages["halo"] + widening * 2 * messages["halo bytes"] / BANDWIDTH
    rounds = (gpus - 1).bit_length() * (messages["reduction"] + messages.get("all-to-all", 0))
    waiting = LATENCY * rounds + widening * messages.get("all-to-all bytes", 0) / BANDWIDTH
    return computing, waiting + max(0, halos - HIDING * computing)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2000)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    cells = arguments.cells
    if arguments.worker:
        return worker(arguments.worker, cells)
    kinds, counted = ("halo", "reduction", "all-to-all"), {}
    heads = "Speed-up on two ranks", "Peak MB in a rank, of 1 and 2"
    messages = (f"{kind.capitalize()} messages" for kind in kinds)
    table_head(f"Step at {cells}²", *heads, *messages, "Gathers")
    for regime in (*GPU_CELL_STEPS, WITH_BODY):
        pairs = [[measure(regime, cells, n) for n in (1, 2)] for _ in range(arguments.rounds)]
        gain = statistics.median(one["seconds"] / two["seconds"] for one, two in pairs)
        peaks = ", ".join(f"{own['peak'] / 1e3:.0f}" for own in pairs[-1])
        counted[regime] = own = pairs[-1][1]
        sent = (f"{own[k]}, {own[f'{k} bytes']} bytes" if k in own else "none" for k in kinds)
        table_row(regime, f"{gain:.2f}", peaks, *sent, own.get("gather", "none"))
    print()
    title = f"**Modelled** ms per step at {MODEL_CELLS}² (efficiency)"
    table_head(title, *(f"{gpus} A100s" for gpus in MODEL_GPUS))
    for regime in GPU_CELL_STEPS:
        steps = (modelled_step(regime, counted[regime], MODEL_CELLS / cells, n) for n in MODEL_GPUS)
        table_row(regime, *(f"{1e3 * (a + b):.1f} ({a / (a + b):.0%})" for a, b in steps))


if __name__ == "__main__":
    main()
