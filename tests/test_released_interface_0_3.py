"""The public names that release 0.3 added, as scripts and shells use them. Never take any away."""

import inspect
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray

import gpueuler
from gpueuler.cli import main

pytestmark = pytest.mark.filterwarnings("ignore")

PLANAR = """
[gas]
mach = 0.01
viscosity = 0.01
conductivity = 0.02
[grid]
x = [0, 3]
y = [0, 1.5]
cells = [48, 28]
spacing_x = "1 + 0.1 * x"
spacing_y = "1 + 0.1 * y"
[boundary]
x = [{ type = "open", u = 0.5, v = 0, p = 1, temperature = 1, fuel = 1 }, "open"]
y = [{ type = "no-slip", heat_flux = 0.01 }, "wall"]
[patches]
jet = { side = "bottom", span = [0.2, 0.5], type = "inflow", rho = 1, u = 0, v = 0.1, fuel = 0 }
exit = { side = "right", span = [0, 1.5] }
[obstacles]
wing = { naca = "2430", chord = 0.8, angle = 4, at = [0.4, 0.8], type = "no-slip", heat_flux = 0.1 }
belt = { points = [[0, 0], [0.4, 0], [0.4, 0.3], [0, 0.3]], at = [1.6, 0.3], type = "no-slip" }
rod = { shape = "hypot(x, y) - 0.17", at = [2.4, 1], type = "no-slip", u = "1 - y", v = "x - 2.4" }
wedge = { file = "wedge.dat", chord = 0.5, at = [1.5, 1.1] }
[tracers]
fuel = 0.5
[source]
acceleration = ["0.1 * v", "-0.1 * u"]
heating = "0.01 * rho * fuel * temperature / p"
tracers = { fuel = "-0.1 * fuel" }
sponge = "maximum(0, x - 2.7)"
[initial]
rho = 1
u = 0.5
v = 0
p = 1
[time]
end = 0.02
max_dt = 0.01
steady = 1e-6
[scheme]
sound = "skip"
[output]
average_from = 0
history_steps = 1
"""
AROUND_AN_AXIS = {
    "grid": {"x": [0, 1], "y": [0, 1], "cells": [12, 10], "axis": "x"},
    "boundary": {"x": "wall", "y": ["axis", {"type": "no-slip", "swirl": 1}]},
    "gas": {"viscosity": 0.1},
    "initial": {"rho": 1, "u": 0, "v": 0, "p": 1, "swirl": "y"},
    "scheme": {"precision": "float32"},
    "time": {"end": 0.05},
}
SIGNATURES = {
    gpueuler.run: "case output overrides backend threads device resume overwrite plot quiet "
    "callback",
    gpueuler.load_case: "source overrides",
    gpueuler.Simulation: "case backend overrides threads device",
    gpueuler.Summary: "path backend device steps time regime acoustic_cfl cg_iterations "
    "cell_steps_per_second drift closed steady residual",
}
CASES = (
    "airfoil baroclinic bow-shock density-current detonation double-mach explosion "
    "explosion-reference fireball forward-step four-quadrant gravity-wave gresho heated-cavity "
    "heated-cavity-sutherland heavy-drop implosion kelvin-helmholtz lid-driven-cavity "
    "mountain-wave nozzle rayleigh-taylor rising-bubble round-jet sedov shear-layer "
    "shock-reflection sod sphere ventilated-room viscous-shock-tube vortex vortex-street"
)


@pytest.fixture
def planar(scratch_folder):
    Path("wedge.dat").write_text("a wedge\n1 0\n0 0.3\n0 -0.3\n1 0\n")
    Path("planar.toml").write_text(PLANAR)
    return "planar.toml"


@pytest.mark.parametrize("function", SIGNATURES)
def test_parameters_keep_their_names_and_order(function):
    released = SIGNATURES[function].split()
    assert list(inspect.signature(function).parameters)[: len(released)] == released


def test_a_case_and_its_attributes(planar):
    case = gpueuler.load_case(planar)
    assert (case.time.max_dt, case.time.steady, case.output.average_from) == (0.01, 1e-6, 0)
    assert case.grid.edges(0)[[0, -1]] == pytest.approx([0, 3]) and case.grid.axis is None
    assert case.patches["jet"].span == (0.2, 0.5) and case.obstacles["wing"].angle == 4
    assert case.source.sponge is not None and list(case.source.reactions) == ["fuel"]
    assert tomllib.loads(case.to_toml())["obstacles"]["wing"]["naca"] == "2430"


def test_a_run_its_summary_and_its_files(planar):
    summary = gpueuler.run(planar, quiet=True)
    assert summary.steady is False and summary.residual > 1e-6
    data = xarray.load_dataset(summary.path)
    series = {f"wing_{end}" for end in ("force_x", "force_y", "moment", "heat_flow")}
    series |= {f"jet_{end}" for end in ("mass_flow", "heat_flow", "force_x", "force_y")}
    means = {f"{name}_{end}" for name in ("rho", "u", "p", "p2", "fuel") for end in ("mean", "rms")}
    assert series | means | {"x_bounds", "y_bounds", "solid"} <= set(data.variables)
    assert data.jet_mass_flow[-1] == pytest.approx(0.03, rel=1e-3)
    history = np.genfromtxt("planar.nc.csv", delimiter=",", names=True)
    assert series | {"residual", "iterations"} <= set(history.dtype.names)


@pytest.mark.slow
def test_an_axis_swirl_and_single_precision():
    simulation = gpueuler.Simulation(AROUND_AN_AXIS)
    assert simulation.totals()["mass"] == pytest.approx(np.pi, rel=1e-6)
    simulation.set_fields(swirl=lambda x, y: 0.5 * y)
    assert simulation.fields("swirl")["swirl"][:, 0] == pytest.approx(0.5 * simulation.y, rel=1e-6)
    simulation.advance()
    assert simulation.time == 0.05 and simulation.case.scheme.number_type == "float32"


def test_every_command_and_flag(planar, capsys):
    for words, written in (
        ("check planar.toml --plot", "planar-grid.png"),
        ("run planar.toml --quiet", "planar.nc"),
        ("surface planar.nc wing -o wing.csv --time 0.02", "wing.csv"),
        ("surface planar.nc exit -o exit.csv", "exit.csv"),
        ("plot planar.nc --surface wing -o surface.png", "surface.png"),
        ("plot planar.nc --view 0 1.5 0.2 1.2 -o view.png", "view.png"),
    ):
        assert main(words.split()) == 0 and Path(written).exists(), words
    assert {"x", "y", "p"} <= set(np.genfromtxt("wing.csv", delimiter=",", names=True).dtype.names)
    capsys.readouterr()
    assert main(["cases"]) == 0 and set(CASES.split()) <= set(capsys.readouterr().out.split())
