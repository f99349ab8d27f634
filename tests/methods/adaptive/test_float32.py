"""float32 gives float64's answers, or says why it cannot."""

import numpy as np
import pytest
from flows import (
    air,
    assert_same_fields,
    box,
    finished,
    lopsided,
    obstructed,
    patched,
    reacting,
    stepped,
    stiff,
    with_metric,
    with_plate,
)

from gpueuler import CaseError, load_case

SINGLE = {"scheme.precision": "float32"}
CASES = {
    "compressible": lambda: lopsided("compressible", "open-y"),
    "low-mach": lambda: lopsided("low-mach", "wall"),
    "heavy": lambda: lopsided("heavy", "open-y"),
    "slow-bodies": lambda: obstructed("slow-terms"),
    "fast-bodies": lambda: obstructed("fast-terms"),
    "slow-patches": lambda: patched("skip"),
    "fast-patches": lambda: patched("resolve"),
    "slow-stiff": lambda: stiff("slow-terms", **{"boundary.y": "wall"}),
    "fast-stiff": lambda: stiff("fast-terms"),
    "slow-round": lambda: with_metric("slow-terms", "x"),
    "fast-round": lambda: with_metric("fast-terms", "y"),
    "slow-plate": lambda: with_plate("slow-terms", "stretched"),
    "fast-plate": lambda: with_plate("fast-terms", "round"),
    "slow-reacting": lambda: reacting("slow-terms"),
    "fast-reacting": lambda: reacting("fast-terms"),
}


def two_steps(case, backend, **more):
    steps = {"time.startup_steps": 2, "time.startup_dt": 0.002, "pressure.tolerance": 1e-4}
    return stepped(load_case(case, steps | more), backend, 2)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * name.startswith(("slow", "fast")))
        for name in CASES
    ],
)
@pytest.mark.slow
def test_every_part_gives_the_answer_of_float64(name):
    expected = two_steps(CASES[name](), "cpu").fields()
    for backend in ("cpu", "numpy"):
        loop = two_steps(CASES[name](), backend, **SINGLE)
        assert loop.state.current.array.dtype == np.float32
        assert_same_fields(loop.fields(), expected, 3e-3)


@pytest.mark.gpu
@pytest.mark.parametrize("name", ["compressible", "low-mach", "heavy", "slow-bodies"])
def test_the_gpus_source_agrees_with_the_cpus(name, backend):
    found, expected = (two_steps(CASES[name](), own, **SINGLE) for own in (backend, "numpy"))
    assert_same_fields(found.fields(), expected.fields(), 1e-3)


@pytest.mark.parametrize(("length", "rho", "p"), [(1, 1.2, 101325), (100, 1.2e-3, 1013250)])
@pytest.mark.parametrize("mach", [1e-2, 1e-6, 1e-10])
def test_greshos_vortex_in_si_and_cgs_units(mach, length, rho, p):
    speed = mach * (1.4 * p / rho) ** 0.5
    r = f"(hypot(x, y) / {length})"
    turning = f"{speed} * maximum(0, minimum(5, 2 / {r} - 5)) / {length}"
    case = {
        "grid": {"x": [-length / 2, length / 2], "y": [-length / 2, length / 2], "cells": [32, 32]},
        "boundary": {"x": "periodic", "y": "periodic"},
        "initial": {"rho": rho, "u": f"-y * {turning}", "v": f"x * {turning}", "p": p},
        "time": {"end": length / speed},
    }
    start = stepped(load_case(case), "cpu", 0).fields()["u"]
    double, single = (
        np.abs(finished(case, own).fields()["u"] - start).mean() for own in ({}, SINGLE)
    )
    assert single == pytest.approx(double, rel=0.05) and double < 0.02 * speed


@pytest.mark.parametrize("sound", ["skip", "resolve"])
def test_an_atmosphere_stays_at_rest(sound):
    case = box((8, 40), end=1000, size=(1e4, 1e4), temperature="288 - 0.0065 * y", p=1e5)
    more = {"gas.constant": 287, "source.gravity": 9.81, "initial.hydrostatic": True}
    loop = finished(case, more | SINGLE | {"scheme.sound": sound, "time.max_dt": 10})
    assert max(np.abs(loop.fields()[name]).max() for name in "uv") < 1e-3


@pytest.mark.parametrize(("name", "cells"), [("explosion", 48), ("heavy-drop", 32)])
def test_mass_hardly_drifts(name, cells):
    case = load_case(name, SINGLE | {"grid.cells": [cells, cells], "scheme.method": "adaptive"})
    case = load_case(case, {"boundary.x": "wall", "boundary.y": "wall"})
    start = stepped(case, "cpu", 0).totals()["mass"]
    assert stepped(case, "cpu", 100).totals()["mass"] == pytest.approx(start, rel=1e-5)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"rho": "1.2 + 1e-6 * sin(6 * x)", "u": 1}, "the density or temperature disturbs"),
        ({"u": "10 + 1e-5 * sin(6 * x)"}, "the velocity disturbs"),
        ({"p": "101325 + 0.01 * sin(6 * x)"}, "sound disturbs"),
    ],
)
def test_a_disturbance_near_the_rounding_is_named(start, message):
    with pytest.warns(UserWarning, match=message):
        stepped(load_case(air("periodic", 1e-3, **start), SINGLE), "cpu", 0)


def test_units_beyond_its_range_are_refused():
    with pytest.raises(CaseError, match="float32 needs a density from"):
        stepped(load_case(air("periodic", 1, rho=1e-24, p=1e-12), SINGLE), "cpu", 0)


@pytest.mark.slow
def test_a_body_that_hardly_shows_is_named():
    more = {"obstacles.hill": "y - 1e-3 * sin(pi * x)"}
    with pytest.warns(UserWarning, match="obstacles fill at most"):
        stepped(load_case(box((8, 8), "periodic", u=0.1), SINGLE | more), "cpu", 0)


def test_a_heavy_drop_is_solved_on_a_fine_grid():
    """The rounding of the residual's sum must not grow in the matrix's null space."""
    loop = stepped(load_case("heavy-drop", SINGLE | {"grid.cells": [1000, 1000]}), "cpu", 1)
    assert loop.method.solver.max_iterations < 15
