"""Obstacles as users meet them: shapes, mistakes, files, back ends and resuming."""

import warnings

import numpy as np
import pytest
import xarray
from flows import box, obstructed, with_plate
from processes import run_with_a_break

import gpueuler
from gpueuler import CaseError, Simulation, load_case
from gpueuler.analysis.norms import difference_norms
from gpueuler.output.history import read_history
from gpueuler.output.names import history_path

CIRCLE = "hypot(x - 0.52, y - 0.47) - 0.2"


def started(obstacles, sides="wall", **more):
    return Simulation(box((40, 30), sides, sides), "cpu", overrides={"obstacles": obstacles} | more)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        (CIRCLE, 0.04 * np.pi),
        (f"1e6 * ({CIRCLE})**3", 0.04 * np.pi),
        (f"where({CIRCLE} < 0, -1, 1)", 0.04 * np.pi),
        (lambda x, y: np.hypot(x - 0.52, y - 0.47) - 0.2, 0.04 * np.pi),
        ("max(0.6 - x, y - 0.2)", 0.08),
        ("max(abs(x - 0.513) - 0.2, abs(y - 0.41) - 0.1)", 0.08),
        ("hypot(x, y - 1) - 0.3", 0.0225 * np.pi),
    ],
)
@pytest.mark.parametrize("sides", ["wall", "periodic"])
def test_any_formula_gives_its_area_without_a_warning(shape, area, sides):
    with warnings.catch_warnings(action="error"):
        simulation = started({"body": shape}, sides)
    assert simulation.fields("solid")["solid"].mean() == pytest.approx(area, rel=3e-4)
    assert simulation.totals()["mass"] == pytest.approx(1 - area, rel=1e-4)


def test_bodies_that_touch_are_one_wall_and_each_has_its_force():
    halves = {"low": "max(abs(x - 0.5) - 0.1, y - 0.5)", "high": "max(abs(x - 0.5) - 0.1, 0.5 - y)"}
    with warnings.catch_warnings(action="error"):
        simulation = started(halves, **{"initial.p": "where(x < 0.5, 3, 1)"})
    simulation.advance()
    moment = simulation.to_xarray()
    assert abs(moment.u).max() < 1e-14
    assert [moment.low_force_x, moment.high_force_x] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("obstacles", "message"),
    [
        ({"a": f"min({CIRCLE}, max(abs(y - 0.503) - 1e-4, abs(x - 0.7) - 0.2))"}, "a is thinner"),
        ({"a": "max(abs(x - 0.5) - 0.1, 1e-4 - abs(y - 0.51))"}, "a leaves a gap"),
        ({"a": "max(abs(x - 0.5) - 0.1, 0.02 - abs(y - 0.51))"}, "a leaves a gap"),
        ({"a": "max(x - 0.5, y - 0.51)", "b": "max(x - 0.5, 0.5101 - y)"}, "leaves a gap"),
        ({"a": "hypot(x - 0.5, y - 0.21) - 0.2"}, "a leaves a gap"),
    ],
)
def test_a_thin_body_or_gap_is_named(obstacles, message):
    with pytest.warns(UserWarning, match=f"{message}.* near x = "):
        started(obstacles)


@pytest.mark.parametrize(
    ("body", "more", "message"),
    [
        ("max(abs(x - 0.513) - 1e-4, abs(y - 0.5) - 0.2)", {}, "a: is too small or too thin"),
        ("hypot(x - 3, y) - 1", {}, "a: its shape is negative nowhere"),
        ("x > 0.5", {}, "the formula is a test"),
        ("-1 - x", {}, "leaves no whole cell"),
        ("sqrt(x - 0.5) - 0.1", {}, "a.shape: is not a number at x = 0"),
        (f"{CIRCLE} + t", {}, "a.shape: cannot depend on t"),
        ({"type": "wall"}, {}, "a: needs a shape"),
        ({"shape": CIRCLE, "type": "inflow"}, {}, "a.type"),
        ({"shape": CIRCLE, "temperature": -3}, {"gas.conductivity": 1}, "must be positive"),
        (CIRCLE, {"probes.tap": [0.5, 0.5]}, "probes.tap: is inside an obstacle"),
        (CIRCLE, {"scheme.method": "dual"}, 'obstacles.a: needs scheme.method = "adaptive"'),
        (CIRCLE, {"initial.rho": "0.5 - x"}, "initial.rho: must be positive"),
    ],
)
def test_mistakes_are_named(body, more, message):
    with pytest.raises(CaseError, match=message):
        started({"a": body}, **more)


@pytest.mark.parametrize("scheme", ["compressible", "heavy", "slow-terms", "fast-terms"])
@pytest.mark.parametrize("is_thin", [False, True])
def test_a_resumed_run_has_the_same_bits(scheme, is_thin):
    brief = {"time.end": 0.1, "output.every": 0.05}
    case = with_plate(scheme, "stretched", **brief) if is_thin else obstructed(scheme, **brief)
    whole = gpueuler.run(case, "whole.nc", backend="cpu", quiet=True)
    resumed = run_with_a_break(case, "cut.nc", 0.05, backend="cpu")
    xarray.testing.assert_equal(resumed.to_xarray(), whole.to_xarray())


@pytest.mark.parametrize("compression", [0, 1])
def test_the_output_masks_solids_has_forces_and_seeds_another_run(compression):
    more = {"time.end": 0.05, "output.compression": compression, "output.units": "SI"}
    case = obstructed("compressible", **more)
    summary = gpueuler.run(case, "first.nc", backend="cpu", quiet=True)
    last = summary.to_xarray().isel(time=-1)
    assert (last.rho.isnull() == (last.solid == 1)).all()
    assert last.rod_force_x.units == "kg s-2"
    assert read_history(history_path(summary.path))["rod_force_x"][-1] == last.rod_force_x != 0
    figure = gpueuler.plot(summary, "vorticity")
    # The colours continue a little under the bodies, whose true outlines are drawn on top.
    blank = np.ma.getmaskarray(figure.axes[0].images[0].get_array())
    assert blank.any() and (last.solid.values[blank] == 1).all() and figure.axes[0].patches
    assert gpueuler.plot(summary, "ramp_force_y", series=True).axes
    finer = load_case(case.settings | {"initial": {"file": "first.nc"}}, {"grid.cells": [58, 46]})
    seeded = Simulation(finer, "cpu")
    assert seeded.totals()["mass"] == pytest.approx(float(last.mass), rel=1e-3)
    assert difference_norms(seeded.fields()["rho"], last.rho.values)[2] < 1e-12


def test_setting_fields_ignores_what_is_given_for_solids():
    simulation = started({"body": CIRCLE})
    simulation.set_fields(rho=2 * simulation.fields()["rho"])
    simulation.step()
    assert np.nanmax(np.abs(simulation.fields()["rho"] - 2)) < 1e-14
