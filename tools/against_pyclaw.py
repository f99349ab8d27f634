"""Time the cpu back end and PyClaw on one core, taking turns, and quote medians."""

import argparse
import statistics
import time

import numpy as np
from pyclaw_peer import PyClawRun

from gpueuler import load_case
from gpueuler.driver.benchmark import benchmark_case, seconds_per_step
from gpueuler.time_loop import TimeLoop

PYCLAW_MOST_CELLS = 1790  # along a side; above this its Euler solver quits


def throughput(cells: int, rounds: int) -> None:
    peer_cells = min(cells, PYCLAW_MOST_CELLS)
    peer = PyClawRun(benchmark_case("compressible", peer_cells))
    ours = {
        regime: TimeLoop.start(benchmark_case(regime, cells), "cpu", threads=1)
        for regime in ("compressible", "low-Mach", "dual")
    }
    peer_rates: list[float] = []
    rates: dict[str, list[float]] = {regime: [] for regime in ours}
    for _ in range(1 + rounds):  # the first round only touches the memory
        peer_rates.append(peer_cells**2 / peer.timed_advance())
        for regime, simulation in ours.items():
            rates[regime].append(cells**2 / seconds_per_step(simulation, 3))
    base = statistics.median(peer_rates[1:])
    print(f"{'':14}M cell-steps/s  times PyClaw\n{'PyClaw':14}{base / 1e6:14.2f}")
    for regime, measured in rates.items():
        rate = statistics.median(measured[1:])
        print(f"{regime:14}{rate / 1e6:14.2f}{rate / base:14.2f}")


def gresho(cells: int, pieces: int) -> None:
    """PyClaw's one long run is cut into pieces, with a whole run of ours after each. Its time is
    its steps at the median piece's pace, so that a busy host slows neither side more."""
    overrides = {
        "scheme.method": "adaptive",
        "gas.mach": 0.01,
        "grid.cells": [cells] * 2,
    }
    case = load_case("gresho", overrides)
    peer, peer_paces, seconds = PyClawRun(case), [], []
    for piece in range(1, pieces + 1):
        steps_before = peer.steps
        peer_paces.append(peer.timed_advance(piece / pieces) / (peer.steps - steps_before))
        simulation = TimeLoop.start(case, "cpu", threads=1)
        exact = simulation.fields("u")["u"]
        started = time.perf_counter()
        simulation.advance()
        seconds.append(time.perf_counter() - started)
    median, peer_seconds = statistics.median(seconds), peer.steps * statistics.median(peer_paces)
    print(
        f"\nGresho, {cells} x {cells}, gas.mach = 0.01, to t = 1\n"
        f"{'':10}   steps   seconds  mean |error of u|"
    )
    for name, steps, taken, u in (
        ("PyClaw", peer.steps, peer_seconds, peer.field("u")),
        ("gpueuler", simulation.steps, median, simulation.fields("u")["u"]),
    ):
        print(f"{name:10}{steps:8}{taken:10.3f}{np.abs(u - exact).mean():19.2e}")
    print(f"{peer_seconds / median:.0f} times less time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2000)
    parser.add_argument("--gresho-cells", type=int, default=128)
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    throughput(arguments.cells, arguments.rounds)
    gresho(arguments.gresho_cells, 5 * arguments.rounds)


if __name__ == "__main__":
    main()
