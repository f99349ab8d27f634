"""Several gases, against exact solutions and conservation laws."""

import numpy as np
import pytest
from gas_benchmarks import BENCHMARKS
from gases import (
    KNOWN,
    PIPE,
    REGIMES,
    THREE,
    TWO,
    both_regimes,
    box,
    finished,
    history,
    stirred,
)
from scipy.optimize import brentq

from gpueuler import RunError, Simulation

BLOBS = {
    "helium": "hypot(x - 0.4, y - 0.5) < 0.2",
    "sf6": "(hypot(x - 0.6, y - 0.5) < 0.2) * (1 - helium)",
}


def blobs(gases):
    return {name: BLOBS[name] for name in list(gases)[1:]}


@both_regimes
@pytest.mark.parametrize("gases", [TWO, THREE])
@pytest.mark.parametrize("ratio", [1, 20])
def test_a_stream_carries_an_interface_without_disturbing_it(regime, gases, ratio):
    start = blobs(gases) | {"temperature": f"300 * (1 + {ratio - 1} * helium)", "u": 30, "v": -17}
    simulation = finished(box(gases, (40, 40), 0.01, "periodic", **start), regime)
    found = simulation.fields("u", "v", "p", "temperature", *gases)
    assert np.ptp(found["p"]) < 1e-12 * 1e5
    assert max(np.ptp(found["u"]), np.ptp(found["v"])) < 1e-9
    assert ratio > 1 or np.abs(found["temperature"] / 300 - 1).max() < 1e-3
    assert min(found[name].min() for name in gases) > -1e-12


def star_state(left, right):
    """Return p and u between the waves, for gases (rho, p, gamma) at rest."""

    def slowing(p, rho, own, gamma):
        if p > own:
            return (p - own) * (2 / (rho * ((gamma + 1) * p + (gamma - 1) * own))) ** 0.5
        sound = (gamma * own / rho) ** 0.5
        return 2 * sound / (gamma - 1) * ((p / own) ** (0.5 - 0.5 / gamma) - 1)

    p = brentq(lambda p: slowing(p, *left) + slowing(p, *right), 1e-9, 1e9)
    return p, slowing(p, *right)


@pytest.mark.parametrize("axis", "xy")
@pytest.mark.parametrize(
    ("left", "right", "end"),
    [((1, 1, 1.4), (0.125, 0.1, 1.6), 0.2), ((1, 500, 1.4), (1, 0.2, 1.6), 0.015)],
)
def test_a_shock_tube_of_two_gases(left, right, end, axis):
    gases = {"a": {"gamma": left[2], "constant": 1}, "b": {"gamma": right[2], "constant": 1}}
    start = {k: f"where(b, {right[n]}, {left[n]})" for n, k in enumerate(("rho", "p"))}
    cells = (400, 1) if axis == "x" else (1, 400)
    simulation = finished(box(gases, cells, end, "free", b=f"{axis} > 0.5", **start))
    p, u = star_state(left, right)
    near = np.abs(getattr(simulation, axis) - (0.5 + u * end)) < 0.02
    found = simulation.fields()
    assert found["p"].ravel()[near] == pytest.approx(p, rel=3e-3)
    assert found["u" if axis == "x" else "v"].ravel()[near] == pytest.approx(u, rel=3e-3)


FEATURES = {
    "plain": {},
    "body": {"obstacles.pipe": PIPE},
    "axis": {"grid.axis": "y", "grid.spacing_x": "1 + x", "initial.swirl": "20 * x"},
    "symmetric": {"scheme.symmetric": True, "source.gravity": 300},
    "diffusion": {"gas.viscosity": 0.02, "gas.conductivity": 30, "gas.diffusivity": 0.03},
    "everything": {
        "obstacles.pipe": PIPE,
        "grid.spacing_y": "1 + y",
        "gas.mixing": 0.01,
        "gas.diffusivity": "0.1 * temperature / 300",
        "gas.viscosity": "0.01 * (1 + helium)",
        "tracers.dye": "x",
    },
}


@both_regimes
@pytest.mark.parametrize("gases", [TWO, THREE])
@pytest.mark.parametrize("feature", FEATURES)
def test_a_closed_box_keeps_each_gas(regime, gases, feature):
    case = box(gases, (32, 32), 0.02, **stirred(10), **blobs(gases), temperature="300 + 100 * y")
    simulation = Simulation(case, "cpu", overrides=REGIMES[regime] | FEATURES[feature])
    before = history(simulation)
    simulation.advance()
    after, found = history(simulation), simulation.fields(*gases)
    assert simulation.regime == regime
    for name in [f"{name}_mass" for name in gases] + ["energy"] * (regime == "compressible"):
        assert after[name] == pytest.approx(before[name], rel=1e-12), name
    assert min(np.nanmin(found[name]) for name in gases) > -1e-12


@both_regimes
@pytest.mark.parametrize("gases", [TWO, THREE])
@pytest.mark.parametrize("more", [{}, {"gas.conductivity": 3, "gas.diffusivity": 0.02}])
def test_stirred_gases_keep_one_temperature(regime, gases, more):
    case = box(gases, (32, 32), 0.1, **stirred(2), **blobs(gases), temperature=300)
    temperature = finished(case, regime, more).fields("temperature")["temperature"]
    assert np.abs(temperature / 300 - 1).max() < 1e-3


@both_regimes
def test_the_mole_fraction_obeys_the_diffusion_equation(regime):
    errors, start = [], {"helium_mole_fraction": "0.5 + 0.4 * cos(pi * x)", "temperature": 300}
    # The sudden start makes sound, which would hide the error of a finer compressible run.
    for cells in (8, 16) if regime == "compressible" else (16, 32, 64):
        more = {"gas.diffusivity": 0.1, "time.max_dt": 0.5 / cells}
        simulation = finished(box(TWO, (cells, 1), 0.5, **start), regime, more)
        found = simulation.fields("helium_mole_fraction", "temperature", "p")
        exact = 0.5 + 0.4 * np.cos(np.pi * simulation.x) * np.exp(-0.05 * np.pi**2)
        errors.append(np.abs(found["helium_mole_fraction"] - exact).mean())
        assert found["temperature"] == pytest.approx(300, rel=1e-3)
        assert found["p"] == pytest.approx(1e5, rel=1e-3)
    assert np.log2(errors[0] / errors[-1]) / (len(errors) - 1) > 1.8


@both_regimes
def test_each_layer_is_compressed_on_its_own_isentrope(regime):
    start = {"helium": "x > 0.7", "sf6": "(x > 0.4) & (x < 0.7)", "temperature": 300}
    case = box(THREE, (100, 1), 0.3, **start)
    first = Simulation(case, "cpu").fields()
    last = finished(case, regime, {"source.heating": "2e7 * t * (x < 0.1)"})
    found = last.fields("rho", "p", *THREE)
    assert found["p"].mean() > 1.2e5
    for name, origin in (("helium", -1), ("sf6", 55)):
        at, gamma = found[name].argmax(), KNOWN[name][0]
        exact = first["rho"][0, origin] * (found["p"][0, at] / 1e5) ** (1 / gamma)
        assert found["rho"][0, at] == pytest.approx(exact, rel=1e-3)


@both_regimes
@pytest.mark.parametrize("side", ["wall", "open"])
def test_a_reaction_changes_the_molar_mass(regime, side):
    """Without heat, a closed box keeps c_v T, and an open one c_p T."""
    case = box(TWO, (8, 1), 1.0, helium=0.2, temperature=300)
    more = {"source.gases.helium": "0.3 * (1 - helium)", "time.max_dt": 0.1}
    more |= {"boundary.x": [{"type": "outlet", "p": 1e5}] * 2} if side == "open" else {}
    found = finished(case, regime, more).fields("helium", "temperature")
    fractions = np.array([0.2, 1 - 0.8 * np.exp(-0.3)])
    air, helium = (r / (g - 1) + r * (side == "open") for g, r in map(KNOWN.get, TWO))
    capacities = air + (helium - air) * fractions
    assert found["helium"] == pytest.approx(fractions[1], rel=1e-3)
    assert found["temperature"] == pytest.approx(300 * capacities[0] / capacities[1], rel=2e-3)


def test_a_source_that_uses_up_a_gas_fails_the_run():
    case = box(TWO, (4, 1), 1.0, helium=0.2, temperature=300)
    with pytest.raises(RunError, match=r"source\.gases.*negative"):
        finished(case, "low-Mach", {"source.gases.helium": -1})


@both_regimes
def test_layers_of_gases_rest_under_gravity(regime):
    start = {"helium": "y > 0.7", "sf6": "y < 0.3", "temperature": 300, "hydrostatic": True}
    found = finished(box(THREE, (4, 30), 0.05, **start), regime, {"source.gravity": 5000}).fields()
    assert np.abs(found["v"]).max() < 1e-8


@both_regimes
def test_a_mixed_box_ends_in_equilibrium(regime):
    """Its energy and masses give the temperature. Conduction must relax gamma for that."""
    start = {"helium": "x > 0.5", "temperature": "300 + 300 * helium"}
    more = {"gas.diffusivity": 5, "gas.conductivity": 2000, "gas.viscosity": 3}
    simulation = Simulation(
        box(TWO, (16, 1), 0.8, **start), "cpu", overrides=REGIMES[regime] | more
    )
    before = history(simulation)
    simulation.advance()
    capacity = sum(before[f"{name}_mass"] * KNOWN[name][1] / (KNOWN[name][0] - 1) for name in TWO)
    found = simulation.fields("temperature")["temperature"]
    assert found == pytest.approx(
        before["energy"] / capacity, rel=1e-6 if regime == "compressible" else 3e-3
    )


@both_regimes
def test_a_leak_and_a_vent_close_the_budget(regime):
    leak = {"side": "bottom", "span": [0.4, 0.6], "type": "inflow", "temperature": 300}
    case = box(TWO, (20, 20), 0.06, temperature=300)
    case["patches"] = {
        "leak": leak | {"u": 0, "v": "20 * minimum(100 * t, 1)", "helium_mole_fraction": 0.5},
        "vent": {"side": "top", "type": "open"},
    }
    simulation, gained = Simulation(case, "cpu", overrides=REGIMES[regime]), 0.0
    while (time := simulation.time) < 0.06:
        simulation.step()
        now = history(simulation)
        gained += (simulation.time - time) * (
            now["leak_helium_mass_flow"] + now["vent_helium_mass_flow"]
        )
    assert now["leak_helium_mass_flow"] == pytest.approx(
        0.5 * 4 * 1e5 / (300 * KNOWN["helium"][1]), rel=0.01
    )
    assert now["helium_mass"] == pytest.approx(gained, rel=5e-3)
    found = simulation.fields("helium_mole_fraction", "temperature")
    assert found["helium_mole_fraction"].max() == pytest.approx(0.5, abs=1e-3)
    assert found["temperature"] == pytest.approx(300, rel=5e-3)


def test_a_reservoir_of_helium_chokes_with_its_own_gamma():
    case = box(TWO, (100, 1), 0.02, temperature=300)
    tank = {"type": "open", "p": 1e6, "temperature": 300, "helium": 1}
    case["boundary"]["x"] = [tank, {"type": "outlet", "p": 1e5}]
    found, (gamma, constant) = finished(case).fields(), KNOWN["helium"]
    exact = 1e6 * (gamma / (constant * 300)) ** 0.5 * (2 / (gamma + 1)) ** 2
    assert (found["rho"] * found["u"])[0, :20] == pytest.approx(exact, rel=5e-3)


@both_regimes
def test_float32_follows_float64(regime):
    case = box(THREE, (32, 32), 0.004, **stirred(10), **blobs(THREE), temperature=300)
    double, single = (
        finished(case, regime, FEATURES["everything"] | {"scheme.precision": own}).fields(*THREE)
        for own in ("float64", "float32")
    )
    for name in THREE:
        assert np.nanmean(np.abs(single[name] - double[name])) < 1e-4
        assert np.nanmin(single[name]) > -1e-5


@pytest.mark.parametrize("gases", [TWO, THREE])
def test_slow_gases_keep_one_temperature_beside_a_body(gases):
    case = box(gases, (32, 32), 0.1, **stirred(2), **blobs(gases), temperature=300)
    more = {"obstacles.pipe": PIPE, "gas.diffusivity": 0.02, "tracers.dye": 1}
    found = finished(case, "low-Mach", more).fields("temperature", "dye")
    assert np.nanmax(np.abs(found["temperature"] / 300 - 1)) < 1e-3
    assert np.nanmax(np.abs(found["dye"] - 1)) < 1e-12


def test_a_sealed_region_is_compressed_by_its_own_heat():
    """Without expansion, heat raises the pressure at (gamma - 1) Q."""
    case = box(TWO, (24, 12), 0.2, helium="x > 0.5", temperature=300)
    more = {"obstacles.plate": "abs(x - 0.5) - 0.06", "source.heating": 1e5, "time.max_dt": 0.01}
    p = finished(case, "low-Mach", more).fields("p")["p"]
    assert p[0, [0, -1]] - 1e5 == pytest.approx([0.4 * 2e4, 2e4 * 2 / 3], rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fineness", "tolerance"), [("richtmyer-meshkov", 0.5, 0.15), ("flame", 0.5, 0.02)]
)
def test_each_benchmark_is_met(name, fineness, tolerance):
    for found, right in BENCHMARKS[name](fineness).values():
        assert found == pytest.approx(right, rel=tolerance)
