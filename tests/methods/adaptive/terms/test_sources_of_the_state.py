"""Sources that answer the flow, against exact solutions."""

import numpy as np
import pytest
from flows import assert_same_fields, box, finished, lopsided, order_of, reacting, stepped
from scipy.integrate import solve_ivp

from gpueuler import CaseError, RunError, load_case
from gpueuler.case.formula import Formula

REGIMES = {
    "low-mach": {"scheme.sound": "skip", "gas.mach": 0.01},
    "compressible": {"scheme.sound": "resolve"},
}
both_regimes = pytest.mark.parametrize("regime", REGIMES.values(), ids=REGIMES)


def parcel(end, **initial):
    return box((4, 4), "periodic", "periodic", end, size=(100, 100), **initial)


@both_regimes
def test_an_inertial_oscillation_is_second_order(regime):
    errors = []
    for step in (0.04, 0.02):
        more = {"source.acceleration": ["v", "-u"], "time.max_dt": step}
        fields = finished(parcel(7, u=0.1), regime | more).fields()
        errors.append(np.abs(fields["u"] + 1j * fields["v"] - 0.1 * np.exp(-7j)).max())
    assert errors[1] < 2e-4 and order_of(errors) > 1.8


@both_regimes
def test_a_turning_flow_sets_its_own_step(regime):
    fields = finished(parcel(20, u=0.1), regime | {"source.acceleration": ["v", "-u"]}).fields()
    assert np.abs(fields["u"] + 1j * fields["v"] - 0.1 * np.exp(-20j)).max() < 0.01


@pytest.mark.parametrize("drag", [3, 1e6])
def test_darcys_law_at_any_stiffness(drag):
    inflow = {"type": "inflow", "rho": 1, "u": 1, "v": 0}
    porous = [f"-{drag} * (abs(x - 0.5) < 0.25) * {name}" for name in "uv"]
    more = {"gas.mach": 1e-6, "source.acceleration": porous, "scheme.sound": "skip"}
    loop = finished(box((32, 4), [inflow, "open"], end=2, u=1), more)
    fields = loop.fields()
    assert fields["p2"][0, 2] - fields["p2"][0, -3] == pytest.approx(drag / 2, rel=1e-3)
    assert np.abs(fields["u"] - 1).max() < 0.01 and loop.steps < 100


@pytest.mark.parametrize("drag", [1, 100])
def test_drag_and_friction_reach_brinkmans_profile_at_any_step(drag):
    more = {"source.acceleration": [f"{drag} * (1 - u)", 0], "gas.viscosity": drag / 100}
    case = box((2, 64), "periodic", "no-slip", end=60)
    loop = finished(case, REGIMES["low-mach"] | more | {"gas.mach": 1e-4})
    exact = 1 - np.cosh(10 * (loop.y - 0.5)) / np.cosh(5)
    assert np.abs(loop.fields()["u"][:, 0] - exact).max() < 4e-3


@both_regimes
def test_stiff_drag_balances_a_push_without_shortening_the_step(regime):
    loop = finished(parcel(50), regime | {"source.acceleration": ["1e4 - 1e5 * u", 0]})
    assert loop.fields()["u"] == pytest.approx(0.1, rel=1e-3) and loop.steps < 30


@both_regimes
def test_cooling_is_second_order(regime):
    exact = 0.5 + 0.5 * np.exp(-2 / 2.5)  # a periodic box keeps its volume
    more, errors = {"source.heating": "-rho * (temperature - 0.5)"}, []
    for step in (0.05, 0.025):
        loop = finished(parcel(2), regime | more | {"time.max_dt": step})
        errors.append(np.abs(loop.fields("temperature")["temperature"] - exact).max())
    assert errors[1] < 1e-4 and order_of(errors) > 1.7


def test_cooling_in_the_open_is_second_order():
    more, errors = REGIMES["low-mach"] | {"source.heating": "-rho * (temperature - 2)"}, []
    for step in (0.05, 0.025):
        loop = finished(
            parcel(2), more | {"time.max_dt": step, "boundary.x": "open", "gas.mach": 1e-7}
        )
        warmth = loop.fields("temperature")["temperature"]
        errors.append(np.abs(warmth - (2 - np.exp(-2 / 3.5))).max())
    assert errors[1] < 1e-4 and order_of(errors) > 1.7


@both_regimes
@pytest.mark.parametrize("speed", [5, 1e7])
def test_fuel_and_heat_stay_consistent(regime, speed):
    rate = f"{speed} * fuel * exp(-2 / temperature)"
    more = {"tracers.fuel": 1, "source.heating": f"rho * {rate}", "source.tracers.fuel": f"-{rate}"}
    loop = finished(parcel(1), regime | more | {"time.max_dt": 0.02})
    fields = loop.fields("temperature", "fuel")
    assert 2.5 * (fields["temperature"] - 1) + fields["fuel"] == pytest.approx(1, rel=1e-3)
    burning = solve_ivp(
        lambda _, y: -speed * y * np.exp(-2 / (1.4 - 0.4 * y)), (0, 1), [1], "Radau", rtol=1e-8
    )
    assert fields["fuel"] == pytest.approx(burning.y[0, -1], abs=1e-3)
    assert loop.steps < 200


@pytest.mark.parametrize("scheme", ["slow-terms", "fast-terms"])
def test_the_back_ends_agree(scheme, backend):
    ours, reference = (stepped(reacting(scheme), name) for name in (backend, "numpy"))
    assert_same_fields(ours.fields(), reference.fields(), 1e-7)


FORMULAS = [
    "where(0.3 < x <= 0.9, u, -v) + (rho > 1.05 and not y > 0) + (u if p > 1 else 2)",
    "arctan2(u, v) + hypot(u, x) + abs(v - 0.2)**1.5 + u**2 + sinc(u) + sign(v - 0.2)",
    "(5 * u - 2) % 0.3 + (5 * u - 2) // 0.3 + clip(u, 0.3, 0.5) + heaviside(u - 0.4, 0)",
    "noise(3) * tanh(rho) + log10(temperature) + maximum(u, v) - minimum(u, y) + round(9 * u)",
]


def test_compiled_formulas_mean_what_numpy_means():
    text, step = " + ".join(FORMULAS), 1e-9
    more = {"tracers.dye": 0, "source.tracers.dye": text, "time.max_dt": step}
    case = lopsided("compressible", **more)
    start = stepped(case, "cpu", 0).fields("rho", "u", "v", "p", "temperature")
    known = start | {"x": case.grid.centres(0)[None, :], "y": case.grid.centres(1)[:, None]}
    expected = Formula(text, tuple(known))(known.__getitem__)
    np.testing.assert_allclose(stepped(case, "cpu", 1).fields()["dye"] / step, expected, atol=1e-5)


@both_regimes
def test_a_value_that_is_not_finite_names_its_formula_and_cell(regime):
    more = {"source.heating": "log(rho - 1.5 * (x > 50) * (y > 75))"}
    with pytest.raises(RunError, match=r'source\.heating = "log.* not finite in cell \(2, 3\)'):
        finished(parcel(1), regime | more)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"source.tracers.fule": "-1", "tracers.fuel": 1}, "is no tracer.*fuel"),
        ({"source.sponge": "t"}, "not on t"),
        ({"source.sponge": "x - 50"}, "cannot be -"),
        ({"source.heating": "rho", "scheme.method": "dual"}, "adaptive"),
        ({"time.max_dt": 1, "scheme.method": "dual"}, "time.max_dt: needs"),
    ],
)
def test_what_makes_no_sense_is_refused(more, message):
    with pytest.raises(CaseError, match=message):
        stepped(load_case(parcel(1), more), "cpu")


def test_a_sponge_absorbs_sound():
    pulse = "1e-3 * exp(-((x - 0.4) / 0.05)**2)"
    case = box((200, 1), end=1.3, rho=f"1 + {pulse} / 1.4", p=f"1 + {pulse}")
    more = {"source.sponge": "200 * maximum(0, abs(x - 0.4) - 0.2)", "grid.x": [-0.1, 0.9]}
    assert np.abs(finished(case, more).fields()["p"] - 1).max() < 3e-6
