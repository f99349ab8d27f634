"""Walls thinner than a cell, sharp tips and low hills, on every kind of grid."""

import warnings

import numpy as np
import pytest
from flows import box, finished, stepped, with_plate

from gpueuler import load_case
from gpueuler.time_loop import TimeLoop

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])
ACROSS = "(x - 0.513 - 0.4 * (y - 0.5))"
GRIDS = {
    "uniform": {},
    "stretched": {"grid.spacing_x": "1 + x", "grid.spacing_y": "1.4 - y**2"},
    "round": {"grid.axis": "x", "grid.spacing_x": "2 - x", "boundary.y": ["axis", "wall"]},
}


def partition(cells, form):
    half = 0.5 * cells / 24
    if form == "shape":
        return f"abs{ACROSS} - {half}"
    corners = [(-0.1, -half), (-0.1, half), (1.1, half), (1.1, -half)]
    return {"points": [[0.513 + 0.4 * (y - 0.5) + off, y] for y, off in corners]}


def sides_of(loop):
    """The cells that are clear of the partition, on its left and its right."""
    across = loop.x - 0.513 - 0.4 * (loop.y[:, None] - 0.5)
    return across < -0.04, across > 0.04


@both_regimes
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    ("cells", "form"), [(0.1, "points"), (0.15, "shape"), (0.7, "points"), (2.9, "shape")]
)
def test_a_wall_passes_no_pressure_heat_or_tracer(cells, form, grid, sound):
    """The gas on its left is stirred, hotter and at ten times the pressure."""
    left = f"({ACROSS} < 0)"
    start = {
        "p": f"1 + 9 * {left}",
        "temperature": f"1 + {left}",
        "v": f"sin(9 * x) * ({ACROSS} < -0.1)",
    }
    more = {"obstacles.wall": partition(cells, form), "tracers.dye": left, "scheme.sound": sound}
    more |= {"gas.viscosity": 0.003, "gas.conductivity": 0.01, "gas.diffusivity": 0.003}
    more |= {"gas.mach": 1e-2 if sound == "skip" else 1} | GRIDS[grid]
    with warnings.catch_warnings(action="error"):
        loop = TimeLoop.start(load_case(box((24, 20), end=0.3, **start), more), "cpu")
    before = loop.totals()["mass"]
    loop.advance()
    (on_left, on_right), fields = sides_of(loop), loop.fields("u", "v", "p", "temperature", "dye")
    assert loop.regime == ("low-Mach" if sound == "skip" else "compressible")
    assert loop.totals()["mass"] == pytest.approx(before, rel=1e-13)
    assert np.nanmax(np.abs(fields["v"][on_left])) > 0.01
    assert np.nanmax(np.abs(fields["dye"][on_left] - 1)) < 1e-12
    # At low Mach number the two sides share a solve, and so its tolerance.
    for name, value in {"u": 0, "v": 0, "p": 1, "temperature": 1, "dye": 0}.items():
        error = 2e-3 if sound == "skip" and name in "uv" else 2e-4 if sound == "skip" else 1e-12
        assert np.nanmax(np.abs(fields[name][on_right] - value)) < error, name


@both_regimes
@pytest.mark.parametrize("height", [0.13, 0.51, 0.93])
def test_streams_slide_past_each_other_along_a_plate(height, sound):
    middle = (5 + height) / 12
    plate = {
        "points": [
            [-1, middle - 0.004],
            [2, middle - 0.004],
            [2, middle + 0.004],
            [-1, middle + 0.004],
        ]
    }
    case = box((8, 12), "periodic", end=2, u=f"where(y > {middle}, 1, -0.5)")
    loop = finished(case, {"obstacles.plate": plate, "gas.mach": 0.1, "scheme.sound": sound})
    fields = loop.fields()
    assert np.abs(fields["u"] - np.where(loop.y > middle, 1, -0.5)[:, None]).max() < 1e-10
    assert np.abs(loop.fields("vorticity")["vorticity"]).max() < 1e-8


def test_a_hill_lower_than_a_cell_has_the_drag_of_linear_theory():
    """Ackeret's, for a sine: 2 q times the integral of the squared slope, over sqrt(M^2 - 1)."""
    height = 0.004
    case = box((120, 40), "open", ["wall", "open"], 2, (1.5, 0.5), rho=1.4, u=2)
    hill = f"y - where(abs(x - 0.75) < 0.5, {height} * cos(pi * (x - 0.75))**2, -1)"
    exact = 2 * 2.8 * 0.5 * (np.pi * height) ** 2 / 3**0.5
    assert finished(case, {"obstacles.hill": hill}).loads.read()["hill_force_x"] == pytest.approx(
        exact, rel=0.1
    )


@pytest.mark.slow
def test_a_compressible_step_waits_once_and_moves_no_array(double):
    loop = stepped(with_plate("compressible", "uniform", **{"tracers.dye": "x"}), "cuda", 1)
    backend, moved = loop.domain.backend, []
    download, upload = backend.download, backend.upload
    backend.download = lambda array: moved.append(array.size) or download(array)
    backend.upload = lambda array, values: moved.append(array.size) or upload(array, values)
    loop.step()
    assert moved == [backend.reduced.size]
