"""The keys of several gases: their errors, their meaning, and what the output holds."""

import numpy as np
import pytest
import xarray
from gases import KNOWN, THREE, TWO, box

import gpueuler
from gpueuler import CaseError, Simulation, load_case
from gpueuler.case.staged import coefficient_at
from gpueuler.output.result import Result

INFLOW = {"type": "inflow", "temperature": 300, "u": 1, "v": 0}


def still(gases=THREE, **start):
    return box(gases, (4, 2), 1e-4, temperature=300, **start)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"initial.helium": "x - 0.5"}, r"initial\.helium: .*negative.* at x = 0\.125, y = 0\.25"),
        ({"initial.helium": 0.5, "initial.sf6": "x"}, r"initial\.sf6: the sum .* at x = 0\.625"),
        ({"initial.helium": 0.5, "initial.air": 0.4}, r"initial\.air: the sum .* must be 1"),
        ({"initial.helium": 0.1, "initial.sf6_mole_fraction": 0.1}, "sf6_mole_fraction: cannot"),
        ({"initial.heilum": 0.1}, "did you mean helium"),
        ({"boundary.x": [INFLOW | {"helium": 1.5}, "open"]}, r"boundary\.x.*helium: the sum.* y ="),
        ({"boundary.x": [INFLOW | {"air": 1, "sf6_mole_fraction": 0}, "open"]}, "only mass"),
        ({"gases.xenon": {}}, r"gases\.xenon: needs gamma"),
        ({"gases.xenon": {"gamma": 1.6, "molar_mass": 131}}, "kg/mol; write 0.131"),
        ({"gases.rho": {"gamma": 1.6, "constant": 1}}, r"gases\.rho: is the name of another"),
        ({"gases.helium": {"viscosity": 1e-5}}, r"gases\.air\.viscosity: is missing"),
        ({"gas.gamma": 1.4}, r"gas\.gamma: cannot be given beside \[gases\]"),
        ({"tracers.helium": 0}, r"tracers\.helium: is the name of another"),
        ({"source.gases.air": 1}, "is the first gas"),
        ({"scheme.method": "dual"}, "gases: needs scheme.method"),
        ({"steady": {}}, "gases: a mixture is not supported"),
    ],
)
def test_bad_input_names_its_key(more, message):
    with pytest.raises(CaseError, match=message):
        Simulation(still(), "cpu", overrides=more)


def test_numpy_refuses_them_by_name():
    with pytest.raises(CaseError, match="gases: needs the cpu"):
        Simulation(still(), "numpy")


def test_one_named_gas_is_a_plain_gas():
    case = load_case(still({"helium": {}}))
    assert (case.gas.gamma, case.gas.constant) == pytest.approx(KNOWN["helium"], rel=1e-6)
    assert not case.tracers


def test_wilkes_rule_gives_the_textbook_viscosity():
    """Bird, Stewart and Lightfoot's example of flue gas has 1.714e-5 Pa s."""
    own = {"nitrogen": 1.754e-5, "carbon_dioxide": 1.462e-5, "oxygen": 2.031e-5}
    case = load_case(still({name: {"viscosity": value} for name, value in own.items()}))
    fractions = case.gases.from_mole_fractions([0.133, 0.039])
    assert coefficient_at(case, case.gas.viscosity, 293, 1, fractions) == pytest.approx(
        1.714e-5, rel=5e-4
    )


@pytest.mark.parametrize("sound", ["resolve", "skip"])
def test_the_output_holds_every_gas_and_starts_another_run(sound):
    more = {"output.average_from": 0, "probes.a": [0.5, 0.5], "scheme.sound": sound}
    more |= {"output.fields": ["temperature", "mach_number", "E"], "boundary.y": "periodic"}
    gpueuler.run(still(helium_mole_fraction="x", v=10), "a.nc", overrides=more, quiet=True)
    last = xarray.load_dataset("a.nc").isel(time=-1)
    x = np.broadcast_to(last.x, (2, 4))
    per_gamma1 = 1.5 * x + 2.5 * (1 - x)
    rho = 1e5 / 300 * (x / KNOWN["helium"][1] + (1 - x) / KNOWN["air"][1])
    exact = {"helium_mole_fraction": x, "air_mole_fraction": 1 - x, "temperature": 300 + 0 * x}
    exact |= {"E": 1e5 * per_gamma1 + 50 * rho, "air": 1 - last.helium.values}
    exact["mach_number"] = 10 / np.sqrt((1 + 1 / per_gamma1) * 1e5 / rho)
    for name, values in exact.items():
        assert last[name].values == pytest.approx(values, rel=1e-5), name
        assert last[f"{name}_mean"].values == pytest.approx(values, rel=1e-5), name
    assert last.helium_mass.item() == pytest.approx((rho * last.helium.values).mean(), rel=1e-5)
    with Result("a.nc") as result:
        assert result.field("potential_temperature", 1) == pytest.approx(300)
    history = np.genfromtxt("a.nc.csv", delimiter=",", names=True)[-1]
    assert (history["a_temperature"], history["a_helium_mole_fraction"]) == pytest.approx(
        (300, 0.5)
    )
    assert history["energy"] == pytest.approx(last.energy.item(), rel=1e-12)

    again = Simulation(still() | {"initial": {"file": "a.nc"}}, "cpu")
    assert again.fields("helium")["helium"] == pytest.approx(last.helium.values)


def test_a_composition_can_be_set_between_steps():
    simulation = Simulation(still(TWO), "cpu")
    simulation.set_fields(helium_mole_fraction=0.25, temperature=400)
    simulation.advance()
    found = simulation.fields("temperature", "air_mole_fraction")
    assert found["temperature"] == pytest.approx(400)
    assert found["air_mole_fraction"] == pytest.approx(0.75)
