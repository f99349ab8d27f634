"""Time the cpu back end and PyClaw on one core, taking turns, and quote medians."""

import argparse
import math
import statistics

from problems import NEARLY_SLOW
from pyclaw_peer import PyClawRun
from time_to_error import Trial, next_trial, run_ours, seconds_to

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
    # The explosion starts with most of its gas undisturbed, where the sweeps have less to do.
    busy = load_case(
        benchmark_case("low-Mach", cells), {"gas.mach": 1, "initial.rho": "1 + sin(9 * x * y) / 9"}
    )
    ours["busy"] = TimeLoop.start(busy, "cpu", threads=1)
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
    """PyClaw's one long run is cut into pieces, and its time is its steps at the median piece's
    pace, so that a busy host slows neither side more. Its error is then the goal."""
    case = NEARLY_SLOW.case(cells)
    peer, paces = PyClawRun(case), []
    for piece in range(1, pieces + 1):
        steps_before = peer.steps
        paces.append(peer.timed_advance(piece / pieces) / (peer.steps - steps_before))
    peer_seconds, goal = (
        peer.steps * statistics.median(paces),
        NEARLY_SLOW.error(case, peer.field("u")),
    )
    trials: list[Trial] = []
    while seconds_to(goal, trials) == math.inf:
        trials.append(next_trial(NEARLY_SLOW, run_ours, trials))
        trials[-1].timings += [run_ours(trials[-1].case, "u")[0] for _ in range(pieces)]
    seconds = seconds_to(goal, trials)
    print(
        f"\nGresho at gas.mach = 0.01, to PyClaw's mean error of u on {cells} x {cells}\n"
        f"PyClaw: {goal:.2e} in {peer.steps} steps and {peer_seconds:.3g} s\n"
        f"gpueuler: {seconds:.3g} s, on under {trials[-1].case.cells[0]} cells along a side\n"
        f"{peer_seconds / seconds:.0f} times less time"
    )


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
