"""Compare this checkout with an earlier release: time per step, memory, and time to an error.

Both run on one core, in processes of their own that take turns.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
ADAPTIVE = {"scheme.method": "adaptive"}
ROD = {"obstacles.rod": {"shape": "hypot(x / 0.067 - 0.5, y / 0.067 - 0.5) - 0.15"}}
WAVES = ADAPTIVE | {
    "initial.u": "0.3 * sin(9 * x + 5 * y)",
    "initial.v": "0.3 * cos(7 * x - 4 * y)",
}
WAKE = {
    "grid.x": [-1.3, 3.2],
    "grid.y": [-1.3, 1.7],
    "grid.spacing_x": "1 + 25 * maximum(0, 0.13 - x) + 12 * maximum(0, x - 0.35)",
    "grid.spacing_y": "1 + 25 * maximum(0, abs(y - 0.2) - 0.08)",
    "boundary.x": [{"type": "inflow", "rho": 1, "u": 1, "v": 0}, {"type": "outlet", "p": 1}],
    "boundary.y": "wall",
    "initial.u": 1,
}
# A shipped case, the cells along each side, and other overrides.
TIMED: dict[str, tuple[str, int, dict[str, Any]]] = {
    "compressible": ("explosion", 1500, ADAPTIVE),
    "compressible, waves": ("explosion", 768, WAVES),
    "viscous wake, stretched": ("vortex-street", 512, WAKE),
    "low-Mach": ("gresho", 1000, ADAPTIVE),
    "multigrid": ("heavy-drop", 800, {}),
    "dual": ("vortex", 1000, {"gas.mach": 0.3, "time.cfl": 0.05}),
    "compressible, a body": ("bow-shock", 1000, {"constants.M": 1.2}),
    "compressible, reactions": ("detonation", 500, {}),
    "low-Mach, terms and a body": ("heated-cavity", 500, ROD),
    "the same, small": ("heated-cavity", 32, ROD),
    "compressible, small": ("explosion", 32, ADAPTIVE),
}
# A problem of problems.py, and the error to reach.
GOALS = {
    "order 4, vortex to 1e-4": ("vortex", 1e-4),
    "order 4, vortex to 1e-5": ("vortex", 1e-5),
    "order 4, explosion": ("explosion", 2e-3),
    "order 4, Shu-Osher": ("Shu-Osher", 2e-2),
}


def time_to_error(name: str) -> float:
    """Return the seconds to a problem's goal. The fourth order is used if the checkout has it."""
    import order_gain

    from gpueuler.case.keys import KEYS

    return order_gain.time_to_error(*GOALS[name], 4 if "order" in KEYS["scheme"] else 2)


def worker(name: str) -> tuple[float, int]:
    """Return the seconds that one entry of TIMED or GOALS takes, and the peak memory."""
    seconds = time_to_error(name) if name in GOALS else time_per_step(name)
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return seconds, 1024 * int(peak)


def time_per_step(name: str) -> float:
    import gpueuler

    case, cells, more = TIMED[name]
    overrides = more | {"grid.cells": [cells, cells]}
    simulation, seconds = gpueuler.Simulation(case, "cpu", overrides=overrides, threads=1), []
    for _ in range(20 + 20_000 // cells):
        started = time.perf_counter()
        simulation.step(1e6)
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds[10:]))


def measure(checkout: Path, name: str) -> Any:
    paths = str(checkout.resolve())
    command = [sys.executable, "-W", "ignore", __file__, str(checkout), "--worker", name]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of 0.3 or later")
    parser.add_argument("--rounds", type=int, default=5, help="of which the best counts")
    parser.add_argument("--only", default="", help="a part of the names to measure")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        return print(json.dumps(worker(arguments.worker)))
    checkouts = ROOT, arguments.release
    print(f"{'':26}{'ms':>13}{'over release':>13}{'peak MB':>13}{'over release':>13}")
    for name in (name for name in TIMED | GOALS if arguments.only in name):
        rounds = [[measure(own, name) for own in checkouts] for _ in range(arguments.rounds)]
        (seconds, peak), (then, their_peak) = np.min(rounds, axis=0)
        row = 1e3 * seconds, seconds / then, peak / 1e6, peak / their_peak
        print(f"{name:26}" + "".join(f"{entry:13.3f}" for entry in row), flush=True)


if __name__ == "__main__":
    main()
