"""The drag, lift and Strouhal number of the shipped `vortex-street`, beside the published ones.

The benchmark is the case 2D-2 of Schaefer and Turek (Notes Numer. Fluid Mech. 52, 1996). The values
here are the middles of the ranges that they give.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import gpueuler

DIAMETER, MEAN_SPEED = 0.1, 1.0
PUBLISHED = {"greatest drag": 3.23, "greatest lift": 1.0, "Strouhal number": 0.3}
PERIODS = 3  # the last so many are measured


def shedding(times: np.ndarray, drag: np.ndarray, lift: np.ndarray) -> dict[str, float]:
    """The figures of the last periods, between the times at which the lift rises through zero."""
    rising = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))[-PERIODS - 1 :]
    if len(rising) <= PERIODS:
        raise SystemExit("the wake has not shed for long enough; take more cells, or a later end")
    crossings = times[rising] - lift[rising] * np.diff(times)[rising] / np.diff(lift)[rising]
    last = slice(rising[0], rising[-1])
    strouhal = PERIODS / np.ptp(crossings) * DIAMETER / MEAN_SPEED
    return dict(zip(PUBLISHED, (drag[last].max(), lift[last].max(), strouhal), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs=2, default=[880, 164])
    parser.add_argument("--end", type=float, default=8.0)
    arguments = parser.parse_args()
    overrides = {
        "grid.cells": arguments.cells,
        "time.end": arguments.end,
        "output.every": arguments.end,
        "output.history_steps": 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        summary = gpueuler.run(
            "vortex-street", Path(folder, "street.nc"), overrides=overrides, quiet=True
        )
        rows = np.genfromtxt(f"{summary.path}.csv", delimiter=",", names=True)
    forces = (2 * rows[f"cylinder_force_{axis}"] / (MEAN_SPEED**2 * DIAMETER) for axis in "xy")
    for name, value in shedding(rows["time"], *forces).items():
        print(f"{name:17}{value:8.4f}, {value / PUBLISHED[name] - 1:+.1%} from {PUBLISHED[name]:g}")


if __name__ == "__main__":
    main()
