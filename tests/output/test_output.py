"""What is in the output file, and what a run does when it cannot go on."""

import re
import subprocess
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from flows import lopsided, tube
from processes import assert_same_data, contents

import gpueuler
from gpueuler import RunError, load_case
from gpueuler.cli import main
from gpueuler.output.records import OLDER_FORMAT_CELLS, RecordLayout
from gpueuler.output.result import Result
from gpueuler.output.schedule import snapshot_times
from gpueuler.output.variables import VARIABLES, unit_of
from gpueuler.time_loop import TimeLoop

ALL_FIELDS = ["vorticity", "mach_number", "divergence", "conserved"]


def run(case, path="out.nc", **overrides):
    return gpueuler.run(case, path, overrides=overrides, backend="cpu", quiet=True)


def test_xarray_sees_coordinates_fields_series_and_the_case():
    case = lopsided(
        "low-mach", **{"time.end": 0.3, "output.every": 0.1, "output.fields": ALL_FIELDS}
    )
    summary = run(case)
    data = xarray.load_dataset(summary)
    assert data.time.values.tolist() == [0, 0.1, 0.2, 0.3]
    np.testing.assert_allclose(data.x, 0.1 + (np.arange(19) + 0.5) * 1.2 / 19)
    assert data.rho.dims == ("time", "y", "x") and data.p2.dtype == float
    np.testing.assert_allclose(data.p, data.p0 + 1e-6 * data.p2, rtol=1e-15)
    area = 1.2 * 0.7
    np.testing.assert_allclose(data.mass, area * data.rho.mean(["x", "y"]))
    np.testing.assert_allclose(data.momentum_y, area * (data.rho * data.v).mean(["x", "y"]))
    np.testing.assert_allclose(data.energy, area * data.E.mean(["x", "y"]))
    np.testing.assert_allclose(
        data.mach_number, 1e-3 * np.hypot(data.u, data.v) / np.sqrt(1.4 * data.p / data.rho)
    )
    assert (
        data.step[-1] == summary.steps and (data.regime == 0).all() and data.acoustic_cfl[-1] > 100
    )
    assert load_case(tomllib.loads(data.attrs["case"])).settings == case.settings
    assert (data.backend, data.format_version) == ("cpu", 1)


def test_vorticity_and_divergence_of_a_known_field():
    flow = {
        "initial.u": "sin(2 * pi * (x + y))",
        "initial.v": "3 * sin(2 * pi * x)",
        "grid.cells": [128, 128],
    }
    box = tube((1, 0, 1), (1, 0, 1), 1e-3, sides="periodic")
    run(box, "stored.nc", **flow, **{"output.fields": ALL_FIELDS})
    run(box, "derived.nc", **flow)
    for path in ("stored.nc", "derived.nc"):
        with Result(path) as result:
            shear = 2 * np.pi * np.cos(2 * np.pi * (result.x + result.y[:, None]))
            np.testing.assert_allclose(result.field("divergence", 0), shear, atol=0.02)
            np.testing.assert_allclose(
                result.field("vorticity", 0),
                6 * np.pi * np.cos(2 * np.pi * result.x) - shear,
                atol=0.02,
            )


@pytest.mark.parametrize("compression", [0, 4])
@pytest.mark.slow
def test_a_cf_checker_finds_nothing(compression):
    run(
        lopsided("low-mach"),
        **{"time.end": 0.1, "output.fields": ALL_FIELDS, "output.compression": compression},
    )
    report = subprocess.run(
        ["compliance-checker", "-t", "cf:1.8", "out.nc"], capture_output=True, text=True
    )
    assert "All tests passed" in report.stdout, report.stdout


def test_compression_and_float32_shrink_the_file_and_spare_the_checkpoint():
    small = {"grid.cells": [100, 100], "time.end": 0.01}
    run("four-quadrant", "plain.nc", **small)
    run("four-quadrant", "packed.nc", **small, **{"output.compression": 4})
    run("four-quadrant", "single.nc", **small, **{"output.precision": "float32"})
    assert_same_data("packed.nc", "plain.nc")
    assert Path("packed.nc").stat().st_size < 0.3 * Path("plain.nc").stat().st_size
    np.testing.assert_array_equal(
        contents("single.nc")["p"], contents("plain.nc")["p"].astype("f4")
    )
    assert_same_data("single.nc.checkpoint", "plain.nc.checkpoint")


def test_snapshots_are_on_time_and_their_pressure_is_good():
    overrides = {
        "scheme.method": "adaptive",
        "gas.mach": 1e-6,
        "grid.cells": [48, 48],
        "time.end": 10,
    }
    data = xarray.load_dataset(run("gresho", **overrides, **{"output.every": 0.1}))
    assert data.time.values.tolist() == [n / 10 for n in range(101)]
    unbroken, exact = TimeLoop.start(load_case("gresho", overrides), "cpu"), data.p2.values[0]
    for index in range(1, 71):  # then the vortex breaks up, and the two runs part
        while unbroken.time < index / 10:
            unbroken.step(20)
        error_between = np.abs(unbroken.fields()["p2"] - exact).mean()
        assert np.abs(data.p2.values[index] - exact).mean() < 1.1 * error_between


@pytest.mark.parametrize(
    ("end", "every", "times"),
    [
        (1, 0.4, [0, 0.4, 0.8, 1]),
        (1, 1 / 3, [0, 1 / 3, 2 / 3, 1]),
        (0.1 * 3, 0.1, [0, 0.1, 0.2, 0.1 * 3]),
        (1, 5, [0, 1]),
    ],
)
def test_times_that_differ_by_rounding_are_one(end, every, times):
    assert snapshot_times(load_case("sod", {"time.end": end, "output.every": every})) == times


def test_a_failed_run_names_the_cell_and_keeps_what_it_had(capsys):
    words = ["--set", "gas.mach=0.4", "grid.cells=[64,64]", "output.every=0.01"]
    assert main(["run", "gresho", "--backend", "cpu", *words]) == 1
    message = capsys.readouterr().err
    found = re.search(
        r"error: step (\d+), t = ([\d.]+): .*cell \(\d+, \d+\) at x = .*adaptive", message
    )
    kept, last = contents("gresho.nc"), contents("gresho.last-good.nc")
    assert len(kept["time"]) > 1 and (kept["p"] > 0).all()
    assert last["step"] == int(found[1]) - 1 and (last["p"] > 0).all()


def test_a_collapsing_step_stops_the_run():
    inflow = {"type": "inflow", "rho": 1, "u": 3, "v": 0, "p": "where(t < 0.1, 1, 1e14)"}
    with pytest.raises(RunError, match=r"(?s)collapsed.*cell \(0, 0\).*likely cause.*last good"):
        run(tube((1, 3, 1), (1, 3, 1), 1, 50, sides=[inflow, "free"]))
    assert contents("out.last-good.nc")["time"] == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("claimed_cells", [1, OLDER_FORMAT_CELLS])
@pytest.mark.parametrize("width", [3, 64, 2000])
def test_the_library_reads_records_under_a_header_of_any_length(width, claimed_cells):
    values = np.random.default_rng(0).random((2, 4, width))
    for length in range(1, 20000, 731):

        def define(file, length=length):
            file.remark = "x" * length
            for name, size in (("time", None), ("y", 4), ("x", width)):
                file.createDimension(name, size)
            file.createVariable("x", "f8", ("x",))[:] = np.arange(width)
            file.createVariable("field", "f8", ("time", "y", "x"))
            file.createVariable("step", "i4", ("time",))

        layout, path = RecordLayout(define, claimed_cells), Path("out.nc")
        layout.create(path)
        for index, field in enumerate(values):
            with layout.appending(path, index) as put:
                put("field", 0, field[:1])
                put("field", 1, field[1:])
                put("step", 0, 7 + index)
        assert layout.heads(path)
        with netCDF4.Dataset(path) as file:
            np.testing.assert_array_equal(file["field"][:], values)
            np.testing.assert_array_equal(file["x"][:], np.arange(width))
            assert list(file["step"][:]) == [7, 8]


@pytest.mark.parametrize("system", ["SI", "cgs"])
def test_udunits_reads_every_unit(system):
    from cf_units import Unit  # which the CF checker brings

    for name in (*VARIABLES, "rod_force_x"):
        assert Unit(unit_of(name, system)).is_convertible(Unit(unit_of(name, "SI")))
    assert Unit(unit_of("p", "cgs")).convert(10, "Pa") == pytest.approx(1)
