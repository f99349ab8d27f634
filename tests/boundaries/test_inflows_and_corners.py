"""What enters through an outlet, a tone at an inflow, and corners."""

import numpy as np
import pytest
from flows import air, box, finished, inflow, outlet

from gpueuler import load_case
from gpueuler.time_loop import TimeLoop

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])


@both_regimes
def test_gas_that_returns_by_an_outlet_has_the_initial_tracers(sound):
    case = air([outlet(), inflow(40)], 0.03, 12)
    loop = finished(case, {"tracers.oxygen": 0.21, "scheme.sound": sound})
    fields = loop.fields("u", "oxygen")
    assert fields["u"].mean() > 20
    np.testing.assert_allclose(fields["oxygen"], 0.21, rtol=1e-12)


def tone(frequency, speed, end):
    case = air([inflow(f"{speed} + 0.02 * sin(2 * pi * {frequency} * t)"), "open"], end, u=speed)
    del case["boundary"]["x"][0]["p"]
    return case


def test_a_tone_in_a_slow_stream_has_its_acoustic_pressure():
    loop = finished(tone(700, 6, 0.1))
    impedance = (1.4 * 101325 * 1.2) ** 0.5
    assert np.ptp(loop.fields("p")["p"]) / 2 == pytest.approx(0.02 * impedance, rel=0.03)


def test_a_tone_that_would_be_slow_to_resolve_is_warned_of():
    with pytest.warns(UserWarning, match="impose a tone"):
        TimeLoop.start(load_case(tone(60, 0.5, 2), {"grid.cells": [512, 1]}), "cpu")


@both_regimes
@pytest.mark.parametrize("entry", ["inflow", "no-slip"])
@pytest.mark.slow
def test_a_corner_treats_x_and_y_alike(entry, sound):
    def fields(along, across, u, v):
        speed = 0.8 * (entry == "inflow")
        first = {"type": entry, "temperature": 40, u: speed, v: 0.3}
        walls = [{"type": "no-slip", "temperature": 41}, {"type": "no-slip", u: 0.2}]
        sides = {along: [first, "open"], across: walls}
        more = {"gas.viscosity": 0.04, "gas.conductivity": 0.1, "pressure.tolerance": 1e-12}
        more |= {"scheme.symmetric": True, "scheme.sound": sound}
        case = box((14, 14), end=0.3, p=40, **sides, **{u: speed})
        return np.array([*finished(case, more).fields("rho", u, v).values()])

    transposed = fields("y", "x", "v", "u").transpose(0, 2, 1)
    np.testing.assert_allclose(fields("x", "y", "u", "v"), transposed, atol=1e-10)
