"""Outlines from files, points and digits."""

from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray
from flows import box
from processes import run_with_a_break

import gpueuler
from gpueuler import CaseError, Simulation, load_case
from gpueuler.cli import main

X = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 21))
UPPER, LOWER = (np.column_stack([X, height * X * (1 - X)]).round(6) for height in (0.4, -0.1))
LOOP = np.vstack([UPPER[::-1], LOWER[1:]])


def lines(points, between="  "):
    return "".join(f"{x:.6f}{between}{y:.6f}\n" for x, y in points)


FILES = {
    "selig": "AN ARC 12\n" + lines(LOOP),
    "backwards and open": lines(LOOP[:0:-1]),
    "lednicer": f"An arc\n 21.  21.\n\n{lines(UPPER)}\n{lines(LOWER)}",
    "mses": "An arc\n -2.0 3.0 -2.5 2.5\n" + lines(LOOP),
    "csv": "\ufeffx,y\r\n" + lines(LOOP, ",").replace("\n", "\r\n"),
    "y first": "Y,X\n" + lines(LOOP[:, ::-1], ","),
    "decimal commas": "x;y\n" + lines(LOOP, ";").replace(".", ","),
    "millimetres": "# in mm\n" + lines(250 * LOOP, "\t") + "\nMeasured in 1932.\n",
    "a note of numbers": "Arc\n" + lines(LOOP) + "\nBest at Re\n250,000 and above, 3 tests\n",
    "revisions": lines(LOOP) + "\n0.50 0.11 -> 0.50 0.10\n0.20 -0.03 -> 0.20 -0.016\n",
    "aerodyn": f"42 NumCoords ! of lines\n! centre\n0.25 0\n! shape\n! x/c y/c\n{lines(LOOP)}",
}


def outline(text, **keys):
    Path("wing.dat").write_text(text)
    return (
        load_case(box((8, 8)), {"obstacles.a": {"file": "wing.dat"} | keys}).obstacles["a"].outline
    )


@pytest.mark.parametrize("form", FILES)
def test_each_form_gives_the_same_outline(form):
    assert (outline(FILES[form], chord=1) ^ shapely.Polygon(LOOP)).area < 1e-8


def test_a_symmetric_openvsp_file_is_mirrored():
    found = outline(f"DEMO GEOM AIRFOIL FILE\nArc\n1 Sym Flag\n21 Num Pnts Upper\n{lines(UPPER)}")
    assert found.area == pytest.approx(2 * shapely.Polygon(UPPER).area)


def test_a_file_may_have_several_elements():
    found = outline(f"Two\n{lines(LOOP)}999.0 999.0\n{lines(0.3 * LOOP + (1.02, -0.05))}")
    assert sorted(part.area for part in found.geoms) == pytest.approx(
        shapely.Polygon(LOOP).area * np.array([0.09, 1]), rel=1e-4
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n1 1\n1 0\n0 1\n", "crosses itself.*line"),
        (lines(LOOP[:9]) + "0.5 O.1\n" + lines(LOOP[10:]), "line 10 is not a pair"),
        ("1,0\n0.5,0.1\n0,0\n0.5,(0.1)\n", "line 4 may mean a negative"),
        ("1,0\n0.5,0.1\n0,0\n0.5,0.1-\n", "line 4 may mean a negative"),
        (lines(np.add(UPPER, (0, 0.1))), "a single surface"),
        (f"Arc\n21 25\n{lines(UPPER)}{lines(LOWER)}", "line 2 seems to count"),
        ("nothing\n", "fewer than three"),
        (lines(LOOP) + "\n250 0\n", "line 43 is far from the other points"),
        pytest.param("2 " * 3_000_000, "limit of 1000 characters", id="one long line"),
        pytest.param("\n" * 3_000_000, "limit of 500,000 lines", id="many lines"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(text, message):
    with pytest.raises(CaseError, match=message):
        outline(text)


def test_a_naca_section_has_its_area_and_its_place():
    wing = {"naca": "0012", "chord": 0.5, "angle": 30, "at": [0.2, 0.7]}
    simulation = Simulation(box((60, 60)), "cpu", overrides={"obstacles.wing": wing})
    solid = simulation.fields("solid")["solid"]
    assert solid.mean() == pytest.approx(0.25 * 0.0817, rel=2e-3)
    along = 0.5 * 0.418 * np.exp(-1j * np.pi / 6)  # to its centroid
    middle = np.average(simulation.x + 1j * simulation.y[:, None], weights=solid)
    assert middle == pytest.approx(0.2 + 0.7j + along, abs=2e-3)


def test_a_checkpoint_resumes_without_the_file():
    Path("wing.dat").write_text(FILES["selig"])
    wing = {"file": "wing.dat", "chord": 0.5, "at": [0.2, 0.5]}
    case = load_case(
        box((24, 20), "periodic", end=0.1, u=1), {"obstacles.a": wing, "output.every": 0.05}
    )
    whole = gpueuler.run(case, "whole.nc", backend="cpu", quiet=True)
    Path("wing.dat").unlink()
    run_with_a_break(case, "cut.nc", 0.05, backend="cpu")
    xarray.testing.assert_equal(xarray.load_dataset("cut.nc"), whole.to_xarray())
    assert main(["resume", "cut.nc", "--set", "time.end=0.12", "--backend", "cpu"]) == 0
