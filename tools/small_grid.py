"""Time a step on a small grid, where Python's own time counts most, beside an earlier release's.

The case is the heated cavity around a rod, on 32 x 32 cells: it has gravity, diffusion and a body.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

SIDE = 0.0670662
CASE = {
    "gas": {"constant": 287.0, "viscosity": 2.954564e-5, "conductivity": 0.0418},
    "source": {"gravity": 9.81},
    "grid": {"x": [0.0, SIDE], "y": [0.0, SIDE], "cells": [32, 32]},
    "boundary": {
        "x": [{"type": "no-slip", "temperature": 960.0}, {"type": "no-slip", "temperature": 240.0}],
        "y": "no-slip",
    },
    "obstacles": {
        "rod": {"shape": f"hypot(x / {SIDE} - 0.5, y / {SIDE} - 0.5) - 0.15", "type": "no-slip"}
    },
    "initial": {"temperature": 600.0, "u": 0.0, "v": 0.0, "p": 101325.0, "hydrostatic": True},
    "time": {"end": 16.0},
}
_RUN = f"""
import timeit, gpueuler
simulation = gpueuler.Simulation({CASE!r}, "cpu", threads=1)
timeit.timeit(simulation.step, number=100)
print(min(timeit.repeat(simulation.step, "import gc; gc.enable()", number=10, repeat=40)) / 10)
"""


def seconds_per_step(checkout: Path) -> float:
    """In the quickest ten steps after the first hundred, in a process of its own."""
    folder = checkout.resolve()
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return float(subprocess.check_output([sys.executable, "-c", _RUN], cwd=folder, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="a checkout of 0.2 or later")
    parser.add_argument("--rounds", type=int, default=5, help="of which the quickest counts")
    arguments = parser.parse_args()
    checkouts = [Path(__file__).parents[1], *filter(None, [arguments.release])]
    rounds = [[*map(seconds_per_step, checkouts)] for _ in range(arguments.rounds)]
    ours, *others = map(min, zip(*rounds, strict=True))
    print(f"a step takes {1e3 * ours:.2f} ms")
    for theirs in others:
        print(f"that release takes {1e3 * theirs:.2f} ms, or {theirs / ours:.2f} times as long")


if __name__ == "__main__":
    main()
