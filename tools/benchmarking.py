"""Helpers for the tools that compare a benchmark's results with the right values."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from gpueuler import Simulation, load_case

Figures = dict[str, tuple[float, float]]  # each value as computed here, and as it should be
Benchmark = Callable[[float], Figures]  # a function of the grid's relative resolution


def finished(case: Any, overrides: dict[str, Any] | None = None) -> Simulation:
    simulation = Simulation(load_case(case, overrides))
    simulation.advance()
    return simulation


def cells(fineness: float, nx: int, ny: int) -> list[int]:
    return [round(nx * fineness), round(ny * fineness)]


def crossings(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the positions at which the values change sign."""
    at = np.flatnonzero(values[:-1] * values[1:] < 0)
    return x[at] - values[at] * (x[at + 1] - x[at]) / (values[at + 1] - values[at])


def by_name(*benchmarks: Benchmark) -> dict[str, Benchmark]:
    return {benchmark.__name__.replace("_", "-"): benchmark for benchmark in benchmarks}


def report(description: str, benchmarks: dict[str, Benchmark]) -> None:
    """Run the benchmarks that the command line names, and print their results."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(benchmarks)}")
    parser.add_argument("--fineness", type=float, default=1.0, help="of the grids (1)")
    arguments = parser.parse_args()
    for name in arguments.names or benchmarks:
        for figure, (found, right) in benchmarks[name](arguments.fineness).items():
            off = f"{found / right - 1:+.2%}" if right else f"{found:+.2g}"
            print(f"{name}, {figure}: {found:.5g}, {off} from {right:.5g}", flush=True)
