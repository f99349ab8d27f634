"""The budgets of mass, momentum and energy in randomly drawn cases, from the reported flows.

For a longer hunt, run this file with a first and a last seed, and with tests/support on PYTHONPATH.
"""

import sys
import warnings

import numpy as np
import pytest
from flows import box

from gpueuler import load_case
from gpueuler.case.model import SIDE_NAMES
from gpueuler.time_loop import TimeLoop

RHO, P, R = 1.2, 1e5, 287.0
C, T = (1.4 * P / RHO) ** 0.5, P / (RHO * R)
MAX_STEPS = 150


def draw(seed):
    """Return a viscous case in air, and its speed. It may start abruptly, and change its regime."""
    random = np.random.default_rng(seed)
    speed = C * random.choice([1e-3, 0.03, 0.25, 0.7])
    viscosity = RHO * speed / random.choice([10, 100, 1000])

    def wall():
        own = {"type": str(random.choice(["wall", "no-slip"]))}
        return own | (
            {"temperature": T * random.uniform(0.9, 1.2)} if random.random() < 0.4 else {}
        )

    inflow = {"type": "inflow", "temperature": T, "u": speed, "v": 0}
    x = [[wall(), wall()], "periodic", [inflow, {"type": "outlet", "p": P}]][random.integers(3)]
    bump = "exp(-((x - 0.45)**2 + (y - 0.55)**2) / 0.04)"
    swirl = f"{random.uniform(-8, 8) * speed} * {bump}"
    sides = SIDE_NAMES[2 * (x == "periodic") :]
    tables = {
        "gas": {"constant": R, "viscosity": viscosity, "conductivity": 1400 * viscosity},
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [24, 20]},
        "boundary": {"x": x, "y": [wall(), wall()]},
        "patches": {side: {"side": side} for side in sides},
        "initial": {
            "temperature": f"{T} * (1 + {random.choice([0, 0.3])} * {bump})",
            "u": f"{random.choice([0, speed])} + {swirl} * (0.55 - y)",
            "v": f"{swirl} * (x - 0.45)",
            "p": P,
        },
        "scheme": {"sound": "skip"},
        "time": {"end": 3 / speed},
    }
    if random.random() < 0.3:
        tables["grid"]["spacing_y"] = "0.4 - (y - 0.5)**2"
    return load_case(tables), speed


def conserved(loop):
    totals = loop.totals()
    return np.array([totals[name] for name in ("mass", "momentum_x", "momentum_y", "energy")])


def misses(seed):
    """Return what each budget lacks, relative to its scale, and the regimes that ran.

    Energy is checked only in a closed domain, since no series has the enthalpy that flows through.
    """
    case, speed = draw(seed)
    with warnings.catch_warnings(action="ignore"):
        loop = TimeLoop.start(case, "cpu")
        totals, lacking, exchanged, regimes = conserved(loop), np.zeros(4), np.zeros(4), []
        while loop.time < case.end and loop.steps < MAX_STEPS:
            dt, series = loop.step(), loop.loads.read()
            ends = "mass_flow", "force_x", "force_y", "heat_flow"
            flows = dt * np.array([[series[f"{n}_{end}"] for end in ends] for n in case.patches])
            before, totals = totals, conserved(loop)
            lack = totals - before - flows.sum(axis=0) * (1, -1, -1, 1)
            # The low-Mach regime begins by projecting out sound, which no series reports.
            is_projected = loop.regime == "low-Mach" and regimes[-1:] != ["low-Mach"]
            lacking += lack * (1, 0, 0, 0) if is_projected else lack
            exchanged += np.abs(flows).sum(axis=0)
            regimes.append(loop.regime)
    mass, x, y, energy = np.abs(lacking)
    found = {"mass": mass / RHO, "momentum": max(x, y) / (RHO * speed)}
    if loop.domain.mesh.closed:
        found["energy"] = energy / (0.5 * RHO * speed**2 + exchanged[3] + 1e-12 * P)
    return found, set(regimes)


@pytest.mark.parametrize("seed", [*range(24), 28, 33, 41, 57, 60])
@pytest.mark.slow
def test_the_budgets_close(seed):
    found, regimes = misses(seed)
    assert found.pop("mass") < 1e-13
    assert max(found.values()) < (1e-12 if regimes == {"compressible"} else 5e-3)


@pytest.mark.parametrize("wall", ["wall", "no-slip"])
@pytest.mark.parametrize(("sound", "allowed"), [("resolve", 1e-10), ("skip", 0.02)])
@pytest.mark.slow
def test_swirl_that_viscosity_stops_becomes_heat(sound, allowed, wall):
    can = box((24, 24), ["axis", wall], wall, 3.0, p=50, swirl="4 * x * (1 - x) * sin(pi * y)**2")
    more = {"grid.axis": "y", "gas.viscosity": 0.01, "scheme.sound": sound}
    loop = TimeLoop.start(load_case(can, more), "cpu")
    start = loop.totals()
    loop.advance()
    end = loop.totals()
    assert end["kinetic_energy"] < 0.5 * start["kinetic_energy"]
    assert abs(end["energy"] - start["energy"]) < allowed * start["kinetic_energy"]


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        print(seed, *misses(seed), flush=True)
