"""The compressible regime against exact solutions, positivity and symmetry."""

import numpy as np
import pytest
from exact_riemann import TORO_TESTS, exact_riemann
from flows import density_error, finished, tube

from gpueuler import load_case
from gpueuler.time_loop import TimeLoop

SYMMETRIC = {"scheme.symmetric": True}


def conserving_run(case, overrides=None):
    simulation = TimeLoop.start(load_case(case, overrides), "cpu")
    before = simulation.totals()
    simulation.advance()
    for name in ("mass", "energy"):
        assert simulation.totals()[name] == pytest.approx(before[name], rel=1e-12)
    fields = simulation.fields()
    assert fields["rho"].min() > 0 and fields["p"].min() > 0
    return simulation, fields


@pytest.mark.parametrize("axis", "xy")
@pytest.mark.parametrize("method", ["central-upwind", "dual"])
def test_sod_converges_along_either_axis(axis, method):
    overrides = {"scheme.method": method}
    errors = [density_error(*TORO_TESTS["Sod"], n, axis, overrides) for n in (100, 200, 400)]
    assert errors[2] < 0.6 * errors[1] < 0.36 * errors[0] < 0.005


@pytest.mark.parametrize("name", TORO_TESTS)
def test_toros_tubes_converge(name):
    coarse, fine = (density_error(*TORO_TESTS[name], n) for n in (200, 800))
    assert fine < 0.45 * coarse
    assert fine < 0.03


def test_le_blanc():
    left, right = (1, 0, 0.1 * 2 / 3), (1e-3, 0, 1e-10 * 2 / 3)
    conserving_run(tube(left, right, 6 / 9, 900, 1 / 3, sides="wall", gamma=5 / 3))
    coarse, fine = (
        density_error(left, right, 6 / 9, n, split=1 / 3, gamma=5 / 3) for n in (225, 900)
    )
    assert fine < 0.4 * coarse < 0.01


def test_woodward_colella():
    pressure = "where(x < 0.1, 1000, where(x < 0.9, 0.01, 100))"
    simulation, fields = conserving_run(
        tube((1, 0, 1), (1, 0, 1), 0.038, 800, sides="wall"), {"initial.p": pressure}
    )
    assert simulation.x[fields["rho"].argmax()] == pytest.approx(0.78, abs=0.01)
    assert 5 < fields["rho"].max() < 6.6


def test_sedov_keeps_its_symmetry_and_its_radius():
    simulation, fields = conserving_run("sedov", {"grid.cells": [120, 120], **SYMMETRIC})
    rho = fields["rho"]
    assert (rho == rho.T).all() and (rho == rho[::-1]).all() and (rho == rho[:, ::-1]).all()
    assert abs(simulation.x[rho[60].argmax()]) == pytest.approx(1.004, abs=0.04)


def test_noh():
    case = {
        "gas": {"gamma": 5 / 3},
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [100, 100]},
        "boundary": {"x": "wall", "y": "wall"},
        "initial": {"r": "hypot(x, y)", "rho": 1, "u": "-x / r", "v": "-y / r", "p": 1e-6},
        "time": {"end": 0.5},
    }
    simulation, fields = conserving_run(case, SYMMETRIC)
    radius = np.hypot(simulation.x, simulation.y[:, None])
    assert fields["rho"][(radius > 0.07) & (radius < 0.14)].mean() == pytest.approx(16, rel=0.1)
    ahead = (radius > 0.22) & (radius < 0.35)
    np.testing.assert_allclose(fields["rho"][ahead], 1 + 0.5 / radius[ahead], rtol=0.03)
    assert (fields["rho"] == fields["rho"].T).all()


def test_a_weak_tube_has_sharp_waves_without_ringing():
    left, right = (1, 0, 1.01), (1, 0, 1)
    simulation = finished(tube(left, right, 0.25, 400))
    p, exact = (
        simulation.fields()["p"][0],
        exact_riemann(left, right, (simulation.x - 0.5) / 0.25)[2],
    )
    assert simulation.regime == "compressible"
    assert np.abs(np.diff(p)).sum() < 1.01 * 0.01
    assert (np.abs(p - exact) > 0.05 * 0.005).sum() < 24


def test_four_quadrants_stay_symmetric():
    fields = finished("four-quadrant", {"grid.cells": [100, 100], **SYMMETRIC}).fields()
    assert (fields["rho"] == fields["rho"].T).all() and (fields["u"] == fields["v"].T).all()


def test_oblique_shock_reflection():
    simulation = finished("shock-reflection", {"grid.cells": [160, 40]})
    fields = simulation.fields()
    for (x, y), exact in {
        (0.5, 0.2): (1, 2.9, 0, 1 / 1.4),
        (2.0, 0.7): (1.69997, 2.61934, -0.50632, 1.52819),
        (3.5, 0.25): (2.6872, 2.4015, 0, 2.9340),
    }.items():
        found = [fields[name][int(40 * y), int(40 * x)] for name in ("rho", "u", "v", "p")]
        np.testing.assert_allclose(found, exact, atol=0.01)
    foot = simulation.x[np.argmax(fields["p"][0] > 0.5 * (2.934 + 1 / 1.4))]
    assert foot == pytest.approx(1 / np.tan(np.radians(29)), abs=0.05)


@pytest.mark.parametrize("mach", [0.3, 0.01])
def test_the_explosion_needs_no_start_up_and_only_rescales(mach):
    def explosion(mach):
        overrides = {"scheme.method": "adaptive", "gas.mach": mach, "time.end": 0.2 * mach / 0.9}
        return finished("explosion", {"grid.cells": [64, 64], **overrides}).fields()

    fields, expected = explosion(mach), explosion(0.9)
    np.testing.assert_allclose(fields["rho"], expected["rho"], rtol=1e-11)
    np.testing.assert_allclose(fields["u"] * mach / 0.9, expected["u"], atol=1e-11)
