"""Small cases of several gases, in SI units."""

import pytest

from gpueuler import Simulation
from gpueuler.simulation import loop_of

TWO = {"air": {}, "helium": {}}
THREE = TWO | {"sf6": {}}
KNOWN = {"air": (1.4, 287.055), "helium": (5 / 3, 2077.265), "sf6": (1.093, 56.9269)}
PIPE = {"shape": "hypot(x - 0.45, y - 0.62) - 0.13"}
REGIMES = {"compressible": {"scheme.sound": "resolve"}, "low-Mach": {"scheme.sound": "skip"}}
both_regimes = pytest.mark.parametrize("regime", REGIMES)


def box(gases, cells, end, sides="wall", **start):
    return {
        "gases": gases,
        "grid": {"x": [0, 1], "y": [0, 1], "cells": cells},
        "boundary": {"x": sides, "y": sides},
        "initial": {"u": 0, "v": 0, "p": 1e5} | start,
        "time": {"end": end},
    }


def stirred(speed):
    return {
        "u": f"{speed} * sin(pi * x) * cos(pi * y)",
        "v": f"-{speed} * cos(pi * x) * sin(pi * y)",
    }


def finished(case, regime=None, more=None):
    simulation = Simulation(case, "cpu", overrides=REGIMES.get(regime, {}) | (more or {}))
    simulation.advance()
    assert regime in (None, simulation.regime)
    return simulation


def history(simulation):
    return simulation.totals() | loop_of(simulation).loads.read()
