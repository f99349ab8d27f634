"""Steady flows with heat: their pressures, forces and steps at low Mach number."""

import numpy as np
import pytest
from flows import box, finished, outlet

from gpueuler import load_case
from gpueuler.time_loop import TimeLoop

pytestmark = pytest.mark.slow

R, P = 287.0, 101325.0
SIDES = ("left", "right", "bottom", "top")


def duct(cells, walls, speed, end):
    entry = {"type": "inflow", "temperature": 300, "u": speed, "v": 0}
    case = box(cells, [entry, outlet()], walls, end, (0.08, 0.008), temperature=300, u=speed, p=P)
    return case | {"gas": {"constant": R}, "patches": {side: {"side": side} for side in SIDES}}


def test_a_heated_channel_closes_its_momentum_budget_at_any_step():
    case = duct((48, 16), {"type": "no-slip", "temperature": 380}, 0.4, 1.2)
    air = {"gas.viscosity": 1.9e-5, "gas.conductivity": 0.027}
    drops = []
    for cfl in (0.9, 0.3):
        loop = finished(case, air | {"time.cfl": cfl})
        forces, p2 = loop.loads.read(), loop.fields("p2")["p2"]
        assert abs(sum(forces[f"{side}_force_x"] for side in SIDES)) < 0.01 * forces["top_force_x"]
        drops.append(p2[:, 0].mean() - p2[:, -1].mean())
    assert drops[0] == pytest.approx(drops[1], rel=0.02)


@pytest.mark.parametrize("cfl", [0.9, 0.3])
def test_a_stiff_heater_costs_the_pressure_that_accelerates_the_gas(cfl):
    heater = "2e7 * exp(-((x - 0.04) / 0.006)**2) * (450 - temperature) / 150"
    loop = finished(duct((96, 1), "wall", 1.0, 0.5), {"source.heating": heater, "time.cfl": cfl})
    rho, u, p2 = (values[0] for values in loop.fields("rho", "u", "p2").values())
    assert u[-1] > 1.2
    assert p2[0] - p2[-1] == pytest.approx(rho[0] * u[0] * (u[-1] - u[0]), rel=0.02)


def test_the_force_on_a_wall_is_steady_with_a_variable_conductivity():
    """With mu and k proportional to T, T^2 and u are both linear in y / T, and so in each other."""
    walls = [{"type": "no-slip", "temperature": own, "u": u} for own, u in ((420, 0), (310, 0.2))]
    start = {"temperature": "420 - 55000 * y", "u": "100 * y", "p": P}
    more = {
        "gas": {"constant": R, "viscosity": "6e-8 * temperature"},
        "gas.conductivity": "9e-5 * temperature",
        "grid.spacing_y": "3e-5 + y",
        "patches.floor.side": "bottom",
    }
    loop = TimeLoop.start(
        load_case(box((3, 28), "periodic", walls, 4, (0.02, 2e-3), **start), more)
    )
    loop.advance(2.0)
    while loop.time < 4:
        loop.step()
        force = loop.loads.read()["floor_force_x"]
        assert force == pytest.approx(0.02 * 6e-8 * 365 * 0.2 / 2e-3, rel=0.01)
    assert loop.steps < 400


def test_conduction_does_not_shorten_the_steps_of_an_isothermal_flow():
    patches = {
        "jet": {"side": "bottom", "span": [0.2, 0.45], "type": "inflow"},
        "vent": {"side": "top", "span": [0.5, 0.9], "type": "open"},
    }
    patches["jet"] |= {"temperature": 1, "u": 0, "v": 1}
    case = box((24, 30), end=0.6, temperature=1) | {"patches": patches}
    plain, conducting = (
        finished(case, {"gas.mach": 0.002, "gas.conductivity": own}).steps for own in (0, 8)
    )
    assert conducting <= plain + 3


def flame(cells):
    rate = "1800 * fuel * exp(12 - 72 / temperature)"
    start = {"c": "minimum(1, exp(4 - x))", "temperature": "1 + 5 * c"}
    more = {
        "gas": {"mach": 1e-5, "viscosity": 0.7, "conductivity": "3.5 / temperature"},
        "gas.diffusivity": 1,
        "tracers.fuel": "1 - c",
        "source.tracers.fuel": f"-{rate}",
        "source.heating": f"17.5 * rho * {rate}",
    }
    return finished(box((cells, 1), ["open", "wall"], "wall", 1.5, (12, 1), **start), more)


def test_the_step_of_a_flame_shrinks_like_the_cells():
    assert flame(480).steps < 2.6 * flame(240).steps


def test_a_run_returns_to_low_mach_after_a_hot_wall_has_started_it():
    walls = [{"type": "no-slip", "temperature": own} for own in (560, 290)]
    more = {
        "gas": {"constant": R, "viscosity": 0.3, "conductivity": 400},
        "grid.spacing_y": "0.02 + y",
    }
    case = load_case(box((1, 20), "periodic", walls, 10, temperature=290, p=P), more)
    loop, regimes = TimeLoop.start(case, "cpu"), set()
    while loop.time < 10:
        loop.step()
        regimes.add(loop.regime)
        assert loop.steps < 12000
    assert len(regimes) == 2 and loop.regime == "low-Mach"
    temperature = loop.fields("temperature")["temperature"][:, 0]
    np.testing.assert_allclose(temperature, 560 - 270 * loop.y, rtol=2e-3)
