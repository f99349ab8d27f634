"""Outputs, histories and checkpoints that a release wrote still open, plot and resume.

Release 0.1's NAME.nc and NAME-compressed.nc end at t = 0.1, release 0.2's NAME.nc at t = 0.3, and
release 0.3's at t = 0.15. NAME-continued.nc is what the same release made of NAME.nc when it
resumed it for as long again.
"""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import scipy.ndimage
import xarray
from PIL import Image
from processes import contents

from gpueuler.cli import main
from gpueuler.monitors.gauges import Gauges
from gpueuler.output import output_file

FIXTURES = Path(__file__).with_name("fixtures")
OPEN_SIDES = 'boundary.x=[{type="inflow",rho="1+3*y",u=1,v=0,p=1},{type="outlet",p=1}]'
SETTINGS = {
    "compressible": ["initial.p=1 + 0.2 * cos(pi * y)"],
    "low-mach": ["gas.mach=1e-3", "output.fields=[vorticity,conserved]"],
    "variable-density": ["gas.mach=1e-3", "initial.rho=1 + 3 * y", OPEN_SIDES],
    "blended": ["gas.mach=0.3", "scheme.method=dual", "time.cfl=0.1"],
    "primitive": ["gas.mach=0.01", "scheme.method=primitive"],
    "central-upwind": ["scheme.method=central-upwind", "time.integrator=ssprk3"],
}
PAPERS = ("blended", "primitive", "central-upwind")


def command(name, compressed):
    output = f"{name}{'-compressed' * compressed}.nc"
    settings = [*SETTINGS[name], f"output.compression={4 * compressed}"]
    return output, ["run", "case.toml", "-o", output, "--quiet", "--set", *settings]


@pytest.fixture
def release_01(scratch_folder):
    shutil.copytree(FIXTURES / "release-0.1", ".", dirs_exist_ok=True)


@pytest.fixture
def release_02(scratch_folder):
    shutil.copytree(FIXTURES / "release-0.2", ".", dirs_exist_ok=True)


every_file = pytest.mark.parametrize(
    ("name", "compressed"), [(name, packed) for name in SETTINGS for packed in (False, True)]
)


@every_file
@pytest.mark.slow
def test_opens_and_plots(name, compressed, capsys, release_01):
    output, _ = command(name, compressed)
    data = xarray.load_dataset(output)
    assert data.time.values.tolist() == [0, 0.1] and data.format_version == 1
    np.testing.assert_allclose(data.mass, data.rho.mean(["x", "y"]), rtol=1e-14)
    assert main(["plot", output, "--field", "rho", "vorticity"]) == 0
    assert np.asarray(Image.open(capsys.readouterr().out.strip())).std() > 10


@pytest.mark.parametrize("host", ["cpu", "numpy"])
@every_file
def test_resumes_with_the_same_command_line(name, compressed, host, release_01):
    output, words = command(name, compressed)
    before, expected = contents(output), contents(f"{name}-continued.nc")
    assert main([*words, "time.end=0.2", "--resume", "--backend", host]) == 0
    after = contents(output)
    assert after["time"].tolist() == [0, 0.1, 0.2]
    for variable, values in before.items():
        np.testing.assert_array_equal(after[variable][: len(values)], values)
    # The paper's methods never change. The default may improve, within its error on this grid.
    for field in ("rho", "u", "v"):
        change = np.abs(expected[field][2] - expected[field][1]).max()
        allowed = 1e-11 if name in PAPERS else 0.25 * change + 1e-3
        np.testing.assert_allclose(after[field][2], expected[field][2], rtol=0, atol=allowed)
    assert after["regime"][2] == expected["regime"][2]


# Each has a body, gravity, diffusion, two tracers and a probe.
every_file_of_02 = pytest.mark.parametrize(
    "name", ["low-mach", "low-mach-free", "low-mach-closed", "compressible", "compressible-free"]
)


def history(name):
    return np.genfromtxt(f"{name}.nc.csv", delimiter=",", names=True)


@every_file_of_02
@pytest.mark.slow
def test_a_file_of_02_opens_and_plots(name, capsys, release_02):
    data, rows = xarray.load_dataset(f"{name}.nc"), history(name)
    assert data.time.values.tolist() == [0, 0.3] and data.gpueuler_version.startswith("0.2")
    mass = 2 * (data.rho.fillna(0) * (1 - data.solid)).mean(["x", "y"])
    np.testing.assert_allclose(data.mass, mass, rtol=1e-14)
    assert rows["rod_force_x"][-1] == data.rod_force_x[-1] and rows["wake_dye"][0] == 0.5
    for words in (f"{name}.nc --field smoke vorticity", f"{name}.nc --series", f"{name}.nc.csv"):
        assert main(["plot", *words.split()]) == 0
        assert np.asarray(Image.open(capsys.readouterr().out.strip())).std() > 10


def assert_history_goes_on(name, before, end=0.6):
    after = history(name)
    for column in before.dtype.names:
        np.testing.assert_array_equal(after[column][: len(before)], before[column])
    assert after["time"][-1] == end and (np.diff(after["step"]) > 0).all()


@pytest.mark.parametrize("host", ["cpu", "numpy"])
@every_file_of_02
def test_a_file_of_02_resumes(name, host, release_02):
    before, rows, expected = contents(f"{name}.nc"), history(name), contents(f"{name}-continued.nc")
    assert main(["resume", f"{name}.nc", "--set", "time.end=0.6", "--backend", host]) == 0
    after = contents(f"{name}.nc")
    for variable, values in before.items():
        np.testing.assert_array_equal(after[variable][: len(values)], values)
    assert_history_goes_on(name, rows)
    # The default method may improve, within its error on this grid. Near a hot body that error is
    # large: release 0.2 had temperatures beyond the wall's there.
    is_gas = ~scipy.ndimage.binary_dilation(after["solid"][2] > 0.5)
    for field in ("rho", "u", "v", "smoke", "dye"):
        change = np.abs(expected[field][2] - expected[field][1])[is_gas].mean()
        difference = (after[field][2] - expected[field][2])[is_gas]
        if (name, field) == ("low-mach-closed", "rho"):  # what those cells expel fills the box
            difference -= np.median(difference)
        assert np.abs(difference).mean() < 0.25 * change, field
    assert after["regime"][2] == expected["regime"][2]


@pytest.mark.parametrize("name", ["low-mach", "compressible"])
def test_a_series_that_a_file_lacks_is_missing_until_it_resumes(name, monkeypatch, release_02):
    start, read, names, series = (
        Gauges.__init__,
        Gauges.read,
        output_file.series_names,
        output_file.series_of,
    )

    def with_one_more(self, *arguments):
        start(self, *arguments)
        self.names.insert(0, "added")

    monkeypatch.setattr(Gauges, "__init__", with_one_more)
    monkeypatch.setattr(Gauges, "read", lambda *arguments: [7.0, *read(*arguments)])
    monkeypatch.setattr(output_file, "series_names", lambda case: (*names(case), "added"))
    monkeypatch.setattr(
        "gpueuler.output.recorder.series_of", lambda loop: series(loop) | {"added": 7}
    )
    rows = history(name)
    assert main(["resume", f"{name}.nc", "--set", "time.end=0.6"]) == 0
    assert_history_goes_on(name, rows)
    added = history(name)["added"]
    assert np.isnan(added[: len(rows)]).all() and (added[len(rows) :] == 7).all()
    np.testing.assert_array_equal(contents(f"{name}.nc")["added"], [np.nan, np.nan, 7])
    assert main(["plot", f"{name}.nc.csv", "--field", "added"]) == 0


# Together these have bodies, open boundaries, patches, stretched and axisymmetric grids, swirl,
# sealed regions, a sponge, means, time.steady and float32, each in both regimes.
FILES_OF_03 = sorted(
    path.name.partition(".")[0] for path in (FIXTURES / "release-0.3").glob("*.checkpoint")
)


def copy_of_03(name):
    for path in (FIXTURES / "release-0.3").glob(f"{name}[.-]*"):
        shutil.copy(path, ".")


def resumed(name):
    """Resume a file of 0.3, and return its contents."""
    assert main(["resume", f"{name}.nc", "--set", "time.end=0.3", "--backend", "cpu"]) == 0
    return contents(f"{name}.nc")


def miss(actual, expected, field):
    """Return a field's mean difference at the end, over its mean change since the checkpoint."""
    assert (np.isnan(actual[field][2]) == np.isnan(expected[field][2])).all()
    scales = "uv" if field in ("u", "v") else [field]
    change = max(np.nanmean(np.abs(expected[own][2] - expected[own][1])) for own in scales)
    return np.nanmean(np.abs(actual[field][2] - expected[field][2])) / max(change, 1e-9)


@pytest.mark.parametrize("name", FILES_OF_03)
def test_a_file_of_03_opens_and_resumes_as_03_would(name):
    copy_of_03(name)
    data = xarray.load_dataset(f"{name}.nc")
    assert data.time.values.tolist() == [0, 0.15] and data.gpueuler_version.startswith("0.3")
    before, rows = contents(f"{name}.nc"), history(name)
    after, expected = resumed(name), contents(f"{name}-continued.nc")
    for variable, values in before.items():
        np.testing.assert_array_equal(after[variable][: len(values)], values)
    assert_history_goes_on(name, rows, 0.3)
    # The default method now sizes its steps differently. It has also corrected the vorticity
    # beside boundaries, and the pressure of heated flows at low Mach number.
    corrected = ("vorticity", "p") if name.startswith("slow") else ("vorticity",)
    for field, values in expected.items():
        if values.ndim == 3 and not field.startswith(corrected):
            assert miss(after, expected, field) < (1e-8 if "dual" in name else 0.25), field


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES_OF_03)
def test_a_file_of_03_plots(name, capsys):
    copy_of_03(name)
    assert main(["plot", f"{name}.nc", "--field", "rho", "vorticity"]) == 0
    assert np.asarray(Image.open(capsys.readouterr().out.strip())).std() > 10


@pytest.mark.parametrize(
    ("name", "array"),
    [
        *(("low-mach-inflow", array) for array in ("x_faces", "leak", "pressure_rate")),
        *(("slow-sealed", array) for array in ("friction_x", "warming", "push_y", "expansion")),
        *(("slow-reacting", array) for array in ("start_1", "moment_2_1", "stage_offset")),
        ("fast-sealed", "diffusive_heating"),
    ],
)
def test_each_array_of_a_checkpoint_of_03_is_used(name, array):
    copy_of_03(name)
    whole = resumed(name)
    copy_of_03(name)
    with netCDF4.Dataset(f"{name}.nc.checkpoint", "r+") as file:
        file[array][:] = 0
    lacking = resumed(name)
    assert max(miss(lacking, whole, field) for field in whole if whole[field].ndim == 3) > 1e-8
