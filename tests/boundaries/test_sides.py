"""Inflows, outlets and free sides mean one thing in both regimes, and no step skips them."""

import math

import numpy as np
import pytest
from flows import air, assert_same_fields, finished, inflow, outlet, stepped, tube
from processes import assert_same_data, contents

import gpueuler
from gpueuler import CaseError, load_case
from gpueuler.time_loop import TimeLoop

PULSES = {  # each has an area of `width`, and is centred on t = 0.5
    "smooth": "exp(-pi * ((t - 0.5) / {width})**2)",
    "square": "(abs(t - 0.5) < {width} / 2)",
}


@pytest.mark.parametrize("every", [{}, {"output.every": 0.1}, {"output.every": 0.37}])
@pytest.mark.parametrize("base", [0, 0.01])
@pytest.mark.parametrize("width", [0.2, 0.002])
@pytest.mark.parametrize("shape", PULSES)
@pytest.mark.slow
def test_a_puff_is_delivered(shape, width, base, every):
    puff = inflow(f"{base} + 0.2 * {PULSES[shape].format(width=width)}", rho=1.5)
    gpueuler.run(
        air([puff, outlet()], 2, 32, length=4), "a.nc", overrides=every, backend="cpu", quiet=True
    )
    gain = contents("a.nc")["mass"][-1] - 4.8 - 0.3 * base * 2
    assert gain == pytest.approx(0.3 * 0.2 * width, rel=0.01)


@pytest.mark.parametrize("shape", PULSES)
def test_also_where_sound_is_resolved(shape):
    puff = inflow(f"1e-2 * {PULSES[shape].format(width=1e-3)}", rho=1)
    del puff["p"]
    simulation = finished(
        tube((1, 0, 1), (1, 0, 1), 1, 50, sides=[puff, "wall"]), {"scheme.sound": "resolve"}
    )
    assert simulation.totals()["mass"] - 1 == pytest.approx(1e-5, rel=0.01)


def test_also_from_a_function_and_through_a_narrow_nozzle():
    def nozzle(x, y, t):
        return 2 * math.exp(-math.pi * ((t - 0.5) / 0.01) ** 2) * (abs(y - 0.5) < 0.05)

    simulation = finished(
        air([inflow(nozzle, rho=1.5), outlet()], 2, length=4), {"grid.cells": [16, 20]}
    )
    assert simulation.totals()["mass"] - 4.8 == pytest.approx(0.3 * 2 * 0.01 * 0.1, rel=0.01)


def test_an_outlets_pressure_is_followed():
    fields = finished(air([outlet("101325 + 12 * sin(pi * t)"), outlet()], 1, 16)).fields()
    np.testing.assert_allclose(fields["u"], 20 / np.pi, rtol=0.01)


@pytest.mark.parametrize(("rho", "u", "p"), [(2.5, 300, 3e5), (4.6286, 764.04, 1047025)])
def test_a_blast_runs_down_the_channel(rho, u, p):
    blast = {
        key: f"where(t > 0.1, {on}, {off})"
        for key, on, off in (("rho", rho, 1.2), ("u", u, 0), ("p", p, 101325))
    }
    simulation = finished(air([inflow(**blast), outlet()], 0.102, 200, length=3))
    speed = 0.6 * u + math.hypot(0.6 * u, (1.4 * 101325 / 1.2) ** 0.5)
    pressure = simulation.fields()["p"][0]
    assert pressure[20] == pytest.approx(101325 + 1.2 * speed * u, rel=0.01)
    assert simulation.x[pressure > 2e5].max() == pytest.approx(0.002 * speed, abs=3 * 3 / 200)


@pytest.mark.parametrize("sound", ["auto", "skip", "resolve"])
@pytest.mark.parametrize("cells", [16, 64])
@pytest.mark.parametrize("speed", [16, 20, 60])
def test_an_inflow_fills_a_tube_in_either_regime(speed, cells, sound):
    simulation = finished(air([inflow(speed), "wall"], 0.5 / speed, cells), {"scheme.sound": sound})
    assert simulation.totals()["mass"] == pytest.approx(1.8, rel=2e-3)


def test_an_inflow_of_a_compressible_start_stands_outside_unless_it_lacks_a_pressure(backend):
    fast = inflow(250)
    assert finished(air([fast, "wall"], 0.002, 32), backend=backend).totals()["mass"] < 1.7
    del fast["p"]
    assert finished(air([fast, "wall"], 0.002, 32), backend=backend).totals()[
        "mass"
    ] == pytest.approx(1.8, rel=0.01)
    with pytest.raises(CaseError, match=r"boundary\.x\.p: is missing"):
        load_case(air([fast, "wall"], 1), {"scheme.method": "dual"})


def test_a_pressure_that_a_slow_inflow_cannot_impose_is_named():
    with pytest.warns(UserWarning, match=r"boundary\.x\.p varies in time"):
        TimeLoop.start(air([inflow(0, p="101325 + 9 * t"), outlet()], 1), "cpu")


def test_a_free_side_lets_a_slow_stream_out():
    fields = finished(air([inflow(1), "outflow"], 2)).fields()
    assert_same_fields(fields, {"rho": 1.2, "u": 1, "v": 0, "p": 101325}, 1e-9)


def jet(side, **more):
    nozzle = "(abs(y - 0.5) < 0.1)"
    case = air([inflow(f"10 * {nozzle}", rho=f"1.2 - 0.9 * {nozzle}"), side], 1)
    return load_case(case, {"grid.cells": [40, 40], "boundary.y": side} | more)


@pytest.mark.parametrize("side", ["free", outlet()])
def test_a_jet_keeps_the_pressure_and_the_air_around_it(side):
    fields = finished(jet(side)).fields()
    assert np.abs(fields["p"] - 101325).max() < 60  # rho u^2 is 30
    assert fields["rho"][[0, -1], :15].min() > 1.15


def test_a_free_side_lets_gas_pass_where_sound_is_resolved_too():
    case = load_case(
        air([inflow(1), "wall"], 0.05),
        {"grid.cells": [16, 16], "boundary.y": "free", "scheme.sound": "resolve"},
    )
    assert np.abs(finished(case).fields()["p"] - 101325).max() < 1.2 * 344  # rho c u


def test_a_free_side_that_stands_in_for_an_outlet_is_named():
    with pytest.warns(UserWarning, match="free side holds its starting pressure"):
        TimeLoop.start(air(["free", outlet(101300)], 1), "cpu")


@pytest.mark.parametrize("sound", ["skip", "resolve"])
def test_an_outlet_draws_in_the_gas_that_was_there_at_the_start(sound):
    # Light gas is blown right through the tube, and then sucked back.
    piston = inflow("30 * sin(pi * t / 0.1)", rho=0.3)
    fields = finished(air([piston, outlet()], 0.18, 16), {"scheme.sound": sound}).fields()
    np.testing.assert_allclose(fields["rho"] * (101325 / fields["p"]) ** (1 / 1.4), 1.2, rtol=0.01)


@pytest.mark.parametrize("axis", "xy")
@pytest.mark.parametrize("back", [4, 6])
def test_a_back_pressure_above_a_normal_shocks_sends_one_upstream(back, axis):
    # At Mach 2 that pressure is 4.5.
    stream = inflow(2 * (axis == "x"), v=2 * (axis == "y"), rho=1.4, p=1)
    simulation = finished(
        tube((1.4, 2, 1), (1.4, 2, 1), 2, axis=axis, sides=[stream, outlet(back)])
    )
    p, speed = simulation.fields()["p"].ravel(), max(((6 * back + 1) / 7) ** 0.5 - 2, 0)
    assert (p > 3).mean() == pytest.approx(2 * speed, abs=0.01)
    assert p[-20] == pytest.approx(back if speed else 1, rel=0.01)


def test_an_outlet_chokes():
    fields = finished(tube((1.4, 0, 1), (1.4, 0, 1), 0.5, sides=["wall", outlet(1e-3)])).fields(
        "mach_number", "p"
    )
    assert fields["mach_number"][0, -1] == pytest.approx(1, abs=0.03)
    assert fields["p"][0, -1] == pytest.approx((5 / 6) ** 7, rel=0.03)


@pytest.mark.parametrize("sound", ["skip", "resolve"])
def test_open_sides_equal_numpy_and_outlast_a_resume(sound, backend):
    swing = outlet("101325 + 300 * sin(3000 * t)")
    sides = {
        "boundary.x": [swing, "free"],
        "boundary.y": [{"type": "inflow", "rho": 1, "u": 0, "v": "9 * (t > 2e-4)"}, outlet()],
    }
    case = jet(
        "free",
        **sides,
        **{
            "grid.cells": [9, 8],
            "scheme.sound": sound,
            "initial.rho": "1 + x * y",
            "time.end": 2e-3,
            "output.every": 1e-3,
            "pressure.tolerance": 1e-12,
        },
    )
    assert_same_fields(
        stepped(case, backend, 12).fields(), stepped(case, "numpy", 12).fields(), 1e-8
    )
    gpueuler.run(case, "whole.nc", backend=backend, quiet=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpueuler.driver.stepping.snapshot_times", lambda _: [0, 1e-3])
        gpueuler.run(case, "cut.nc", backend=backend, quiet=True)
    gpueuler.run(case, "cut.nc", backend=backend, quiet=True, resume=True)
    assert_same_data("cut.nc", "whole.nc")


@pytest.mark.parametrize("p", [5e4, 101000, 2e5])
def test_a_run_with_any_outlet_pressure_writes_its_checkpoint(p):
    case = air([inflow(1), outlet(p)], 1e-3, 16)
    for end in (1e-3, 2e-3):
        summary = gpueuler.run(case, "a.nc", overrides={"time.end": end}, resume=True, quiet=True)
    assert summary.time == 2e-3
