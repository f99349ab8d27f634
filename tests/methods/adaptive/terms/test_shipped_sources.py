"""The shipped cases whose sources answer the flow."""

import numpy as np
import pytest

from gpueuler import Simulation


def test_a_detonation_runs_at_the_chapman_jouguet_speed():
    simulation, fronts = Simulation("detonation", overrides={"grid.cells": [1200, 1]}), []
    for time in (30, 55):
        simulation.advance(time)
        fronts.append(simulation.x[simulation.fields("p")["p"][0] > 3].max())
    half_heat = (1.2**2 - 1) * 50 / 2
    exact = np.sqrt(1.2 + half_heat) + np.sqrt(half_heat)
    assert (fronts[1] - fronts[0]) / 25 == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_a_mountain_wave_has_the_drag_of_linear_theory():
    simulation, frequency = Simulation("mountain-wave"), 9.81 / np.sqrt(1004.5 * 250)
    exact = np.pi / 4 * 1e5 / (287 * 250) * frequency * 20
    while simulation.time < 2e4:
        simulation.step()
        if simulation.time > 1.5e4 and simulation.steps % 20 == 0:
            assert simulation.to_xarray().hill_force_x.item() == pytest.approx(exact, rel=0.05)
