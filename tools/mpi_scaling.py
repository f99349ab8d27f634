"""Measure two ranks against one, count a step's messages, and model a run on many GPUs."""

import argparse
import json
import statistics
import subprocess
import sys
from collections import Counter
from typing import Any

from scaling import whole_run

from gpueuler.driver.benchmark import benchmark_case, seconds_per_step
from gpueuler.time_loop import TimeLoop

# The model assumes an A100 at the speed that tools/kernel_report.py models, and halos
# that go through pinned memory and a 100 Gbit/s network.
MODEL_CELLS = 16000
GPU_CELL_STEPS = {"compressible": 5e9, "low-Mach": 0.9e9}
LATENCY, BANDWIDTH = 30e-6, 8e9
HIDING = 0.5  # the fraction of a step that is in kernels launched during a halo exchange
KINDS = {"begin_swap": "halo", "largest": "reduction", "total": "reduction", "traded": "all-to-all"}


def worker(regime: str, cells: int) -> None:
    simulation = TimeLoop.start(benchmark_case(regime, cells), "cpu", threads=1)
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
    simulation.step(1e6)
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
    for regime in GPU_CELL_STEPS:
        pairs = [[measure(regime, cells, n) for n in (1, 2)] for _ in range(arguments.rounds)]
        gain = statistics.median(one["seconds"] / two["seconds"] for one, two in pairs)
        print(f"\n{regime}, {cells} x {cells}: two ranks run {gain:.2f} times as fast as one")
        for ranks in (1, 2, 4):
            added = whole_run(regime, cells, ranks)[1] - whole_run(regime, 16, ranks)[1]
            print(f"  {ranks} rank(s): the largest holds {added / 1e6:.0f} MB more than on 16 x 16")
        messages = pairs[0][1]
        for kind in (kind for kind in ("halo", "reduction", "all-to-all") if kind in messages):
            print(f"  {kind}: {messages[kind]} in a step, {messages[f'{kind} bytes']} bytes in all")
        for gpus in (8, 16, 32, 64):
            computing, waiting = modelled_step(regime, messages, MODEL_CELLS / cells, gpus)
            print(
                f"  MODELLED, {MODEL_CELLS} x {MODEL_CELLS} on {gpus} A100s: "
                f"{1e3 * (computing + waiting):.1f} ms a step, "
                f"{computing / (computing + waiting):.0%} efficient"
            )


if __name__ == "__main__":
    main()
