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


def table_head(*columns: str) -> None:
    """Start a Markdown table, which tools/write_tables.py can put into the manual."""
    table_row(*columns)
    print("|---" * len(columns) + "|")


def table_row(*entries: object) -> None:
    print("| " + " | ".join(map(str, entries)) + " |", flush=True)


def report(description: str, benchmarks: dict[str, Benchmark]) -> None:
    """Run the benchmarks that the command line names, and print their results."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(benchmarks)}")
    parser.add_argument(
        "--fineness", type=float, nargs="+", default=[1.0], help="factors on the grids' cells (1)"
    )
    arguments = parser.parse_args()
    grids = ["Computed" if own == 1 else f"Grid × {own:g}" for own in arguments.fineness]  # noqa: RUF001
    table_head(
        "Benchmark", "Quantity", "Target" if arguments.names == ["cost"] else "Reference", *grids
    )
    for name in arguments.names or benchmarks:
        runs = [benchmarks[name](fineness) for fineness in arguments.fineness]
        for number, (figure, (_, right)) in enumerate(runs[0].items()):
            found = (_with_error(*run[figure]) for run in runs)
            table_row(
                "" if number else name, figure, "" if np.isnan(right) else f"{right:.4g}", *found
            )


def _with_error(found: float, right: float) -> str:
    return f"{found:.4g} ({found / right - 1:+.1%})" if abs(right) > 0 else f"{found:.2g}"
