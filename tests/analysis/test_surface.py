"""The values along walls, and the pictures of them and of a case."""

from pathlib import Path

import numpy as np
import pytest
from flows import box
from PIL import Image

import gpueuler
from gpueuler.cli import main

CIRCLES = {
    "rotor": {
        "shape": "hypot(x, y) - 0.2",
        "type": "no-slip",
        "u": "-y",
        "v": "x",
        "temperature": 1.01,
    },
    "drum": {"shape": "0.45 - hypot(x, y)", "type": "no-slip", "temperature": 1},
}


def along(case, name, **overrides):
    summary = gpueuler.run(
        case, "run.nc", overrides=overrides, backend="cpu", quiet=True, overwrite=True
    )
    assert main(["surface", "run.nc", *[name] * bool(name), "-o", "wall.csv"]) == 0
    return np.genfromtxt("wall.csv", delimiter=",", names=True), summary.to_xarray().isel(time=-1)


@pytest.mark.slow
def test_a_turning_hot_cylinder_has_the_exact_shear_and_heat_flux():
    more = {"obstacles": CIRCLES, "gas.viscosity": 0.05, "gas.conductivity": 0.2, "gas.mach": 1e-3}
    more |= {"grid.x": [-0.503, 0.497], "grid.y": [-0.49, 0.51], "scheme.sound": "skip"}
    wall, last = along(box((64, 64), end=2), "rotor", **more | {"time.cfl": 0.6})
    assert wall["s"][-1] == pytest.approx(0.4 * np.pi, rel=0.01) and (np.diff(wall["s"]) > 0).all()
    np.testing.assert_allclose(np.hypot(wall["x"], wall["y"]), 0.2, rtol=2e-3)
    # The arc runs clockwise, and the gas holds the rotor back.
    np.testing.assert_allclose(wall["shear"], 0.1 / (1 - (0.2 / 0.45) ** 2), rtol=0.08)
    np.testing.assert_allclose(wall["heat_flux"], 0.01 / np.log(2.25), rtol=0.06)
    assert wall["heat_flux"] @ wall["area"] == pytest.approx(last.rotor_heat_flow.item(), rel=0.02)
    assert main(["plot", "run.nc", "--surface", "rotor"]) == 0
    assert Path("run-rotor.png").stat().st_size > 5000
    assert main(["surface", "run.nc"]) == main(["surface", "run.nc", "rotr"]) == 2


@pytest.mark.parametrize("kind", ["wall", "no-slip"])
@pytest.mark.slow
def test_its_integral_tends_to_the_force(kind):
    post, errors = {"shape": "hypot(x - 0.503, y - 0.49) - 0.2", "type": kind}, []
    more = {"gas.viscosity": 0.2, "source.acceleration": [1, 0], "obstacles.post": post}
    for cells in (24, 72):
        wall, last = along(box((cells,) * 2, "periodic", "periodic", 1, p=1e5), "", **more)
        stress = (wall["normal_stress"] - wall["p2"]) * wall["normal_x"] + wall["shear"] * wall[
            "normal_y"
        ]
        errors.append(abs(stress @ wall["area"] / last.post_force_x.item() - 1))
    assert errors[1] < min(0.5 * errors[0], 0.03)


def test_a_patch_has_poiseuilles_shear():
    more = {
        "gas.viscosity": 1,
        "source.acceleration": [1, 0],
        "patches.floor": {"side": "bottom", "span": [0.2, 0.7]},
    }
    wall, _ = along(box((10, 32), "periodic", "no-slip", 2, p=1e5), "floor", **more)
    np.testing.assert_allclose(wall["shear"], 0.5, rtol=0.025)
    assert wall["area"].sum() == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["airfoil", "ventilated-room"])
def test_check_draws_a_case(name):
    assert main(["check", name, "--plot", "--backend", "cpu"]) == 0
    # The first body, or without bodies the first patch, has the first colour of Matplotlib's cycle.
    pixels = np.asarray(Image.open(f"{name}-grid.png").convert("RGB"))
    assert (pixels == (31, 119, 180)).all(axis=-1).sum() > 200


@pytest.mark.slow
def test_the_initial_state_and_tracers_may_share_helpers():
    case = box((16, 16), "open", "open", 0.02, warm="1 + y", temperature="warm", u=0.5)
    more = {"obstacles.rod": "hypot(x - 0.5, y - 0.5) - 0.2", "tracers.dye": "1 / warm"}
    gpueuler.run(case, "out.nc", overrides=more, quiet=True)
    assert main(["surface", "out.nc", "rod", "-o", "rod.csv"]) == 0
    rod = np.genfromtxt("rod.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rod["temperature"], 1 + rod["y"], rtol=0.25)
