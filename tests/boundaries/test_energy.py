"""No side feeds a flow unasked: long runs must settle, and drawn ones must stay bounded."""

import warnings

import numpy as np
import pytest
from flows import box, finished

from gpueuler import load_case
from gpueuler.monitors.gauges import Gauges
from gpueuler.time_loop import TimeLoop

AIR = {"gas.constant": 287}
slow = pytest.mark.slow


def late_range(case, overrides, measure, samples=12):
    """The least and the greatest of a measure, in the last quarter of the run."""
    loop, values = TimeLoop.start(load_case(case, overrides), "cpu"), []
    for share in np.linspace(0.75, 1, samples):
        loop.advance(share * loop.domain.case.time.end)
        values.append(measure(loop.fields()))
    return min(values), max(values)


def blast(side, strength, end):
    start = f"where(hypot(x - 1, y - 1) < 0.15, {strength}, 1)"
    return box((30, 30), side, side, end, (2, 2), rho=1.4, p=start)


def test_a_blast_between_outlets_dies_away():
    loop, energies = TimeLoop.start(blast({"type": "outlet", "p": 1}, 30, 60), "cpu"), []
    for time in (10, 30, 60):
        loop.advance(time)
        sound = 4 * np.mean((loop.fields("p")["p"] - 1) ** 2) / 2.8
        energies.append(sound + loop.totals()["kinetic_energy"])
    assert energies == sorted(energies, reverse=True)
    assert loop.fields("p")["p"].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("strength", [300, 3000])
def test_free_sides_that_lose_the_surroundings_say_so(strength):
    with pytest.warns(UserWarning, match='a free side holds no pressure.*"open"'):
        finished(blast("free", strength, 10))


@slow
def test_a_jet_into_a_room_stays_as_slow_and_as_cool_as_it_came():
    jet = {"type": "inflow", "temperature": 293, "u": "172 * (abs(y - 2.5) < 0.085)", "v": 0}
    sides = [jet, "wall"], ["wall", {"type": "outlet", "p": 1e5}]
    case = box((48, 36), *sides, 1, (4, 3), temperature=293, p=1e5)
    loop = TimeLoop.start(load_case(case, AIR), "cpu")
    for time in np.linspace(0.1, 1, 19):
        loop.advance(time)
        fields = loop.fields("u", "v", "p", "temperature")
        assert np.hypot(fields["u"], fields["v"]).max() < 1.5 * 172
        # Without the warming by pressure waves, it stays below the jet's stagnation temperature.
        assert (fields["temperature"] * (1e5 / fields["p"]) ** (2 / 7)).max() < 308
        assert fields["p"].max() < 1.3e5


@slow
@pytest.mark.parametrize("side", ["free", "open", {"type": "outlet", "p": 1e5}])
def test_a_plume_makes_no_wind(side):
    lid = "open" if isinstance(side, dict) else side
    case = box((24, 32), side, ["no-slip", lid], 300, (3, 4), temperature=293, p=1e5)
    more = {
        "gas.viscosity": 1.8e-5,
        "source.gravity": 9.81,
        "source.heating": "800 * exp(-25 * ((x - 1.6)**2 + (y - 0.5)**2))",
        "initial.hydrostatic": True,
    }
    assert np.abs(late_range(case, AIR | more, lambda fields: fields["u"].mean())).max() < 0.04


@slow
@pytest.mark.parametrize("exit_", [{"type": "outlet", "p": 1}, "open"])
def test_a_duct_at_mach_one_half_settles(exit_):
    stream = {"type": "inflow", "rho": 1.4, "u": 0.5, "v": 0, "p": 1}
    case = box((60, 20), [stream, exit_], "wall", 120, (3, 1), rho=1.4, u=0.5)
    bump = {"obstacles.bump": "hypot(x - 1.5, y + 1.2) - 1.3"}
    assert late_range(case, bump, lambda f: f["p"][10, 0]) == pytest.approx((1, 1), abs=0.01)


@pytest.mark.parametrize("sound", ["skip", "resolve"])
def test_nothing_crosses_a_shut_inflow(sound):
    shut = {"type": "inflow", "temperature": 293, "u": 0, "v": 0, "smoke": 1}
    case = box((24, 1), [shut, "wall"], "wall", 0.2, (4, 1), temperature=400, p=1e5)
    more = {"initial.u": "20 * sin(pi * x / 4)", "gas.mixing": 0.1, "tracers.smoke": 0}
    loop = finished(case, AIR | more | {"scheme.sound": sound})
    fields = loop.fields("temperature", "smoke")
    assert loop.totals()["mass"] == pytest.approx(4e5 / 287 / 400, rel=1e-13)
    assert not fields["smoke"].any() and fields["temperature"].min() > 390


def test_outlets_that_disagree_by_the_weight_of_the_air_say_so():
    outlet = {"type": "outlet", "p": 1e5}
    case = box((6, 8), outlet, ["wall", outlet], 1, (3, 4), temperature=293, p=1e5)
    with pytest.warns(UserWarning, match='two outlets hold different pressures.*"open"'):
        TimeLoop.start(
            load_case(case, AIR | {"source.gravity": 9.81, "initial.hydrostatic": True}), "cpu"
        )


def test_an_inflow_into_still_air_gives_no_warning():
    inlet = {"type": "inflow", "temperature": 293, "u": 3, "v": 0}
    case = box((16, 8), [inlet, "open"], "wall", 1, (2, 1), temperature=293, p=1e5)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(finished(case, AIR).fields()["u"], 3, rtol=1e-6)


def test_a_probe_on_a_periodic_seam_reads_both_sides_of_it():
    case = box((20, 4), "periodic", "periodic", v="sin(2 * pi * x)", p=1000)
    loop = TimeLoop.start(load_case(case, {"probes": {"a": [0, 0.5], "b": [1, 0.5]}}), "cpu")
    gauges = Gauges(loop.domain, loop.state, loop.loads)
    read = dict(zip(gauges.names, gauges.read(), strict=True))
    assert (read["a_v"], read["b_v"]) == pytest.approx((0, 0), abs=1e-15)


def drawn(seed):
    """A unit box of gas whose sound speed is 1, and the speed that its start and sides can give."""
    random = np.random.default_rng(seed)
    mach = float(random.choice([1e-3, 0.05, 0.25, 0.6]))

    def condition(side):
        inward = {"uv"[side // 2]: (1 - 2 * (side % 2)) * mach, "vu"[side // 2]: 0}
        return [
            {"type": "wall"},
            {"type": "open"},
            {"type": "open", "p": 1 + 0.7 * mach**2},
            {"type": "open", "u": 0.6 * mach, "v": -0.8 * mach},
            {"type": "outlet", "p": 1},
            {"type": "inflow", "rho": 1.4} | inward,
        ][random.integers(5 + (side == 0))]

    sides, patches = [condition(side) for side in range(4)], {}
    sides[1] = {"type": "open"} if sides[1]["type"] == "wall" else sides[1]  # gas must have an exit
    for side, name in ((0, "left"), (2, "bottom"), (3, "top")):
        low = random.uniform(0, 0.5)
        if random.random() < 0.6:
            span = [low, low + random.uniform(0.2, 0.5)]
            patches[name] = {"side": name, "span": span} | condition(side)
    start = {name: f"{mach} * sin({random.uniform(2, 9)} * x + 5 * y + {seed})" for name in "uv"}
    case = box((14, 14), sides[:2], sides[2:], 100 / mach, rho=1.4, **start)
    return case | {"patches": patches}, mach


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=slow) for n in range(2, 24))])
def test_drawn_sides_supply_no_more_energy_than_they_have(seed):
    case, mach = drawn(seed)
    # For each mass: that of the fastest stream, with the greatest difference of pressure behind it.
    supply = 0.5 * mach**2 + 0.7 * mach**2 / 1.4
    loop = TimeLoop.start(load_case(case), "cpu")
    for crossings in range(10, 101, 10):
        loop.advance(crossings / mach)
        totals = loop.totals()
        assert totals["kinetic_energy"] < 2 * supply * totals["mass"]
        assert np.abs(loop.fields("p")["p"] - 1).max() < 10 * 1.4 * supply


@slow
def test_an_airfoil_stops_ringing_and_has_one_circulation_at_any_low_mach_number():
    terms = (0.2969, 0.5), (-0.126, 1), (-0.3516, 2), (0.2843, 3), (-0.1036, 4)  # NACA 0012
    half = " + ".join(f"{0.6 * factor} * (x - 1.5)**{power}" for factor, power in terms)
    wing = f"where(abs(x - 2) < 0.5, abs(y - 2) - ({half}), 1)"
    circulations = []
    for mach in (1e-2, 1e-4):
        stream = {"rho": 1.4, "u": mach * np.cos(0.07), "v": mach * np.sin(0.07)}
        sides = [{"type": "inflow"} | stream, "open"]
        case = box((96, 96), sides, sides, 10 / mach, (4, 4), **stream)
        loop = TimeLoop.start(load_case(case, {"obstacles.wing": wing}), "cpu")
        loop.advance(8 / mach)
        lifts = [loop.step() and loop.loads.read()["wing_force_y"] for _ in range(40)]
        assert np.ptp(lifts) < 0.03 * np.mean(lifts)
        u, v = (part[36:61, 30:67] / mach for part in loop.fields("u", "v").values())
        circulations.append((u[-1] - u[0]).sum() + (v[:, 0] - v[:, -1]).sum())
    assert circulations[0] == pytest.approx(circulations[1], rel=0.005)
