"""Time the lid-driven cavity at Re = 1000 to a given error, here and in pyro, on one core.

pyro would take hours. So some of its steps are timed, and it is credited with reaching the error on
the same grid and at the same moment.
"""

import argparse
import time

import numpy as np
from pyro import Pyro

from gpueuler import Simulation

PUBLISHED = np.array([-0.38857, 0.37694, -0.52708])  # Botella and Peyret, 1998


def error_of(u: np.ndarray, v: np.ndarray) -> float:
    """Of the extremes on the two centre lines."""
    middle = slice(len(u) // 2 - 1, len(u) // 2 + 1)
    upright, level = u[:, middle].mean(axis=1), v[middle].mean(axis=0)
    return float(np.abs([upright.min(), level.max(), level.min()] / PUBLISHED - 1).max())


def ours(cells: int, goal: float) -> tuple[float, float]:
    """The moment at which the error is reached, and the seconds to get there."""
    simulation = Simulation(
        "lid-driven-cavity", "cpu", threads=1, overrides={"grid.cells": [cells] * 2}
    )
    started = time.process_time()
    while error_of(**simulation.fields("u", "v")) > goal:
        if simulation.time > 100:
            raise SystemExit("this grid does not reach that error")
        simulation.advance(simulation.time + 1)
    return simulation.time, time.process_time() - started


def pyro_seconds(cells: int, end: float, steps: int) -> float:
    peer = Pyro("incompressible_viscous")
    inputs = {"mesh.nx": cells, "mesh.ny": cells, "incompressible_viscous.viscosity": 1e-3}
    peer.initialize_problem("cavity", inputs_dict=inputs)
    for _ in range(8):  # it compiles, and its step grows
        peer.single_step()
    started = time.process_time()
    for _ in range(steps):
        peer.single_step()
    longest = peer.rp.get_param("driver.cfl") / cells  # at the lid's speed
    return (time.process_time() - started) / steps * end / longest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=128)
    parser.add_argument("--error", type=float, default=0.015)
    parser.add_argument("--steps", type=int, default=5, help="of pyro, to time")
    options = parser.parse_args()
    end, own = ours(options.cells, options.error)
    peer = pyro_seconds(options.cells, end, options.steps)
    print(f"to t = {end:g}: {own:.1f} s, and pyro {peer:.0f} s (extrapolated)")
    print(f"{peer / own:.0f} times sooner")


if __name__ == "__main__":
    main()
