"""Release 0.1's public names, used as a script or a shell would. Never take any away."""

import os
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray
from processes import complete

import gpueuler
from gpueuler.cli import main

EVERY_KEY = """
title = "Every key"

[gas]
gamma = 1.5
mach = 0.5

[grid]
x = [0, 2]
y = [-1, 0]
cells = [16, 8]

[boundary]
x = [{ type = "inflow", rho = 1, u = "1 + 0.1 * t", v = 0, p = 2 }, { type = "outlet", p = 2 }]
y = ["wall", "free"]

[initial]
exact = false
bump = "exp(-20 * ((x - 1)**2 + (y + 0.5)**2))"
rho = "1 + 0.1 * bump"
u = 1
v = 0
p0 = 2
p2 = "0.01 * bump"

[time]
end = 0.1
cfl = 0.4
acoustic_cfl = 2
integrator = "heun"
startup_steps = 2
startup_dt = 1e-3

[scheme]
method = "adaptive"
theta = 1.5
eps0 = 0.1
eps1 = 0.3
alpha = 12

[pressure]
solver = "pcg"
tolerance = 1e-9

[output]
every = 0.05
fields = ["vorticity", "mach_number", "divergence", "conserved"]
precision = "float32"
compression = 1
checkpoint_seconds = 100
"""
CASE_ATTRIBUTES = {
    "name": "all", "origin": "all.toml", "title": "Every key", "gamma": 1.5, "mach": 0.5,
    "x": (0, 2), "y": (-1, 0), "cells": (16, 8), "spacing": (0.125, 0.125), "initial_file": None,
    "p0": 2, "exact": False, "end": 0.1, "cfl": 0.4, "acoustic_cfl": 2, "integrator": "heun",
    "startup_steps": 2, "startup_dt": 1e-3, "method": "adaptive", "theta": 1.5, "eps0": 0.1,
    "eps1": 0.3, "alpha": 12, "solver": "pcg", "tolerance": 1e-9, "every": 0.05,
    "fields": ("vorticity", "mach_number", "divergence", "rho_u", "rho_v", "E"),
    "precision": "float32", "compression": 1, "checkpoint_seconds": 100,
}  # fmt: skip
SHIPPED = (
    "baroclinic explosion explosion-reference four-quadrant gresho heavy-drop kelvin-helmholtz "
    "sedov shear-layer shock-reflection sod vortex"
)
FUNCTIONS = (
    "abs ceil cos cosh floor round sign sin sinc sinh sqrt cbrt square tan tanh trunc exp exp2 "
    "expm1 log log2 log10 log1p deg2rad rad2deg arcsin arccos arctan arcsinh arctanh asin acos atan"
)
FUNCTIONS_OF_TWO = "minimum maximum mod fmod copysign heaviside power hypot arctan2"


@pytest.fixture(autouse=True)
def case_file(scratch_folder):
    Path("all.toml").write_text(EVERY_KEY)


def test_a_case_and_its_attributes():
    case = gpueuler.load_case(source="all.toml", overrides={})
    assert isinstance(case, gpueuler.Case) and isinstance(gpueuler.__version__, str)
    assert {name: getattr(case, name) for name in CASE_ATTRIBUTES} == CASE_ATTRIBUTES
    assert [side.kind.name for side in case.sides] == ["INFLOW", "OUTLET", "WALL", "FREE"]
    assert case.sides[1].values["p"] == 2 and case.initial["u"] == 1
    assert case.centres(axis=0)[0] == 0.0625 and case.settings["gas"]["gamma"] == 1.5
    assert gpueuler.load_case(tomllib.loads(case.to_toml())).settings == case.settings
    assert gpueuler.load_case(case, {"gas.mach": 0.1}).mach == 0.1
    assert gpueuler.load_case(Path("all.toml")).cells == (16, 8)
    for name in SHIPPED.split():
        assert gpueuler.load_case(name).name == name
    # Keys that are left out still read as numbers.
    plain = gpueuler.load_case("sod")
    assert 0 < plain.cfl <= 1 and 0 < plain.tolerance < 1 and plain.theta == 1.3


@pytest.mark.parametrize(
    "overrides",
    [
        *({"scheme.method": method} for method in ("dual", "primitive")),
        {"scheme.method": "central-upwind", "time.integrator": "ssprk3"},
        {"boundary.x": "periodic", "boundary.y": "reflecting", "pressure.solver": "spectral"},
        {"boundary.x": "outflow", "boundary.y": ["transmissive", "reflective"]},
        {"initial.u": lambda x, y: 1 + 0 * x, "initial.v": np.zeros((8, 16))},
        {"initial.u": " + ".join(["1", *(f"0 * {f}(0.5)" for f in FUNCTIONS.split())])},
        {"initial.u": " + ".join(["1", *(f"0 * {f}(x, 2)" for f in FUNCTIONS_OF_TWO.split())])},
        {"initial.u": "where((x > 0) & ~(y > pi) or not t, clip(gamma^2 // 2 % 5, mach, 1), 0)"},
    ],
)
def test_other_values_of_keys(overrides):
    simulation = gpueuler.Simulation(gpueuler.load_case("all.toml", overrides), "numpy")
    simulation.step()
    np.testing.assert_allclose(simulation.fields("u")["u"], 1, atol=0.01)


def test_a_simulation():
    simulation = gpueuler.Simulation(case="all.toml", backend="cpu", threads=1, device=None)
    assert (simulation.time, simulation.steps, simulation.backend) == (0, 0, "cpu")
    assert simulation.case.title == "Every key" and simulation.regime == "low-Mach"
    assert (simulation.x[0], simulation.y[0]) == (0.0625, -0.9375)
    assert simulation.step() == 1e-3 and simulation.step(until=1.5e-3) == pytest.approx(5e-4)
    simulation.advance(until=0.05)
    simulation.advance()
    assert simulation.time == 0.1 and 0 < simulation.acoustic_cfl <= 2
    assert list(simulation.fields()) == ["rho", "u", "v", "p", "p2"]
    assert {f.shape for f in simulation.fields(*CASE_ATTRIBUTES["fields"]).values()} == {(8, 16)}
    totals = simulation.totals()
    assert list(totals) == ["mass", "momentum_x", "momentum_y", "energy", "kinetic_energy"]
    assert totals["mass"] == pytest.approx(2 * simulation.fields()["rho"].mean())
    simulation.time, simulation.steps = 0.05, 50  # a script may set the clock
    assert 0.05 + simulation.step() == pytest.approx(simulation.time) and simulation.steps == 51


def test_a_run_its_summary_and_its_file():
    options = {"backend": "cpu", "threads": 1, "device": None, "quiet": True}
    summary = gpueuler.run(case="all.toml", output="out.nc", overwrite=True, plot=True, **options)
    assert isinstance(summary, gpueuler.Summary) and Path("out.png").exists()
    assert (summary.path, os.fspath(summary)) == (Path("out.nc"), "out.nc")
    assert (summary.backend, summary.time, summary.regime) == ("cpu", 0.1, "low-Mach")
    assert summary.device in str(summary) and summary.closed is False
    assert summary.steps > 2 and 0 < summary.acoustic_cfl <= 2 and summary.cg_iterations >= 0
    assert summary.cell_steps_per_second > 0
    assert list(summary.drift) == ["mass", "momentum", "energy"]
    longer = gpueuler.run("all.toml", "out.nc", overrides={"time.end": 0.2}, resume=True, **options)
    data = xarray.load_dataset(longer)
    assert data.time.values.tolist() == [0, 0.05, 0.1, 0.15, 0.2]
    series = "step mass momentum_x momentum_y energy kinetic_energy acoustic_cfl regime"
    assert {"rho", "u", "v", "p", "p2", *CASE_ATTRIBUTES["fields"], *series.split()} <= set(data)
    attributes = "case p0 gamma mach backend device gpueuler_version format_version"
    assert set(attributes.split()) <= set(data.attrs)
    tables = tomllib.loads(EVERY_KEY) | {"initial": {"file": "out.nc"}}
    assert (gpueuler.Simulation(tables).fields()["rho"] == data.rho[-1]).all()


def test_the_errors():
    with pytest.raises(gpueuler.CaseError) as caught:
        gpueuler.load_case("all.toml", {"gas.gamma": 0})
    assert isinstance(caught.value, gpueuler.SetupError) and isinstance(caught.value, ValueError)
    with pytest.raises(gpueuler.RunError):
        gpueuler.run("sedov", overrides={"scheme.method": "primitive"}, quiet=True)

    def stopping(x, y, t):
        if t > 0:
            os.kill(os.getpid(), signal.SIGTERM)
        return 2 + 0 * y

    sides = ["wall", {"type": "outlet", "p": stopping}]
    with pytest.raises(gpueuler.Interrupted) as stopped:
        gpueuler.run("all.toml", overrides={"boundary.x": sides}, quiet=True)
    assert stopped.value.signal == signal.SIGTERM


def test_every_command_and_flag(capsys):
    assert complete("--version").stdout.split() == ["gpueuler", gpueuler.__version__]
    where = "--backend cpu --threads 1"
    for line, made in [
        ("cases", ""),
        ("cases sod", ""),
        (f"check all.toml --set gas.mach=0.1 time.end=1 {where}", ""),
        (f"run all.toml {where} --plot --overwrite", "all.png"),
        ("run all.toml -o b.nc --set grid.cells=[8,4] --resume --quiet --backend numpy", "b.nc"),
        ("run all.toml --output c.nc --backend auto", "c.nc.checkpoint"),
        ("plot all.nc --field speed schlieren --time 0.05 --slice diagonal -o d.png", "d.png"),
        ("plot all.nc --series --output e.png", "e.png"),
        ("plot all.nc --animate --field rho", "all-rho.gif"),
        ("compare all.nc b.nc --field rho --time 0.1 --slice x=1 -o f.png", "f.png"),
        (f"converge all.toml --levels 2 --set time.end=0.01 {where}", ""),
        (f"bench --cells 16 --steps 1 {where}", ""),
        ("doctor", ""),
    ]:
        assert main(line.split()) == 0, line
        printed = capsys.readouterr().out
        assert Path(made).is_file() if made else printed
    for command in ("run sod", "check sod", "converge sod", "bench"):
        assert main([*command.split(), "--backend", "cuda", "--device", "99"]) == 2
