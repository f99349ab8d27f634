"""Steady runs and sweeps, from the command line."""

from pathlib import Path

import numpy as np
import pytest
import xarray

from gpueuler import SetupError, load_case
from gpueuler.cli import main
from gpueuler.cli.sweep import parse_values

COARSE = ["--set", "grid.refinement=0.5", "--quiet"]


@pytest.mark.slow
def test_a_run_that_is_cut_short_fails_and_resumes_on_its_stored_grid(capsys, monkeypatch):
    assert main(["run", "polar", *COARSE, "-o", "whole.nc"]) == 0
    assert main(["run", "polar", *COARSE, "--set", "steady.max_iterations=4"]) == 1
    assert "may be unsteady" in capsys.readouterr().err
    assert xarray.load_dataset("polar.nc").time.values.tolist() == [0, 4]
    monkeypatch.setattr("gpueuler.case.auto_grid.PER_RADIUS", 5.0)  # as a later release might
    assert main(["run", "polar", *COARSE, "--resume", "--set", "steady.max_iterations=6"]) == 1
    assert main(["resume", "polar.nc", "--quiet", "--set", "steady.max_iterations=900"]) == 0
    whole, resumed = (xarray.load_dataset(name).isel(time=-1) for name in ("whole.nc", "polar.nc"))
    xarray.testing.assert_equal(resumed, whole)
    assert main(["resume", "whole.nc", "--quiet"]) == 0
    xarray.testing.assert_equal(xarray.load_dataset("whole.nc").isel(time=-1), whole)


@pytest.mark.slow
def test_the_surface_pressure_gives_the_lift(capsys):
    assert main(["run", "polar", "--plot"]) == 0
    assert "wing_cl = 0.99" in capsys.readouterr().err
    assert main(["surface", "polar.nc"]) == main(["plot", "polar.nc", "--surface", "wing"]) == 0
    wing = np.genfromtxt("polar-wing.csv", delimiter=",", names=True)
    assert wing["cp"].max() == pytest.approx(1, abs=0.03) and not wing["cf"].any()
    lift = -(wing["cp"] * wing["normal_y"]) @ wing["area"]
    assert lift == pytest.approx(xarray.load_dataset("polar.nc").wing_cl[-1].item(), rel=0.01)


@pytest.mark.slow
def test_a_sweep_writes_a_polar_and_keeps_earlier_files(capsys):
    words = ["sweep", "polar", "constants.alpha=0:4:2", "-o", "out", *COARSE]
    assert main([*words, "--plot"]) == 0
    table = Path("out/sweep.csv").read_text()
    rows = np.genfromtxt("out/sweep.csv", delimiter=",", names=True)
    assert table.startswith("constants.alpha,") and Path("out/sweep.png").exists()
    np.testing.assert_allclose(rows["wing_cl"], [0.52, 0.76, 1.0], rtol=0.03)
    assert main(words) == 2 and "--overwrite" in capsys.readouterr().err
    assert main([*words, "--resume"]) == 0 and Path("out/sweep.csv").read_text() == table


@pytest.mark.slow
def test_a_sweep_goes_on_after_a_failed_run_and_says_so():
    assert main(["sweep", "polar", "steady.max_iterations=2,500", *COARSE]) == 1
    lifts = np.genfromtxt("polar-sweep/sweep.csv", delimiter=",", names=True)["wing_cl"]
    assert np.isnan(lifts[0]) and lifts[1] == pytest.approx(1, rel=0.03)


@pytest.mark.slow
def test_a_steady_wake_that_would_be_unstable_is_warned_of(capsys):
    rod = 'obstacles.wing={shape="hypot(x, y) - 0.5", type="no-slip"}'
    assert main(["run", "polar", *COARSE, "--set", rod, "gas.viscosity=0.3"]) == 0
    assert "probably unstable" in capsys.readouterr().err


def test_the_released_overrides_of_the_airfoil_are_still_taken():
    overrides = {"grid.cells": [113, 66], "time.end": 1, "constants.M": 0.5, "output.every": 5}
    assert load_case("airfoil", overrides).cells == (113, 66)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=0:0.3:0.1", "0.0 0.1 0.2 0.3"),
        ("a=4:-4:-3", "4 1 -2"),
        ("a=[1,2], [3,4]", "[1,2] [3,4]"),
    ],
)
def test_the_values_of_a_sweep(text, values):
    assert parse_values(text) == ("a", values.split())


@pytest.mark.parametrize(
    "text", ["a", "a=1,,2", "a=1,1", "a=0:1", "a=0:1:0", "a=1:0:1", "a=0:1:1e-9"]
)
def test_a_bad_sweep_is_refused(text):
    with pytest.raises(SetupError):
        parse_values(text)
