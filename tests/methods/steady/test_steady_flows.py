"""The steady solver's terms and boundaries, against exact solutions and budgets."""

import numpy as np
import pytest
from flows import box, finished, inflow, order_of, outlet

from gpueuler import CaseError, Simulation, load_case
from gpueuler.time_loop import TimeLoop

slow = pytest.mark.slow
SIDES = ("left", "right", "bottom", "top")


def solved(case, more=None):
    loop = finished(case | {"time": {}, "steady": {"tolerance": 1e-6}}, more)
    assert loop.is_steady
    return loop


@pytest.mark.parametrize("mach", [1e-9, 0.5])
def test_couette_flow_with_its_heating_keeps_its_mass(mach):
    walls = [{"type": "no-slip", "temperature": 1, "u": u} for u in (0, 1)]
    more = {"gas": {"mach": mach, "viscosity": 0.4, "conductivity": 1}}
    loop = solved(box((4, 32), "periodic", walls), more)
    (u, temperature), y = loop.fields("u", "temperature").values(), loop.y
    np.testing.assert_allclose(u[:, 0], y, atol=1e-5)
    np.testing.assert_allclose(temperature[:, 0], 1 + 0.2 * mach**2 * y * (1 - y), atol=1e-4)
    assert loop.totals()["mass"] == pytest.approx(1, abs=1e-12)


@slow
@pytest.mark.parametrize("viscosity", [0.02, 1e4])
def test_a_driven_pipe_flow_is_second_order_down_to_creeping_flow(viscosity):
    more = {"grid.axis": "x", "gas.mach": 1e-6, "gas.viscosity": viscosity}
    more["source.acceleration"], errors = [4 * viscosity, 0], []
    for rows in (12, 24):
        loop = solved(box((8, rows), "periodic", ["axis", "no-slip"]), more)
        errors.append(np.abs(loop.fields("u")["u"][:, 0] - (1 - loop.y**2)).max())
    assert errors[1] < 1e-3 and order_of(errors) > 1.9


@slow
def test_a_heated_channel_with_a_body_closes_its_budgets():
    entry = {"type": "inflow", "temperature": 300, "u": 0.2, "v": 0}
    walls = {"type": "no-slip", "temperature": 340}
    case = box((72, 25), [entry, outlet()], walls, 1, (0.03, 0.01), temperature=300, p=101325)
    rod = {"shape": "hypot(x - 0.01, y - 0.0053) - 0.002", "type": "no-slip", "heat_flux": 200}
    more = {
        "gas": {"constant": 287, "viscosity": "6e-8 * temperature", "conductivity": 0.027},
        "obstacles.rod": rod,
        "patches": {side: {"side": side} for side in SIDES},
    }
    loop = solved(case, more)
    found, fields = loop.loads.read(), loop.fields("rho", "u", "temperature")
    flow = 0.002 * 101325 / (287 * 300)
    assert found["left_mass_flow"] == pytest.approx(flow, rel=1e-5)
    assert found["right_mass_flow"] == pytest.approx(-flow, rel=1e-5)
    forces = [found[f"{name}_force_x"] for name in (*SIDES, "rod")]
    assert abs(sum(forces)) < 1e-4 * found["rod_force_x"]
    assert found["rod_heat_flow"] == pytest.approx(200 * 0.004 * np.pi, rel=0.01)
    leaving = np.average(fields["temperature"][:, -1], weights=(fields["rho"] * fields["u"])[:, -1])
    heat = sum(found[f"{name}_heat_flow"] for name in (*SIDES, "rod"))
    assert heat == pytest.approx(1004.5 * flow * (leaving - 300), rel=0.01)


@slow
def test_conduction_between_circles_keeps_the_mass_between_them():
    radius = "hypot(x - 0.503, y - 0.49)"
    bodies = {
        "hot": {"shape": f"{radius} - 0.15", "temperature": 2, "type": "no-slip"},
        "cold": {"shape": f"0.45 - {radius}", "temperature": 1, "type": "no-slip"},
    }
    more = {"gas": {"mach": 1e-3, "conductivity": 0.3, "viscosity": 0.05}, "obstacles": bodies}
    loop = solved(box((48, 48), temperature=1.5), more)
    exact = 2 * np.pi * 0.3 / np.log(3)
    assert loop.loads.read()["hot_heat_flow"] == pytest.approx(exact, rel=0.01)
    assert loop.totals()["mass"] == pytest.approx(np.pi * (0.45**2 - 0.15**2) / 1.5, rel=1e-3)


def test_an_atmosphere_at_rest_is_steady_as_it_is():
    start = {"temperature": "288 - 0.0065 * y", "p": 1e5, "hydrostatic": True}
    case = box((16, 18), size=(4000, 4000), **start) | {"steady": {}}
    loop = finished(case, {"gas.constant": 287, "source.gravity": 9.81})
    assert loop.is_steady and np.abs([*loop.fields("u", "v").values()]).max() < 1e-5


@pytest.mark.parametrize("exit_", ["open", "free", outlet()])
def test_an_inflow_starts_a_stream_in_still_air(exit_):
    case = box((16, 8), [inflow(3), exit_], rho=1.2, p=101325)
    np.testing.assert_allclose(solved(case).fields("u")["u"], 3, rtol=1e-5)


@pytest.mark.parametrize("back", [0.9999, 0.8, 0.3])
def test_a_reservoir_empties_at_the_isentropic_speed_or_chokes(back):
    sides = [{"type": "open", "p": 1}, {"type": "outlet", "p": back}]
    fields = finished(box((16, 1), sides) | {"steady": {}}).fields("rho", "u")
    ratio = max(back, 1.2**-3.5)
    exact = ratio ** (1 / 1.4) * (7 * (1 - ratio ** (2 / 7))) ** 0.5
    np.testing.assert_allclose(fields["rho"] * fields["u"], exact, rtol=0.005)


@slow
def test_a_wedge_has_the_pressure_of_its_oblique_shock():
    entry = {"type": "inflow", "rho": 1.4, "u": 3, "v": 0, "p": 1}
    case = box((72, 48), [entry, "free"], ["wall", "free"], 1, (1.5, 1), rho=1.4, u=3)
    more = {"obstacles.wedge": "y - tan(deg2rad(15)) * (x - 0.3)", "steady": {}}
    loop = finished(case, more)
    assert loop.is_steady and loop.fields("p")["p"][20, 65] == pytest.approx(2.8216, rel=0.005)


def test_a_box_that_only_gains_heat_never_converges():
    more = {"gas": {"viscosity": 0.1, "conductivity": 0.3}, "source.heating": 1}
    assert not finished(box((8, 8)) | {"steady": {"max_iterations": 60}}, more).is_steady


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("tracers.dye", 1),
        ("source.sponge", 1),
        ("source.heating", "temperature"),
        ("source.heating", "t"),
        ("time.steady", 0.01),
        ("time.max_dt", 0.01),
        ("output.average_from", 0),
        ("output.peaks", True),
    ],
)
def test_what_is_not_supported_is_refused_by_name(key, value):
    with pytest.raises(CaseError, match=f"{key}: .*steady"):
        load_case(box((8, 8)) | {"steady": {}}, {key: value})


def test_other_refusals():
    case = box((24, 24)) | {"steady": {}}
    with pytest.raises(CaseError, match="steady: needs scheme"):
        load_case(case, {"scheme.method": "dual"})
    with pytest.raises(CaseError, match=r"steady: needs the cpu"):
        Simulation(case, "numpy")
    with pytest.raises(CaseError, match="seal off a region"):
        TimeLoop.start(load_case(case, {"obstacles.wall": "abs(x - 0.5) - 0.1"}), "cpu")
