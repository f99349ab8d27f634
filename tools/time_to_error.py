"""The time that each solver takes to reach a given error, on one core and in one run.

Grids grow until the error is met. The two that bracket it are then timed again, with the solvers
taking turns, and their median times are interpolated in logarithms.
"""

import argparse
import functools
import gc
import importlib
import itertools
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from benchmarking import table_head, table_row
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from problems import NEARLY_SLOW, PROBLEMS, Problem

from gpueuler import Case, Simulation, load_case

OURS = "gpueuler"
SINGLE = "gpueuler, float32"
GROWTH = 1.25
# A peer is given up once a run that misses the error takes this many times the best peer's time.
PATIENCE = 1.5

Solver = Callable[[Case, str], tuple[float, np.ndarray]]  # seconds of stepping, and a field


def _pyclaw() -> Any:
    """Import the peer late, so that against_release.py can use this module with an old release."""
    return importlib.import_module("pyclaw_peer")


def run_ours(case: Case, field: str) -> tuple[float, np.ndarray]:
    simulation = Simulation(case, "cpu", threads=1)
    gc.collect()  # or earlier runs would be collected during this one
    started = time.perf_counter()
    simulation.advance()
    return time.perf_counter() - started, simulation.fields(field)[field]


def run_in_float32(case: Case, field: str) -> tuple[float, np.ndarray]:
    return run_ours(load_case(case, {"scheme.precision": "float32"}), field)


def run_pyclaw(kind: str, case: Case, field: str) -> tuple[float, np.ndarray]:
    peer = _pyclaw().PyClawRun(case, kind)
    return peer.timed_advance(case.end), peer.field(field)


@dataclass
class Trial:
    """One run's error and time."""

    case: Case
    error: float
    timings: list[float]

    @property
    def seconds(self) -> float:
        return statistics.median(self.timings)


def next_trial(problem: Problem, solver: Solver, trials: list[Trial]) -> Trial:
    cells = GROWTH * trials[-1].case.cells[0] if trials else problem.coarsest
    count = next(n for n in itertools.count(math.ceil(cells)) if problem.suits(n))
    case = problem.case(count)
    seconds, values = solver(case, problem.field)
    return Trial(case, problem.error(case, values), [seconds])


def seconds_to(goal: float, trials: list[Trial]) -> float:
    """Interpolate the time to reach the goal. It is infinite if the solver was given up."""
    if len(trials) < 2 or trials[-1].error > goal:
        return math.inf
    errors, seconds = np.log([(trial.error, trial.seconds) for trial in trials[:-3:-1]]).T
    return math.exp(np.interp(math.log(goal), errors, seconds))


def race(problem: Problem, peers: dict[str, Solver], rounds: int) -> dict[str, list[Trial]]:
    solvers = {OURS: run_ours, SINGLE: run_in_float32, **peers}
    for solver in (run_ours, run_in_float32):  # load their kernels before any timing
        next_trial(problem, solver, [])
    results = {name: [next_trial(problem, solver, [])] for name, solver in solvers.items()}
    while True:
        times = {name: seconds_to(problem.goal, trials) for name, trials in results.items()}
        longest = PATIENCE * min((times[name] for name in peers), default=math.inf)
        short = [name for name in solvers if times[name] == math.inf]
        short = [name for name in short if name not in peers or results[name][-1].seconds < longest]
        if not short:
            break
        name = min(short, key=lambda name: results[name][-1].seconds)
        results[name].append(next_trial(problem, solvers[name], results[name]))
    for _ in range(rounds - 1):
        for name in (name for name in solvers if name not in peers or times[name] < longest):
            for trial in results[name][-2:]:
                trial.timings.append(solvers[name](trial.case, problem.field)[0])
    return results


def report(title: str, goal: float, results: dict[str, list[Trial]]) -> None:
    times = {name: seconds_to(goal, trials) for name, trials in results.items()}
    double, single = times.pop(OURS), times.pop(SINGLE)
    row = [title, f"{goal:g} in {PROBLEMS[title].field}", f"{double:.2g}", f"{single:.2g}"]
    if times:
        best = min(times, key=times.__getitem__)
        row += [best, f"{times[best]:.2g}", f"{times[best] / double:.0f}"]
    table_row(*row, *[""] * (7 - len(row)))


def draw(races: dict[str, dict[str, list[Trial]]], path: Path) -> None:
    rows, columns = math.ceil(len(races) / 3), min(len(races), 3)
    figure = Figure(figsize=(4 * columns, 3.7 * rows), layout="constrained")
    for axes, (title, results) in zip(
        figure.subplots(rows, columns, squeeze=False).flat, races.items(), strict=False
    ):
        for name, trials in results.items():
            points = np.array([(trial.seconds, trial.error) for trial in trials]).T
            axes.loglog(*points, "o-", label=name, markersize=4, linewidth=1 + 1.5 * (name == OURS))
        low, high = axes.get_xlim()
        axes.set_xlim(min(low, high / 12), high)  # a decade leaves room for the labels
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3) if axis is axes.xaxis else (1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        axes.axhline(PROBLEMS[title].goal, color="gray", linestyle=":")
        axes.legend(
            frameon=False, fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2)
        )
        axes.set(title=title, xlabel="seconds on one CPU core")
        axes.set_ylabel(f"mean error of {PROBLEMS[title].field}")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)


def slow_gresho(cells: int, pieces: int) -> None:
    """Time the Gresho vortex at Mach 0.01 to the error that PyClaw has on this grid.

    PyClaw's one long run is timed in pieces, and counts at the median piece's pace.
    """
    case = NEARLY_SLOW.case(cells)
    peer, paces = _pyclaw().PyClawRun(case), []
    for piece in range(1, pieces + 1):
        steps_before = peer.steps
        paces.append(peer.timed_advance(piece / pieces) / (peer.steps - steps_before))
    peer_seconds = peer.steps * statistics.median(paces)
    goal = NEARLY_SLOW.error(case, peer.field("u"))
    trials: list[Trial] = []
    while seconds_to(goal, trials) == math.inf:
        trials.append(next_trial(NEARLY_SLOW, run_ours, trials))
        trials[-1].timings += [run_ours(trials[-1].case, "u")[0] for _ in range(pieces)]
    seconds = seconds_to(goal, trials)
    title, ours, theirs = "Gresho, `gas.mach` = 0.01", f"{seconds:.2g}", f"{peer_seconds:.2g}"
    ratio = f"{peer_seconds / seconds:.0f}"
    table_row(title, f"{goal:.2g} in u", ours, "", "PyClaw, split", theirs, ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS), help=", ".join(PROBLEMS))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--easier", type=float, default=1, help="multiplies each error to reach")
    parser.add_argument("--picture", type=Path, default=Path("figures/time-to-error.png"))
    parser.add_argument("--gresho-cells", type=int, default=128, help="of PyClaw at Mach 0.01")
    arguments = parser.parse_args()
    peers: dict[str, Solver] = {
        f"PyClaw, {kind}": functools.partial(run_pyclaw, kind) for kind in _pyclaw().SOLVERS
    }
    races = {}
    heads = "Seconds", "In float32", "Fastest peer", "Its seconds", "Ratio, in float64"
    table_head("Problem", "Mean error", *heads)
    for title in arguments.problems:
        problem = PROBLEMS[title]._replace(goal=arguments.easier * PROBLEMS[title].goal)
        races[title] = race(problem, {} if problem.is_low_mach else peers, arguments.rounds)
        report(title, problem.goal, races[title])
    draw(races, arguments.picture)
    slow_gresho(arguments.gresho_cells, 5 * arguments.rounds)


if __name__ == "__main__":
    main()
