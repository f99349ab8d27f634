"""The warnings about what a grid or a precision cannot resolve."""

import warnings

import pytest
from flows import air, box, finished, inflow, outlet

from gpueuler import Simulation
from gpueuler.cli import main

silent = warnings.catch_warnings


@pytest.mark.parametrize("start", [0.51, 0.56, 0.585])
@pytest.mark.parametrize("key", ["heating", "sponge"])
def test_a_source_narrower_than_a_cell_is_named(key, start):
    strip = {f"source.{key}": f"(x > {start}) * (x < {start} + 0.03)"}
    with pytest.warns(UserWarning, match=f"source.{key}: is too narrow"):
        Simulation(box((10, 3)), "numpy", overrides=strip)


@pytest.mark.parametrize("heating", ["(x > 0.3) * (x < 0.4)", "exp(-30 * hypot(x - 0.4, y)**2)"])
def test_a_source_that_the_cells_measure_is_not(heating):
    with silent(action="error"):
        Simulation(box((10, 10)), "numpy", overrides={"source.heating": heating})


@pytest.mark.slow
def test_a_screen_on_grid_lines_has_its_loss():
    screen = ["-(x > 0.5) * (x < 0.5 + 1 / 32) * 32 * 1.5 * abs(u) * u", 0]
    with silent(action="error"):
        loop = finished(air([inflow(3), outlet()], 1, 32, u=3), {"source.acceleration": screen})
    p = loop.fields("p")["p"][0]
    assert p[0] - p[-1] == pytest.approx(1.5 * 1.2 * 9, rel=0.01)


@pytest.mark.slow
def test_float32_says_that_it_loses_a_weak_source():
    case, single = air("periodic", 0.05, 16, u=180), {"scheme.precision": "float32"}
    with pytest.warns(UserWarning, match="source.heating changes the gas by only"):
        finished(case, single | {"source.heating": 30, "time.end": 0.5})
    with silent(action="error"):
        loop = finished(case, single | {"source.heating": 3e5})
    assert loop.fields("p")["p"].mean() - 101325 == pytest.approx(0.4 * 3e5 * 0.05, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "wall"),
    [
        ("bottom", {"boundary.y": ["no-slip", "open"]}),
        (
            "obstacles.rod",
            {"obstacles.rod": {"shape": "hypot(x, y - 0.5) - 0.2", "type": "no-slip"}},
        ),
    ],
)
def test_an_unresolved_boundary_layer_is_named(name, wall):
    case = box((16, 16), "open", "open", rho=1.2, u=200, p=1e5)
    with pytest.warns(UserWarning, match=f"{name}.*Turbulence is not modelled"):
        Simulation(case, "numpy", overrides=wall | {"gas.viscosity": 1.8e-5})
    with silent(action="error"):
        Simulation(case, "numpy", overrides=wall | {"gas.viscosity": 1.0})


def test_a_warning_in_mid_run_is_not_appended_to_the_progress_bar(capsys):
    weak = ['scheme.precision="float32"', "source.heating=1e-3"]
    assert main(["run", "sod", "--backend", "cpu", "--set", *weak]) == 0
    lines = capsys.readouterr().err.splitlines()
    bar = next(number for number, line in enumerate(lines) if "%|" in line)
    assert any(line.startswith("warning: source.heating") for line in lines[bar:])
