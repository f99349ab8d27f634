"""How the cpu back end's cost varies with threads and grid size; its memory and start-up time."""

import argparse
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler import Case, load_case
from gpueuler.driver.benchmark import REGIMES, benchmark_case, seconds_per_step
from gpueuler.time_loop import TimeLoop

# A whole run with its output. Each rank prints when its first step began, and its peak memory.
_RUN = """
import resource, sys, time, gpueuler
step, first = gpueuler.time_loop.TimeLoop.step, []
gpueuler.time_loop.TimeLoop.step = lambda *a: (first.append(time.time()), step(*a))[1]
gpueuler.run("case.toml", backend="cpu", threads=1, quiet=True, overrides={"time.end": %r})
sys.stdout.write(f"{first[0]} {1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}\\n")
"""
STRETCHED = {"grid.spacing_x": "1 + x**2", "grid.spacing_y": "1 + y**2"}
WAVES = {"initial.u": "0.3 * sin(9 * x + 5 * y)", "initial.v": "0.3 * cos(7 * x - 4 * y)"}
SLOT_AND_VENT = {
    "slot": {"side": "left", "span": [0.6, 0.8], "type": "inflow", "rho": 1, "u": 0.5, "v": 0},
    "vent": {"side": "left", "span": [0.1, 0.4], "type": "open"},
}


def whole_run(
    regime: str, cells: int, ranks: int = 1, precision: str = "float64"
) -> tuple[float, int]:
    """Return the seconds to the first step, and the peak bytes of the largest rank."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory(dir=".") as folder:
        Path(folder, "case.toml").write_text(benchmark_case(regime, cells, precision).to_toml())
        started = time.time()
        command = [*launcher, sys.executable, "-c", _RUN % (0.6 / cells)]
        lines = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    first_steps, peaks = zip(*(map(float, line.split()) for line in lines), strict=True)
    return max(first_steps) - started, int(max(peaks))


def costs(regime: str, variants: list[tuple[int, str, int]], rounds: int = 5) -> list[float]:
    """Return the median nanoseconds per cell-step of each (cells, back end, threads)."""
    simulations = [
        TimeLoop.start(benchmark_case(regime, n), name, threads=t) for n, name, t in variants
    ]
    times = [[seconds_per_step(s, 1) for s in simulations] for _ in range(1 + rounds)]
    by_variant = zip(*times[1:], strict=True)
    return [
        1e9 * statistics.median(t) / v[0] ** 2 for t, v in zip(by_variant, variants, strict=True)
    ]


def thread_gains(regime: str, cells: int, rounds: int = 15) -> tuple[float, float]:
    """Return the speed-up of two threads, and the machine's limit: that of two separate runs."""
    case = benchmark_case(regime, cells)
    one, other, two = (TimeLoop.start(case, "cpu", threads=count) for count in (1, 1, 2))
    threaded, separate = [], []
    with ThreadPoolExecutor(1) as pool:
        for _ in range(1 + rounds):
            alone = seconds_per_step(one, 1)
            threaded.append(alone / seconds_per_step(two, 1))
            beside = pool.submit(seconds_per_step, other, 1)
            separate.append(alone / seconds_per_step(one, 1) + alone / beside.result())
    return statistics.median(threaded[1:]), statistics.median(separate[1:])


def relative_costs(case: Case, variants: dict[str, dict[str, Any]], steps: int) -> str:
    """Return each variant's mean time per step, relative to the first variant's."""
    loops = [TimeLoop.start(load_case(case, more), "cpu", threads=1) for more in variants.values()]
    seconds = [[seconds_per_step(loop, 1) for loop in loops] for _ in range(12 + steps)][12:]
    ratios = np.mean(seconds, axis=0) / np.mean(seconds, axis=0)[0]
    return ", ".join(f"{name} {ratio:.2f}" for name, ratio in zip(variants, ratios, strict=True))


def low_mach_costs(cells: int, steps: int) -> str:
    stream = {"type": "inflow", "rho": 1, "u": "1 + 0.2 * sin(2 * pi * y)", "v": 0, "p": 1}
    variants: dict[str, dict[str, Any]] = {
        "uniform": {"initial.rho": 1},
        "density varies by 10%": {"initial.rho": "1 + 0.1 * (hypot(x - 0.3, y - 0.5) < 0.15)"},
        "outlet": {"initial.rho": 1, "boundary.x": [stream, {"type": "outlet", "p": 1}]},
        "open sides": {"initial.rho": 1, "boundary.x": "open", "boundary.y": "open"},
        "patches": {"initial.rho": 1, "boundary.x": "wall", "patches": SLOT_AND_VENT},
        "density ratio 1000": {},
    }
    return relative_costs(benchmark_case("variable-density", cells), variants, steps)


def costs_of_stretching(cells: int, steps: int) -> str:
    """Compare stretched grids. All have a heavy drop, so that all use the multigrid."""
    variants: dict[str, dict[str, Any]] = {
        "uniform": {},
        "cavity, 25:1": {f"grid.spacing_{n}": f"0.26 - ({n} - 0.5)**2" for n in "xy"},
        "open air, 150:1": {
            f"grid.spacing_{n}": f"0.002 + maximum(0, abs({n} - 0.5) - 0.2)" for n in "xy"
        },
        "plate, 1000:1": {"grid.spacing_y": "1e-4 + y"},
        "around an axis": {"grid.axis": "y"},
    }
    drop = {"initial.temperature": "1 - 0.9 * (hypot(x - 0.5, y - 0.35) < 0.1)"}
    return relative_costs(load_case(stirred_box(cells), drop), variants, steps)


def stirred_box(cells: int) -> dict[str, Any]:
    return {
        "gas": {"mach": 1e-3},
        "scheme": {"sound": "skip"},
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [cells, cells]},
        "boundary": {"x": "wall", "y": "wall"},
        "initial": {
            "temperature": "1 + 0.01 * x",
            "u": "sin(pi * x) * cos(pi * y)",
            "v": "-cos(pi * x) * sin(pi * y)",
            "p": 1,
        },
        "time": {"end": 1},
    }


def costs_of_terms(cells: int, steps: int) -> str:
    """Diffusion has the cell Reynolds number of a flow that is just resolved."""
    gravity = {"source.gravity": 1, "initial.hydrostatic": True}
    diffusion = {f"gas.{key}": 0.1 / cells for key in ("viscosity", "conductivity", "diffusivity")}
    sources = {"source.heating": "0.01 * x * cos(t)", "source.acceleration": ["0.1 * y", 0]}
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "gravity": gravity,
        "all terms": gravity | diffusion | sources | {"tracers.dye": "x > 0.5"},
        "a body": {"obstacles.rod": "hypot(x - 0.25, y - 0.5) - 0.1"},
    }
    return relative_costs(load_case(stirred_box(cells)), variants, steps)


def costs_of_stiffness(cells: int, steps: int) -> str:
    """Compare steps of one length, at diffusion numbers of 1 and of 1e6."""
    ratios = []
    for sound, key in itertools.product(
        ("skip", "resolve"), ("viscosity", "conductivity", "diffusivity")
    ):
        dt, seconds = 0.5 / cells * (1 if sound == "skip" else 1e-3), []
        for stiffness in (1, 1e6):
            lid = {"type": "no-slip", "u": 0.1, "temperature": 1}
            value = stiffness / (8 * dt * cells**2) * (3.5 if key == "conductivity" else 1)
            more = {f"gas.{key}": value, "scheme.sound": sound, "boundary.y": ["wall", lid]}
            more |= {"tracers.dye": "x > 0.5"} if key == "diffusivity" else {}
            more |= {"initial.temperature": 1, "source.heating": "0.1 * x"}
            more |= {"time.startup_steps": 5 + steps, "time.startup_dt": dt}
            with warnings.catch_warnings(action="ignore"):
                loop = TimeLoop.start(load_case(stirred_box(cells), more), "cpu", threads=1)
            seconds_per_step(loop, 5)
            seconds.append(seconds_per_step(loop, steps))
        ratios.append(f"{key} ({loop.regime}) {seconds[1] / seconds[0]:.2f}")
    return ", ".join(ratios)


def compressible_costs(cells: int, steps: int) -> str:
    """Compare compressible steps, with waves in every cell."""
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "symmetric": {"scheme.symmetric": True},
        "open sides": {"boundary.x": "open", "boundary.y": "open"},
        "patches": {"boundary.x": "wall", "patches": SLOT_AND_VENT},
        "a body": {"obstacles.rod": "hypot(x - 0.6, y) - 0.2"},
        "stretched": STRETCHED,
        "around an axis": {"grid.axis": "y", "grid.x": [0, 2], "boundary.x": "wall"},
    }
    return relative_costs(load_case(benchmark_case("compressible", cells), WAVES), variants, steps)


def costs_of_float32(cells: int, steps: int) -> str:
    found = []
    for regime in ("compressible", "low-Mach", "variable-density"):
        case = load_case(benchmark_case(regime, cells), WAVES if regime == "compressible" else {})
        single = {"scheme.precision": "float32"}
        found.append(relative_costs(case, {regime: {}, "in float32": single}, steps))
    return "; ".join(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[500, 1000, 2000, 1999, 4000, 6400])
    parser.add_argument("--rounds", type=int, default=3, help="of each whole run")
    arguments = parser.parse_args()
    cells, sizes = arguments.cells, arguments.sizes
    # First, while this process is small: a child starts with its parent's peak memory.
    print(f"{'':18}peak bytes for each added cell   seconds to first step at {cells // 4}, {cells}")
    in_float32 = [(regime, "float32") for regime in ("compressible", "low-Mach")]
    for regime, precision in [*((regime, "float64") for regime in REGIMES), *in_float32]:
        small, large = (
            np.median([whole_run(regime, n, 1, precision) for _ in range(arguments.rounds)], axis=0)
            for n in (cells // 4, cells)
        )
        added = (large[1] - small[1]) / (cells**2 - (cells // 4) ** 2)
        print(f"{regime:18}{precision}{added:23.0f}{small[0]:34.2f}{large[0]:6.2f}", flush=True)
    for regime in ("compressible", "low-Mach"):
        threaded, separate = thread_gains(regime, cells)
        print(f"\n{regime}: two threads run {threaded:.2f} times as fast as one")
        print(f"  two separate runs at once, the most that this machine gives: {separate:.2f}")
        by_size = zip(sizes, costs(regime, [(n, "cpu", 1) for n in sizes], rounds=3), strict=True)
        print(
            "  ns for a cell-step: " + ", ".join(f"{cost:.0f} at {n}" for n, cost in by_size),
            flush=True,
        )
    for side in (round(0.512 * cells), cells):
        print(f"\nsteps at {side}, over the first on each line:")
        for measure in (
            low_mach_costs,
            costs_of_terms,
            compressible_costs,
            costs_of_stiffness,
            costs_of_stretching,
            costs_of_float32,
        ):
            print(f"  {measure.__name__}: {measure(side, 3 * arguments.rounds)}", flush=True)
    compiled, plain = costs("compressible", [(cells, "cpu", 1), (cells, "numpy", 1)], rounds=1)
    print(f"\ncompressible: cpu runs {plain / compiled:.0f} times as fast as numpy")


if __name__ == "__main__":
    main()
