"""The low-Mach regime: its order, its density, its inexact solves, and steps of any length."""

import numpy as np
import pytest
from flows import air, assert_same_fields, finished, inflow, lopsided, outlet, stepped

from gpueuler import load_case
from gpueuler.analysis.convergence import exact_errors
from gpueuler.time_loop import TimeLoop

EXACT = {"pressure.tolerance": 1e-10}


def gresho(cells, mach=1e-4, **more):
    overrides = {"scheme.method": "adaptive", "gas.mach": mach, "grid.cells": [cells, cells]}
    return load_case("gresho", overrides | more)


def moving_vortex(cells, mach, heavy=0):
    """An exact solution at any Mach number: dp / dr = rho swirl^2 r, in a uniform stream."""
    initial = {
        "exact": True,
        "dx": "(x + 0.1 - t) / 0.08",
        "dy": "(y + 0.05 - t / 2) / 0.08",
        "b": "exp((1 - dx**2 - dy**2) / 2)",
        "rho": f"1 + {heavy} * b**2",
        "u": "1 - b * dy",
        "v": "0.5 + b * dx",
        "p0": 1,
        "p2": f"-b**2 / 2 - {heavy} * b**4 / 4",
    }
    grid = {"x": [-0.6, 0.6], "y": [-0.6, 0.6], "cells": [cells, cells]}
    tables = {"grid": grid, "boundary": {"x": "periodic", "y": "periodic"}, "initial": initial}
    return load_case(tables, {"gas.mach": mach, "time.end": 0.2})


def entropy(simulation):
    fields = simulation.fields()
    return fields["rho"] / fields["p"] ** (1 / simulation.case.gamma)


@pytest.mark.parametrize(
    ("mach", "heavy"), [(1e-10, 0), (1e-10, 0.1), (1e-4, 5), (0.01, 0), (0.03, 0), (0.12, 0.3)]
)
def test_second_order_in_every_variable(mach, heavy):
    runs = [finished(moving_vortex(cells, mach, heavy)) for cells in (96, 192)]
    assert runs[1].regime == "low-Mach"
    coarse, fine = np.array([exact_errors(run) for run in runs])[
        :, 0 if heavy or mach > 1e-3 else 1 :
    ]
    assert np.log2(coarse / fine).min() > 1.8


@pytest.mark.parametrize("heavy", [0.1, 0.5, 30])
def test_stopping_the_solve_early_changes_no_error_by_a_hundredth(heavy):
    case = moving_vortex(96, 1e-4, heavy)
    early, exact = (exact_errors(finished(case, more))[:3] for more in ({}, EXACT))
    assert early == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("mach", [1e-6, 0.1])
@pytest.mark.parametrize("sides", ["periodic", "wall", "free"])
def test_a_uniform_entropy_stays_so_from_a_random_start(mach, sides):
    u, v = np.random.default_rng(4).uniform(-0.5, 0.5, (2, 24, 32))
    tables = {
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [32, 24]},
        "boundary": {"x": sides, "y": "wall"},
        "initial": {"rho": 1, "u": u, "v": v, "p": 1},
    }
    simulation = TimeLoop.start(
        load_case(tables, {"gas.mach": mach, "time.end": 3, "time.acoustic_cfl": 1e9}), "cpu"
    )
    while simulation.time < 3:
        simulation.step()
        assert simulation.regime == "low-Mach" and np.abs(entropy(simulation) - 1).max() < 1e-6
    assert sides == "free" or simulation.totals()["mass"] == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize("ratio", [1000, 0.001])
def test_a_blob_crosses_diagonally_at_the_full_step_with_no_new_extreme(ratio):
    rho = f"where(hypot(x - 0.3, y - 0.5) < 0.15, {ratio}, 1)"
    simulation = finished(
        "heavy-drop", {"initial.rho": rho, "initial.u": 1, "initial.v": 1, "grid.cells": [64, 64]}
    )
    fields = simulation.fields()
    assert simulation.steps == 1 + np.ceil(0.4 * 64 / 0.9 - 1 / 8)
    assert fields["rho"].min() > (1 - 1e-10) * min(ratio, 1)
    assert fields["rho"].max() < (1 + 1e-10) * max(ratio, 1)
    np.testing.assert_allclose([fields["u"], fields["v"]], 1, atol=1e-10)


@pytest.mark.parametrize(("mach", "rho"), [(0.2, "p**(1 / gamma)"), (1e-4, "1 + 9 * (y > 0.5)")])
@pytest.mark.slow
def test_nothing_builds_up_in_ten_thousand_steps(mach, rho):
    tables = {
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [12, 12]},
        "boundary": {"x": "periodic", "y": "wall"},
        "initial": {
            "rho": rho,
            "u": "1 + sin(2 * pi * y) / 2",
            "v": "0.2 * sin(2 * pi * x)",
            "p": 1,
        },
    }
    simulation = TimeLoop.start(load_case(tables, {"gas.mach": mach, "time.end": 1e3}), "cpu")
    mass, start = simulation.totals()["mass"], entropy(simulation)
    for _ in range(10_000):
        simulation.step()
    assert simulation.regime == "low-Mach"
    assert simulation.totals()["mass"] == pytest.approx(mass, rel=1e-13)
    assert (
        start.min() - 1e-6
        < entropy(simulation).min()
        < entropy(simulation).max()
        < start.max() + 1e-6
    )
    # P is conserved too, so the pressure's level cannot wander.
    assert np.mean(simulation.fields()["p"] ** (1 / 1.4)) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-11])
@pytest.mark.parametrize("jump", [0.2, 30])
def test_a_given_tolerance_is_met(jump, tolerance):
    def pressure(tolerance):
        case = lopsided(
            "low-mach",
            "open-x",
            (40, 30),
            **{"initial.jump": jump, "pressure.tolerance": tolerance},
        )
        return stepped(case, "cpu", 6).fields()["p2"]

    exact = pressure(1e-14)
    assert np.abs(pressure(tolerance) - exact).max() < 30 * tolerance * np.ptp(exact)


@pytest.mark.parametrize("speed", [0, 1e-300, 1e-160, 1e-90, 1e-30])
@pytest.mark.parametrize("mix", ["periodic", "corner"])
def test_no_right_side_is_too_small(speed, mix, backend):
    still = {"initial.u": f"{speed} * sin(9 * x + y)", "initial.v": 0, "initial.p2": 0}
    case = lopsided("heavy", mix, **still, **{"time.acoustic_cfl": 1e9})
    fields = finished(case, backend=backend).fields()
    assert np.abs(fields["u"]).max() <= 2 * speed
    np.testing.assert_allclose(fields["rho"], TimeLoop.start(case, "cpu").fields()["rho"], 1e-14)


@pytest.mark.parametrize("sliver", [1e-2, 1e-4, 1e-7, 1e-9, 1e-13])
@pytest.mark.parametrize(("mach", "heavy"), [(1e-10, 0), (1e-3, 0.1), (1e-6, 9), (0.2, 0)])
def test_the_pressure_is_as_good_after_a_step_of_any_shortness(mach, heavy, sliver):
    simulation = TimeLoop.start(moving_vortex(48, mach, heavy), "cpu")
    simulation.advance(0.15)
    before = exact_errors(simulation)[3]
    for _ in range(3):
        simulation.step(simulation.time + sliver * 0.01)
        assert exact_errors(simulation)[3] < 2 * before


@pytest.mark.parametrize("end", [1e-3, 1e-5, 1e-7])
def test_and_after_a_first_step_of_any_shortness(end):
    assert np.ptp(finished(gresho(32, 1e-10), {"time.end": end}).fields()["p2"]) == pytest.approx(
        0.773, abs=0.03
    )


def test_a_snapshot_just_before_the_end_spoils_nothing():
    simulation = TimeLoop.start(gresho(32, 1e-3), "cpu")
    for time in (0.3333, 0.6666, 0.9999, 1):
        simulation.advance(time)
        assert np.ptp(simulation.fields()["p2"]) == pytest.approx(0.773, abs=0.03)


@pytest.mark.parametrize("cells", [16, 128])
@pytest.mark.parametrize("drop", [1, 100])
def test_venting_air_expands_evenly(cells, drop):
    fields = finished(
        air(["wall", outlet(101325 - drop)], 1, cells), {"scheme.sound": "skip"}
    ).fields()
    np.testing.assert_allclose(fields["rho"], 1.2 * (1 - drop / 101325) ** (1 / 1.4), rtol=1e-6)


@pytest.mark.parametrize("cells", [16, 256])
@pytest.mark.parametrize("speed", [1, 0.01])
def test_air_that_starts_against_a_wall_stops_there(cells, speed):
    fields = finished(air("wall", 1, cells, u=speed), {"time.acoustic_cfl": 1e9}).fields()
    np.testing.assert_allclose(fields["rho"], 1.2, atol=0.0035 * speed)
    assert np.abs(fields["u"]).max() < 0.01 * speed


@pytest.mark.parametrize("cells", [16, 128])
def test_a_difference_of_pressure_accelerates_air(cells):
    fields = finished(air([outlet(101337), outlet(101325)], 1, cells)).fields()
    np.testing.assert_allclose(fields["u"], 10, rtol=1e-3)
    np.testing.assert_allclose(fields["rho"], 1.2, rtol=1e-4)


@pytest.mark.parametrize(("cells", "speed"), [(48, 1), (64, 1), (64, 0.5)])
def test_a_steady_channel_runs_on(cells, speed):
    fields = finished(air([inflow(speed), outlet(101325)], 4, cells)).fields()
    assert_same_fields(fields, {"rho": 1.2, "u": speed, "v": 0, "p": 101325}, 1e-9)


def test_a_wall_is_a_mirror():
    half = {
        "boundary.x": "wall",
        "grid.x": [0, 0.5],
        "grid.cells": [16, 32],
        "initial.u": "sin(2 * pi * x) * cos(2 * pi * y)",
        "initial.v": "-cos(2 * pi * x) * sin(2 * pi * y)",
        "initial.rho": "3 + 2 * cos(2 * pi * x) * sin(2 * pi * y)",
        **EXACT,
    }
    whole = half | {"boundary.x": "periodic", "grid.x": [0, 1], "grid.cells": [32, 32]}
    expected = {
        name: values[:, :16] for name, values in finished("heavy-drop", whole).fields().items()
    }
    assert_same_fields(
        finished("heavy-drop", half).fields("rho", "u", "v"),
        {name: expected[name] for name in ("rho", "u", "v")},
        1e-8,
    )


@pytest.mark.parametrize("direction", [(1, 0), (0.6, 0.8)])
@pytest.mark.parametrize("mach", [0.15, 0.24, 0.29, 0.34])
def test_sound_does_not_grow_in_a_fast_stream(mach, direction):
    noise = 1e-6 * np.random.default_rng(5).uniform(-1, 1, (2, 16, 16))
    u, v = mach * np.array(direction)[:, None, None] + noise
    tables = {
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [16, 16]},
        "boundary": {"x": "periodic", "y": "periodic"},
        "initial": {"rho": 1.4, "u": u, "v": v, "p": 1},
        "time": {"end": 1, "acoustic_cfl": 1e9},
    }
    simulation = stepped(tables, "cpu", 1000)
    assert simulation.regime == "low-Mach" and np.ptp(simulation.fields()["p"]) < 1e-6
