"""Outputs and checkpoints that release 0.1 wrote still open, plot and resume.

NAME.nc and NAME-compressed.nc end at t = 0.1. NAME-continued.nc is what that release made of
NAME.nc when it resumed it to t = 0.2.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from PIL import Image
from processes import contents

from gpueuler.cli import main

RELEASED = Path(__file__).with_name("fixtures") / "release-0.1"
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


@pytest.fixture(autouse=True)
def released_files(scratch_folder):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)


every_file = pytest.mark.parametrize(
    ("name", "compressed"), [(name, packed) for name in SETTINGS for packed in (False, True)]
)


@every_file
def test_opens_and_plots(name, compressed, capsys):
    output, _ = command(name, compressed)
    data = xarray.load_dataset(output)
    assert data.time.values.tolist() == [0, 0.1] and data.format_version == 1
    np.testing.assert_allclose(data.mass, data.rho.mean(["x", "y"]), rtol=1e-14)
    assert main(["plot", output, "--field", "rho", "vorticity"]) == 0
    assert np.asarray(Image.open(capsys.readouterr().out.strip())).std() > 10


@pytest.mark.parametrize("host", ["cpu", "numpy"])
@every_file
def test_resumes_with_the_same_command_line(name, compressed, host):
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
