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
from benchmarking import table_head, table_row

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
Ratios = dict[str, float]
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


def relative_costs(case: Case, variants: dict[str, dict[str, Any]], steps: int) -> Ratios:
    """Return each variant's mean time per step, relative to the first variant's."""
    loops = [TimeLoop.start(load_case(case, more), "cpu", threads=1) for more in variants.values()]
    seconds = [[seconds_per_step(loop, 1) for loop in loops] for _ in range(12 + steps)][12:]
    ratios = np.mean(seconds, axis=0) / np.mean(seconds, axis=0)[0]
    return dict(list(zip(variants, ratios.tolist(), strict=True))[1:])


def low_mach_costs(cells: int, steps: int) -> Ratios:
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


def costs_of_stretching(cells: int, steps: int) -> Ratios:
    """Compare stretched grids. All have a heavy drop, so that all use the multigrid."""
    variants: dict[str, dict[str, Any]] = {
        "uniform": {},
        "a cavity's cells, up to 25:1": {
            f"grid.spacing_{n}": f"0.26 - ({n} - 0.5)**2" for n in "xy"
        },
        "cells for open air, up to 150:1": {
            f"grid.spacing_{n}": f"0.002 + maximum(0, abs({n} - 0.5) - 0.2)" for n in "xy"
        },
        "a boundary layer's cells, up to 1000:1": {"grid.spacing_y": "1e-4 + y"},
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


def costs_of_terms(cells: int, steps: int) -> Ratios:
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


def costs_of_stiffness(cells: int, steps: int) -> Ratios:
    """Compare steps of one length, at diffusion numbers of 1 and of 1e6."""
    ratios = {}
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
        ratios[f"{key} at 1e6, {loop.regime}"] = seconds[1] / seconds[0]
    return ratios


def compressible_costs(cells: int, steps: int) -> Ratios:
    """Compare compressible steps, with waves in every cell."""
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "scheme.order = 4": {"scheme.order": 4},
        "scheme.symmetric": {"scheme.symmetric": True},
        "open sides": {"boundary.x": "open", "boundary.y": "open"},
        "patches": {"boundary.x": "wall", "patches": SLOT_AND_VENT},
        "a body": {"obstacles.rod": "hypot(x - 0.6, y) - 0.2"},
        "stretched": STRETCHED,
        "around an axis": {"grid.axis": "y", "grid.x": [0, 2], "boundary.x": "wall"},
    }
    return relative_costs(load_case(benchmark_case("compressible", cells), WAVES), variants, steps)


def costs_of_float32(cells: int, steps: int) -> Ratios:
    found: Ratios = {}
    for regime in ("compressible", "low-Mach", "variable-density"):
        case = load_case(benchmark_case(regime, cells), WAVES if regime == "compressible" else {})
        single = {"scheme.precision": "float32"}
        found |= relative_costs(case, {"float64": {}, f"float32, {regime}": single}, steps)
    return found


def print_resources(cells: int, rounds: int) -> None:
    # This must come first, while the process is small: a child starts with its parent's peak.
    heads = "Peak bytes per cell", f"Seconds to the first step at {cells}²", "ns per cell-step"
    rows = []
    in_float32 = [(regime, "float32") for regime in ("compressible", "low-Mach")]
    for regime, precision in [*((regime, "float64") for regime in REGIMES), *in_float32]:
        whole_run(regime, 16, 1, precision)  # which compiles the kernels
        small, large = (
            np.median([whole_run(regime, n, 1, precision) for _ in range(rounds)], axis=0)
            for n in (cells // 4, cells)
        )
        added = (large[1] - small[1]) / (cells**2 - (cells // 4) ** 2)
        rows.append((regime, precision, f"{added:.0f}", f"{large[0]:.1f}"))
    table_head("Step", "Precision", *heads)
    for regime, precision, *figures in rows:
        loop = TimeLoop.start(benchmark_case(regime, cells, precision), "cpu", threads=1)
        seconds_per_step(loop, 3)
        table_row(regime, precision, *figures, f"{1e9 * seconds_per_step(loop, 5) / cells**2:.0f}")


def print_speedups(cells: int) -> None:
    table_head("Step", "Speed-up on two threads", "That of two separate runs", "cpu over numpy")
    for regime in ("compressible", "low-Mach"):
        threaded, separate = thread_gains(regime, cells, rounds=7)
        compiled, plain = costs(regime, [(cells // 2, name, 1) for name in ("cpu", "numpy")], 1)
        table_row(regime, f"{threaded:.2f}", f"{separate:.2f}", f"{plain / compiled:.0f}")


def print_features(sizes: list[int], steps: int) -> None:
    table_head("Relative to", "A step with", *(f"At {size}²" for size in sizes))
    for baseline, measure in {
        "a plain compressible step": compressible_costs,
        "a low-Mach step at uniform density": low_mach_costs,
        "a low-Mach step in a stirred box": costs_of_terms,
        "the multigrid on square cells": costs_of_stretching,
        "a diffusion number of 1": costs_of_stiffness,
        "float64": costs_of_float32,
    }.items():
        found = [measure(size, steps) for size in sizes]
        for number, name in enumerate(found[0]):
            table_row("" if number else baseline, name, *(f"{own[name]:.2f}" for own in found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2000, help="for memory and threads")
    parser.add_argument("--sizes", type=int, nargs="+", default=[512, 1024], help="for features")
    parser.add_argument("--rounds", type=int, default=3, help="of each whole run")
    arguments = parser.parse_args()
    print_resources(arguments.cells, arguments.rounds)
    print()
    print_speedups(arguments.cells)
    print()
    print_features(arguments.sizes, 3 * arguments.rounds)


if __name__ == "__main__":
    main()
