"""Diffusion at any step and any stiffness: its order in time, steady states, and walls' heat."""

import numpy as np
import pytest
from flows import box, finished, order_of

from gpueuler import CaseError, RunError, load_case
from gpueuler.time_loop import TimeLoop

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])
AIR = {"gas.constant": 287, "gas.viscosity": 1.8e-5, "gas.conductivity": 0.026}
STIRRED = {"u": "sin(pi * x) * cos(pi * y)", "v": "-cos(pi * x) * sin(pi * y)"}


def wall(**values):
    return {"type": "no-slip"} | values


def series(loop):
    return loop.loads.read()


def test_it_is_second_order_in_time_with_buoyancy_heating_and_advection():
    """The step is halved with the cells, while the stiffness doubles."""
    start = {"temperature": "1 + 0.05 * sin(2 * pi * x) * sin(pi * y)", "hydrostatic": True}
    case = box((32, 32), "periodic", [{"type": "wall", "temperature": 1}] * 2, 0.2, **start)
    case["initial"] |= {
        "u": "0.2 * sin(2 * pi * x) * cos(pi * y)",
        "v": "-0.4 * cos(2 * pi * x) * sin(pi * y)",
    }
    more = {
        "gas.mach": 1e-4,
        "gas.viscosity": 0.05,
        "gas.conductivity": "0.2 * temperature",
        "source.gravity": 30,
        "source.heating": "0.3 * sin(pi * y) * sin(8 * t)",
        "scheme.sound": "skip",
        "time.startup_steps": 1000,
    }
    runs = [
        finished(case, more | {"grid.cells": [n, n], "time.startup_dt": 0.32 / n}).fields(
            "v", "rho"
        )
        for n in (32, 64, 128)
    ]
    for name in ("v", "rho"):
        coarse, middle, fine = (run[name] for run in runs)
        halved = (a.reshape(len(a) // 2, 2, -1, 2).mean(axis=(1, 3)) for a in (middle, fine))
        assert (
            order_of([np.abs(a - b).mean() for a, b in zip((coarse, middle), halved, strict=True)])
            > 1.9
        )


@pytest.mark.slow
def test_benards_rolls_decay_at_the_rate_of_linear_theory_at_the_default_step():
    depth, nu, rho = 0.04, 1.5e-5, 1e5 / 287 / 300
    rise = 1600 * 300 * nu**2 / 0.71 / (9.81 * depth**3)
    roll = f"0.01 * sin(pi * y / {depth}) * cos(2 * pi * x / {2.016 * depth})"
    start = {"temperature": f"300 + {rise} * (0.5 - y / {depth} + {roll})", "hydrostatic": True}
    plates = [wall(temperature=300 + side * rise) for side in (0.5, -0.5)]
    case = box((64, 32), "periodic", plates, 300, (2.016 * depth, depth), p=1e5, **start)
    more = {"gas.viscosity": nu * rho, "gas.conductivity": nu / 0.71 * rho * 1004.5}
    rates = []
    for cfl in (0.9, 0.09):
        loop = finished(
            case, AIR | more | {"source.gravity": 9.81, "time.cfl": cfl, "time.end": 150}
        )
        before = loop.totals()["kinetic_energy"]
        loop.advance(300)
        rates.append(np.log(before / loop.totals()["kinetic_energy"]) / 150)
    assert rates[0] == pytest.approx(rates[1], rel=0.04) and rates[0] == pytest.approx(
        0.0193, rel=0.05
    )


def annulus(end, **core):
    bodies = {
        "core": wall(shape="hypot(x - 0.01, y - 0.01) - 0.003", **core),
        "shell": wall(shape="0.009 - hypot(x - 0.01, y - 0.01)", temperature=300),
    }
    case = box((32, 32), end=end, size=(0.02, 0.02), temperature=300, p=1e5)
    return load_case(case, AIR | {"obstacles": bodies})


@pytest.mark.parametrize("core", [{"temperature": 320}, {"heat_flux": 0.52 / (0.003 * np.log(3))}])
def test_conduction_between_circles_stays_steady_for_ever(core):
    loop = TimeLoop.start(annulus(1e5, **core), "cpu")
    exact = 320 - 20 * np.log(np.hypot(loop.x - 0.01, loop.y[:, None] - 0.01) / 0.003) / np.log(3)
    for time in (*range(20, 400, 20), 1e5):
        loop.advance(time)
        fields, flows = loop.fields("temperature", "solid"), series(loop)
        assert np.abs(fields["temperature"] - exact)[fields["solid"] == 0].max() < 0.1
        assert np.nanmin(fields["temperature"]) > 300 - 0.002
        assert flows["core_heat_flow"] == pytest.approx(-flows["shell_heat_flow"], rel=1e-3)
    assert flows["core_heat_flow"] == pytest.approx(2 * np.pi * 0.52 / np.log(3), rel=3e-3)
    assert loop.steps < 300  # where an explicit method would take 2e7


@pytest.mark.parametrize("conductivity", [1e-2, 1, 1e4])
def test_conduction_alone_makes_no_new_extreme(conductivity):
    bodies = {
        "hot": {"shape": "hypot(x - 0.3, y - 0.4) - 0.17", "temperature": 1.1},
        "plain": "y - 0.3 * x + 0.13",
    }
    sides = [{"type": "wall", "temperature": 1}, "open"]
    case = box((24, 24), sides, end=5 / conductivity, temperature="1 + 0.1 * (x + y > 1.3)")
    more = {"gas.mach": 1e-9, "gas.conductivity": conductivity, "obstacles": bodies}
    loop = TimeLoop.start(load_case(case, more | {"scheme.sound": "skip"}), "cpu")
    while loop.time < loop.case.time.end:
        loop.step()
        assert np.nanmax(np.abs(loop.fields("temperature")["temperature"] - 1.05)) < 0.05 + 1e-4


def test_a_steady_drag_and_heat_flow_do_not_depend_on_the_step():
    sides = [{"type": "inflow", "temperature": 290, "u": 0.06, "v": 0}, "open"]
    case = box((60, 24), sides, "wall", 2.5, (0.06, 0.024), temperature=290, u=0.06, p=1e5)
    pipe = {"obstacles.pipe": wall(shape="hypot(x - 0.02, y) - 0.005", temperature=300)}
    found = []
    for cfl in (0.9, 0.2):
        loop = finished(case, AIR | pipe | {"time.cfl": cfl})
        found.append([series(loop)[name] for name in ("pipe_force_x", "pipe_heat_flow")])
        shortened = []
        for dt in (0.004, 1e-3, 1e-7):
            loop.advance(loop.time + dt)
            shortened.append([series(loop)[name] for name in ("pipe_force_x", "pipe_heat_flow")])
            assert shortened[-1] == pytest.approx(shortened[0], rel=0.003)
        found += shortened
    np.testing.assert_allclose(found, [found[0]] * len(found), rtol=0.01)


@pytest.mark.parametrize("viscosity", [1, 100, 1e4])
def test_a_creeping_flow_has_poiseuilles_pressure_at_the_advective_step(viscosity):
    sides = [{"type": "inflow", "rho": 1, "u": "4 * y * (1 - y)", "v": 0}, "open"]
    case = box((32, 16), sides, "no-slip", 1, (2, 1))
    loop = finished(case, {"gas.mach": 1e-6, "gas.viscosity": viscosity})
    drop = 8 * viscosity * (2 - loop.x[16])
    assert loop.fields()["p2"][:, 16].mean() == pytest.approx(drop, rel=0.01) and loop.steps < 120


@both_regimes
@pytest.mark.parametrize("diffusivity", [3, 1e5])
@pytest.mark.parametrize("bodies", [{}, {"rod": "hypot(x - 0.5, y - 0.45) - 0.2"}])
def test_stiff_tracers_keep_their_bounds_and_totals(bodies, diffusivity, sound):
    case = box((20, 18), rho="1 + 3 * (y > 0.6)", **STIRRED) | {"obstacles": bodies}
    more = {"gas.mach": 0.05, "gas.diffusivity": diffusivity * (1 if sound == "skip" else 30)}
    more |= {"tracers": {"dye": "x > 0.3", "even": 0.3}, "scheme.sound": sound}
    loop, totals = TimeLoop.start(load_case(case, more), "cpu"), []
    for _ in range(8):
        fields = loop.fields()
        totals.append(np.nansum((1 - fields.get("solid", 0)) * fields["rho"] * fields["dye"]))
        assert np.nanmax(np.abs(fields["dye"] - 0.5)) < 0.5 + 1e-14
        loop.step()
    assert np.ptp(totals) < 1e-13 * totals[0] and np.nanmax(np.abs(fields["even"] - 0.3)) < 1e-14
    assert np.nanstd(fields["dye"]) < (0.02 if diffusivity < 10 else 1e-4)


def test_a_stiff_tracer_fades_at_its_exact_rate():
    case = box((256, 4), "periodic", "periodic", 0.02, (1, 1 / 64)) | {
        "tracers": {"dye": "sin(2 * pi * x)"}
    }
    loop = finished(
        case,
        {"gas.diffusivity": 1, "gas.mach": 1e-6, "time.startup_steps": 4, "time.startup_dt": 0.005},
    )
    assert loop.fields()["dye"].max() == pytest.approx(np.exp(-0.08 * np.pi**2), rel=2e-3)


@pytest.mark.parametrize("bodies", [{}, {"rod": wall(shape="hypot(x - 0.7, y - 0.4) - 0.15")}])
@pytest.mark.parametrize(
    "keys", [["viscosity"], ["conductivity"], ["viscosity", "conductivity"], ["mixing"]]
)
@pytest.mark.parametrize("amount", [30, 1e5])
def test_stiff_diffusion_conserves_energy_among_shocks(amount, keys, bodies):
    case = box(
        (20, 18), "no-slip", "periodic", 0.1, p="1 + 4 * (hypot(x - 0.3, y - 0.7) < 0.2)", v="x"
    )
    loop = TimeLoop.start(
        load_case(case, {f"gas.{key}": amount for key in keys} | {"obstacles": bodies}), "cpu"
    )
    before = loop.totals()["energy"]
    while loop.time < 0.1:
        loop.step(1.0)
        assert loop.acoustic_cfl > 0.44  # sound's step, or a retry at half of it
    fields = loop.fields("v", "temperature")
    assert loop.totals()["energy"] == pytest.approx(before, rel=1e-12)
    assert keys == ["conductivity"] or np.nanmax(np.abs(fields["v"])) < 0.02
    assert keys != ["conductivity"] or np.nanstd(fields["temperature"]) < 0.01


@both_regimes
@pytest.mark.parametrize("key", ["viscosity", "conductivity", "diffusivity", "mixing"])
def test_an_absurd_coefficient_is_refused_by_its_name(key, sound):
    more = {f"gas.{key}": 1e20, "scheme.sound": sound, "gas.mach": 0.01, "tracers.dye": "x"}
    with pytest.raises(RunError, match=rf"gas\.{key} is too great"):
        finished(box((8, 8), **STIRRED), more)


@both_regimes
def test_a_heat_flux_makes_its_gradient_and_the_flows_sum_to_zero(sound):
    patches = {
        "heater": {"side": "left", "span": [0, 0.43], "type": "wall", "heat_flux": 0.2},
        "rest": {"side": "left", "span": [0.43, 1]},
        "sink": {"side": "right"},
    }
    sides = [{"type": "wall", "heat_flux": 0.2}, {"type": "wall", "temperature": 1}]
    more = {"gas.conductivity": 2, "gas.viscosity": 0.3, "scheme.sound": sound, "patches": patches}
    loop = finished(box((10, 6), sides, end=15), more)
    temperatures, flows = loop.fields("temperature")["temperature"], series(loop)
    np.testing.assert_allclose(temperatures - 0.1 * (1 - loop.x), 1, atol=1e-5)
    assert [flows[f"{name}_heat_flow"] for name in patches] == pytest.approx(
        [0.086, 0.114, -0.2], rel=1e-4
    )


@both_regimes
def test_a_body_with_a_heat_flux_gives_a_closed_box_just_that_heat(sound):
    heater = {"shape": "hypot(x - 0.45, y - 0.5) - 0.2", "heat_flux": 0.05}
    more = {"gas.mixing": 0.02, "gas.mach": 0.1, "scheme.sound": sound, "obstacles.heater": heater}
    loop = TimeLoop.start(load_case(box((20, 20)), more), "cpu")
    before = loop.totals()["energy"]
    loop.advance()
    assert series(loop)["heater_heat_flow"] == pytest.approx(0.02 * np.pi, rel=1e-3)
    assert loop.totals()["energy"] - before == pytest.approx(0.02 * np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ({"boundary.x": wall(heat_flux=1)}, r"boundary\.x\.heat_flux: needs gas\.conductivity"),
        ({"gas.mixing": 1, "boundary.x": wall(heat_flux=1, temperature=1)}, "beside temperature"),
        (
            {"gas.mixing": 1, "obstacles.a": wall(shape="x - 0.3", heat_flux="t")},
            "cannot depend on t",
        ),
    ],
)
def test_a_heat_flux_that_cannot_act_is_refused(more, complaint):
    with pytest.raises(CaseError, match=complaint):
        load_case(box((8, 8)), more)


def test_a_hot_wall_in_an_absurdly_conducting_stream_is_no_collapse():
    start = {
        "temperature": "1 + 0.01 * x",
        "u": "sin(pi * x) * cos(pi * y)",
        "v": "-cos(pi * x) * sin(pi * y)",
    }
    case = box((16, 16), y=["wall", {"type": "wall", "temperature": 1.02}], **start)
    loop = finished(case, {"gas.mach": 1e-3, "gas.conductivity": 1e5, "scheme.sound": "skip"})
    np.testing.assert_allclose(loop.fields("temperature")["temperature"], 1.02, atol=1e-6)
