"""Viscosity and conduction against exact solutions and published cavities."""

import numpy as np
import pytest
from flows import box, finished, order_of
from scipy.optimize import brentq

from gpueuler import RunError, Simulation

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])


def wall(**values):
    return {"type": "no-slip"} | values


def taylor_green(cells, viscosity, end, **more):
    start = {
        "u": "sin(x) * cos(y)",
        "v": "-cos(x) * sin(y)",
        "p0": 1,
        "p2": "(cos(2 * x) + cos(2 * y)) / 4",
    }
    case = box((cells, cells), "periodic", "periodic", end, (2 * np.pi,) * 2, **start)
    del case["initial"]["p"]
    simulation = finished(case, {"gas.viscosity": viscosity} | more)
    exact = np.exp(-2 * viscosity * end) * np.sin(simulation.x) * np.cos(simulation.y[:, None])
    return simulation, np.abs(simulation.fields()["u"] - exact).max()


@pytest.mark.parametrize("mach", [1e-3, 1e-10])
@pytest.mark.parametrize("viscosity", [0.02, 1, 100])
def test_taylor_and_greens_vortices_decay_at_second_order(viscosity, mach):
    runs = [
        taylor_green(cells, viscosity, min(1, 0.5 / viscosity), **{"gas.mach": mach})
        for cells in (64, 128)
    ]
    assert order_of([error for _, error in runs]) > 1.8 and runs[1][1] < 2e-4
    assert runs[1][0].steps < 60  # where an explicit method needs up to 830


def test_they_decay_among_sound_too():
    simulation, error = taylor_green(48, 0.3, 1, **{"gas.mach": 0.03, "scheme.sound": "resolve"})
    assert simulation.regime == "compressible" and error < 1e-3


@both_regimes
def test_couette_flow_is_heated_by_its_friction(sound):
    errors = []
    for rows in (8, 16):
        case = box((1, rows), "periodic", [wall(temperature=1), wall(u=1, temperature=1)], 20)
        more = {"gas.mach": 0.2, "gas.viscosity": 0.4, "gas.conductivity": 1, "scheme.sound": sound}
        simulation = finished(case, more)
        fields, y = simulation.fields("u", "temperature"), simulation.y
        np.testing.assert_allclose(fields["u"][:, 0], y, atol=1e-6)
        errors.append(np.abs(fields["temperature"][:, 0] - 1 - 0.008 * y * (1 - y)).max())
    assert order_of(errors) > 1.9 and errors[-1] < 1e-5


@pytest.mark.parametrize("viscosity", [0.05, 20])
def test_poiseuilles_flow_does_not_depend_on_the_step(viscosity):
    case = box((8, 16), "periodic", "no-slip", 4 / viscosity + 2)
    more = {"gas.mach": 1e-6, "gas.viscosity": viscosity, "source.acceleration": [8 * viscosity, 0]}
    long, short = (finished(case, more | {"time.cfl": cfl}) for cfl in (0.9, 0.3))
    np.testing.assert_allclose(long.fields()["u"], short.fields()["u"], atol=1e-6)
    np.testing.assert_allclose(
        long.fields()["u"][:, 0], 4 * long.y * (1 - long.y), atol=1.01 / 16**2
    )


def test_a_channel_between_an_inflow_and_an_outlet_loses_the_exact_pressure():
    sides = [
        {"type": "inflow", "rho": 1, "u": "4 * y * (1 - y)", "v": 0},
        {"type": "outlet", "p": 1},
    ]
    simulation = finished(
        box((48, 24), sides, "no-slip", 8, (2, 1)), {"gas.mach": 1e-4, "gas.viscosity": 0.2}
    )
    fields = simulation.fields()
    np.testing.assert_allclose(
        fields["p2"][:, 6:], np.tile(1.6 * (2 - simulation.x[6:]), (24, 1)), atol=0.02
    )
    np.testing.assert_allclose(fields["u"][:, -1], 4 * simulation.y * (1 - simulation.y), atol=5e-3)


@both_regimes
@pytest.mark.slow
def test_a_wall_that_swings_makes_stokes_layer(sound):
    errors = []
    for rows in (24, 48):
        case = box(
            (1, rows),
            "periodic",
            [wall(u="cos(t)"), "wall"],
            5,
            (10 / rows, 10),
            u="exp(-y) * cos(y)",
        )
        simulation = finished(case, {"gas.mach": 0.02, "gas.viscosity": 0.5, "scheme.sound": sound})
        errors.append(
            np.abs(
                simulation.fields()["u"][:, 0] - np.exp(-simulation.y) * np.cos(5 - simulation.y)
            ).max()
        )
    assert order_of(errors) > 1.7 and errors[-1] < 0.01


@both_regimes
def test_conduction_that_depends_on_temperature(sound):
    """With k = T, the square of T is linear; and the pressure is what keeps the mass."""
    errors = []
    for cells in (12, 24):
        sides = [{"type": "wall", "temperature": value} for value in (1, 2)]
        more = {
            "gas.mach": 0.05,
            "gas.conductivity": "temperature",
            "gas.viscosity": 0.3,
            "scheme.sound": sound,
        }
        simulation = finished(box((cells, 1), sides, end=5), more)
        fields = simulation.fields("temperature", "p")
        errors.append(np.abs(fields["temperature"][0] - np.sqrt(1 + 3 * simulation.x)).max())
    assert order_of(errors) > 1.7 and fields["p"].mean() == pytest.approx(1.5, rel=2e-3)


def test_a_wave_of_temperature_fades_at_second_order():
    errors = []
    for cells in (64, 128):
        case = box((cells, 1), "periodic", temperature="1 + 1e-6 * sin(2 * pi * x)")
        simulation = finished(case, {"gas.mach": 1e-6, "gas.conductivity": 0.07})
        exact = np.exp(-0.08 * np.pi**2) * np.sin(2 * np.pi * simulation.x)
        errors.append(
            np.abs(1e6 * (simulation.fields("temperature")["temperature"] - 1) - exact).max()
        )
    assert order_of(errors) > 1.8 and errors[-1] < 2e-4


def test_beckers_shock():
    """At a Prandtl number of 3/4 the total enthalpy is uniform, and the profile is known."""
    before, after, viscosity = 2.0, 0.75, 0.02

    def place(u):
        logs = before * np.log(before - u) - after * np.log(u - after)
        return 1 + 8 * 1.4 * viscosity / (3 * 2.4 * before) * logs / (before - after)

    def speed(x, y):
        low, high = after + 1e-13, before - 1e-13
        solve = np.vectorize(
            lambda at: brentq(lambda u: place(u) - np.clip(at, place(high), place(low)), low, high)
        )
        return solve(x)

    errors = []
    for cells in (200, 400):
        start = {"u": speed, "rho": "2 / u", "p": "rho * (4.5 - u**2 / 2) / 3.5"}
        case = box((cells, 1), "free", "periodic", 0.3, (0.5, 1), **start)
        more = {
            "grid.x": [0.5, 1.3],
            "gas.viscosity": viscosity,
            "gas.conductivity": viscosity * 3.5 / 0.75,
        }
        simulation = finished(case, more)
        errors.append(np.abs(simulation.fields()["u"][0] - speed(simulation.x, 0)).mean())
    assert order_of(errors) > 1.8 and errors[-1] < 1e-3


def test_friction_conserves_energy_among_shocks():
    small = {"grid.cells": [100, 50], "time.end": 0.4}
    before, after = (
        Simulation("viscous-shock-tube", overrides=small),
        finished("viscous-shock-tube", small),
    )
    assert after.totals()["energy"] == pytest.approx(before.totals()["energy"], rel=1e-13)
    assert after.fields()["u"][0].min() < -0.02  # the boundary layer has separated


def test_the_lid_driven_cavity_on_a_coarse_grid():
    fields = finished("lid-driven-cavity", {"grid.cells": [64, 64], "time.end": 40}).fields()
    u, v = fields["u"][:, 31:33].mean(axis=1), fields["v"][31:33].mean(axis=0)
    assert (u.min(), v.max(), v.min()) == pytest.approx((-0.38857, 0.37694, -0.52708), rel=0.05)


@pytest.mark.parametrize(
    ("name", "nusselt", "pressure"),
    [
        ("heated-cavity", 8.85978, 0.856338),
        pytest.param("heated-cavity-sutherland", 8.6866, 0.924487, marks=pytest.mark.slow),
    ],
)
def test_the_heated_cavity_on_a_coarse_grid(name, nusselt, pressure):
    loop = finished(name, {"grid.cells": [64, 32], "time.end": 10})
    fields, flows = loop.fields(), loop.loads.read()
    assert flows["hot_heat_flow"] == pytest.approx(-flows["cold_heat_flow"], rel=1e-3)
    assert flows["hot_heat_flow"] / 30.10 == pytest.approx(nusselt, rel=0.05)
    assert fields["p"].mean() / 101325 == pytest.approx(pressure, abs=0.015)


def test_a_negative_viscosity_is_named():
    with pytest.raises(RunError, match=r"gas.viscosity .* negative"):
        finished(box((8, 8), u="y"), {"gas.viscosity": "0.5 - temperature"})


@pytest.mark.parametrize(
    ("side", "message"),
    [("no-slip", "lets the gas slip"), ({"type": "wall", "temperature": 2}, "no effect")],
)
def test_a_wall_that_can_do_nothing_is_pointed_out(side, message):
    with pytest.warns(UserWarning, match=message):
        Simulation(box((8, 8), side))
