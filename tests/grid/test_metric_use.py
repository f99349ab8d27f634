"""What a user meets on a stretched or axisymmetric grid: checks, files and commands."""

import numpy as np
import pytest
import xarray
from flows import box, with_metric
from processes import assert_same_data, run_with_a_break

import gpueuler
from gpueuler import CaseError, load_case
from gpueuler.cli import main
from gpueuler.output.history import read_history
from gpueuler.time_loop import TimeLoop

pytestmark = pytest.mark.filterwarnings("ignore:.*discard")
ROUND = {"grid.axis": "y", "grid.spacing_x": "1 + 3 * x", "grid.spacing_y": "2 - y"}


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"grid.spacing_x": "x - 0.5"}, "spacing_x: must be positive and finite, but is -0.5"),
        ({"grid.spacing_y": "1 / y"}, "spacing_y: must be positive and finite, but is inf"),
        ({"grid.spacing_x": 0}, "spacing_x"),
        ({"grid.spacing_x": "1 + y"}, "spacing_x.*y"),
        ({"grid.axis": "z"}, "grid.axis"),
        ({"grid.axis": "x", "grid.y": [-1, 1]}, "y is the radius"),
        ({"grid.axis": "y", "grid.x": [1, 2], "boundary.x": ["axis", "wall"]}, "not at radius 0"),
        ({"boundary.x": ["axis", "wall"]}, "there is no grid.axis"),
        ({"grid.axis": "y", "boundary.x": "open"}, 'must be "axis"'),
        ({"grid.axis": "y", "grid.x": [1, 2], "boundary.x": "periodic"}, "cannot be periodic"),
        ({"grid.axis": "x", "source.gravity": 1}, "across the axis"),
        ({"grid.axis": "x", "patches.a.side": "bottom"}, "has no area"),
        ({"grid.axis": "x", "scheme.method": "dual"}, "grid.axis.*adaptive"),
        ({"initial.swirl": "x"}, "swirl needs grid.axis"),
    ],
)
def test_a_grid_that_cannot_be_is_refused_with_the_cause(more, cause):
    with pytest.raises(CaseError, match=cause):
        load_case(box((8, 8)), more)


def test_each_cell_holds_an_equal_share_of_the_integral():
    grid = load_case(box((40, 8)), {"grid.spacing_x": "0.01 + x"}).grid
    np.testing.assert_allclose(
        grid.edges(0), np.geomspace(0.01, 1.01, 41) - 0.01, rtol=1e-7, atol=1e-15
    )


def test_check_gives_the_widths_and_warns_of_a_jump(tmp_path, capsys):
    path = tmp_path / "a.toml"
    path.write_text(load_case(box((30, 8)), {"grid.spacing_x": "where(x < 0.5, 1, 2)"}).to_toml())
    assert main(["check", str(path)]) == 0
    said = capsys.readouterr()
    assert "along x from 0.025 to 0.05; neighbours differ by up to 100%" in said.out
    assert "neighbouring widths differ by 100% at x = 0.5" in said.err


def test_the_output_has_bounds_and_totals_for_the_whole_turn(tmp_path):
    start = {"u": "0.1 * x * (1 - x)", "swirl": "0.2 * x", "rho": "1 + y"}
    more = {
        "output.units": "SI",
        "output.fields": ["divergence"],
        "probes.a": [0.4, 0.7],
        "output.history_steps": 1,
    }
    case = load_case(box((40, 30), end=0.01, **start), ROUND | more)
    data = gpueuler.run(case, tmp_path / "a.nc", quiet=True).to_xarray().isel(time=0)
    np.testing.assert_allclose(data[data.x.bounds].mean("ends"), data.x)
    assert (data.mass.units, data.swirl.units) == ("kg", "m s-1")
    assert data.mass == pytest.approx(1.5 * np.pi)
    assert data.kinetic_energy == pytest.approx(1.5 * np.pi * (0.01 / 60 + 0.01), rel=2e-3)
    np.testing.assert_allclose(data.divergence[3, 1:-1], 0.2 - 0.3 * data.x[1:-1], atol=5e-4)
    first = {name: values[0] for name, values in read_history(tmp_path / "a.nc.csv").items()}
    assert (first["a_rho"], first["a_swirl"]) == pytest.approx((1.7, 0.08))
    for name in ("mass", "energy", "kinetic_energy"):
        assert first[name] == pytest.approx(float(data[name]), rel=1e-12)


@pytest.mark.parametrize(
    "other", [{}, {"grid.cells": [31, 17], "grid.spacing_x": 1, "grid.spacing_y": "1 + y"}]
)
def test_an_output_starts_a_run_on_any_grid_with_its_mass(other, tmp_path):
    case = box((24, 20), end=0.01, rho="1 + x * y", swirl="0.1 * x")
    data = gpueuler.run(load_case(case, ROUND), tmp_path / "a.nc", quiet=True).to_xarray()
    loop = TimeLoop.start(
        load_case(case | {"initial": {"file": str(tmp_path / "a.nc")}}, ROUND | other), "cpu"
    )
    assert loop.totals()["mass"] == pytest.approx(float(data.mass[-1]), rel=1e-12)
    np.testing.assert_allclose(loop.fields()["swirl"][3, 1:-2], 0.1 * loop.x[1:-2], atol=2e-3)
    if not other:
        np.testing.assert_array_equal(loop.fields()["rho"], data.rho[-1])


def test_compare_weighs_by_volume_and_plot_draws_cells_where_they_are(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("a.nc", "b.nc")]
    gpueuler.run(load_case(box((60, 8), end=1e-6, rho="1 + x"), ROUND), paths[0], quiet=True)
    gpueuler.run(load_case(box((50, 9), end=1e-6), {"grid.axis": "y"}), paths[1], quiet=True)
    assert main(["compare", *paths, "--field", "rho", "-o", str(tmp_path / "c.png")]) == 0
    assert float(capsys.readouterr().out.splitlines()[2].split()[1]) == pytest.approx(
        2 / 3, rel=1e-3
    )
    image = gpueuler.plot(paths[0], "rho").axes[0].images[0].get_array()
    np.testing.assert_allclose(image[0], np.linspace(1, 2, image.shape[1]), atol=0.025)
    with xarray.open_dataset(paths[0]) as data:
        data.isel(x=slice(10, 30)).to_netcdf(tmp_path / "cut.nc")
    assert main(["plot", str(tmp_path / "cut.nc"), "--field", "divergence", "--streamlines"]) == 0


@pytest.mark.parametrize("scheme", ["slow-terms", "fast-terms"])
def test_a_resume_is_exact(scheme, tmp_path):
    case = with_metric(scheme, "y", **{"time.end": 0.1, "output.every": 0.05})
    gpueuler.run(case, tmp_path / "whole.nc", quiet=True)
    run_with_a_break(case, tmp_path / "broken.nc", 0.05)
    assert_same_data(tmp_path / "broken.nc", tmp_path / "whole.nc")
