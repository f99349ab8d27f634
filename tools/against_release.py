"""Compare this checkout with an earlier release: the bits of results, time per step, and memory.

Both run on one core, in processes of their own that take turns.
"""

import argparse
import hashlib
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
# A shipped case, the cells along each side, and other overrides.
TIMED: dict[str, tuple[str, int, dict[str, Any]]] = {
    "compressible": ("explosion", 1500, ADAPTIVE),
    "low-Mach": ("gresho", 1000, ADAPTIVE),
    "multigrid": ("heavy-drop", 800, {}),
    "dual": ("vortex", 1000, {"gas.mach": 0.3, "time.cfl": 0.05}),
    "compressible, a body": ("bow-shock", 1000, {"constants.M": 1.2}),
    "compressible, reactions": ("detonation", 500, {}),
    "low-Mach, terms and a body": ("heated-cavity", 500, ROD),
    "the same, small": ("heated-cavity", 32, ROD),
    "compressible, small": ("explosion", 32, ADAPTIVE),
}


def worker(name: str) -> Any:
    """Return the hashes of all regression cases, or one case's time per step and peak memory."""
    from regression import ALL_CASES, short_run

    import gpueuler

    if name == "bits":
        runs = {key: short_run(build, stops=(3, 30)) for key, build in ALL_CASES.items()}
        return {
            key: hashlib.sha256(b"".join(map(np.ndarray.tobytes, run.values()))).hexdigest()
            for key, run in runs.items()
        }
    case, cells, more = TIMED[name]
    overrides = more | {"grid.cells": [cells, cells]}
    simulation, seconds = gpueuler.Simulation(case, "cpu", overrides=overrides, threads=1), []
    for _ in range(20 + 20_000 // cells):
        started = time.perf_counter()
        simulation.step(1e6)
        seconds.append(time.perf_counter() - started)
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return float(np.median(seconds[10:])), 1024 * int(peak)


def measure(checkout: Path, name: str) -> Any:
    paths = os.pathsep.join(map(str, (checkout.resolve(), ROOT / "tests" / "support")))
    command = [sys.executable, "-W", "ignore", __file__, str(checkout), "--worker", name]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of 0.3 or later")
    parser.add_argument("--rounds", type=int, default=5, help="of which the best counts")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        return print(json.dumps(worker(arguments.worker)))
    checkouts = ROOT, arguments.release
    ours, theirs = (measure(checkout, "bits") for checkout in checkouts)
    different = [name for name in ours if ours[name] != theirs[name]]
    print(f"{len(ours) - len(different)} of {len(ours)} cases have the same bits", *different)
    print(f"{'':28}ms per step  over release    peak MB  over release")
    for name in TIMED:
        rounds = [[measure(own, name) for own in checkouts] for _ in range(arguments.rounds)]
        (seconds, peak), (then, their_peak) = np.min(rounds, axis=0)
        row = 1e3 * seconds, seconds / then, peak / 1e6, peak / their_peak
        print(f"{name:26}" + "".join(f"{entry:13.3f}" for entry in row), flush=True)


if __name__ == "__main__":
    main()
