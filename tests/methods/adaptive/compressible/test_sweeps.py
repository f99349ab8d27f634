"""The faults to which a Roe scheme in split sweeps is prone, and the keys that came with it."""

import numpy as np
import pytest
from exact_riemann import exact_riemann
from flows import assert_same_fields, finished, tube

from gpueuler import load_case
from gpueuler.analysis.convergence import exact_errors
from gpueuler.time_loop import TimeLoop


def behind_shock(mach):
    """(rho, u, p) behind a shock that runs into still gas with rho = 1.4 and c = 1."""
    compression = 6 * mach**2 / (mach**2 + 5)
    return 1.4 * compression, mach * (1 - 1 / compression), (7 * mach**2 - 1) / 6


@pytest.mark.parametrize("axis", "xy")
@pytest.mark.parametrize("mach", [6, 20])
def test_a_shock_stays_plane_in_quirks_duct(mach, axis):
    # Quirk (Int. J. Numer. Methods Fluids 18, 1994), with noise in place of his crooked grid.
    case = tube(behind_shock(mach), (1.4, 0, 1), 0.85 / mach, 800, 0.05, axis)
    across = "y" if axis == "x" else "x"
    shape = (20, 800) if axis == "x" else (800, 20)
    case["grid"] |= {across: [0, 20 / 800], "cells": shape[::-1]}
    case["boundary"][across] = "wall"
    noise = 1e-3 * np.random.default_rng(3).uniform(-1, 1, shape)
    case["initial"]["rho"] = TimeLoop.start(case, "cpu").fields()["rho"] * (1 + noise)
    fields = finished(case).fields()
    rho = fields["rho"] if axis == "x" else fields["rho"].T
    assert np.ptp(rho[:, 400:], axis=0).max() < 0.005 * behind_shock(mach)[0]
    assert np.abs(fields["v" if axis == "x" else "u"]).max() < 1e-3 * mach
    assert np.argmax(rho[10] < 3) == pytest.approx(720, abs=2)


@pytest.mark.parametrize("speed", [-0.1, -0.02, 0.02, 0.1, 0.3])
@pytest.mark.parametrize("mach", [2, 3, 10])
@pytest.mark.parametrize("order", [2, 4])
def test_a_slow_shock_hardly_ripples(mach, speed, order):
    rho, u, p = behind_shock(mach)
    frame, end = speed - mach, min(0.1 / abs(speed), 6 / mach)
    case = tube((rho, u + frame, p), (1.4, frame, 1), end, 400, 0.8)
    simulation = finished(case, {"scheme.order": order})
    behind = (simulation.x < 0.8 + speed * end - 0.015) & (simulation.x > 0.55)
    assert np.ptp(simulation.fields()["rho"][0, behind] / rho) < 0.025


def test_a_rarefaction_is_smooth_through_its_sonic_point():
    left, right = (1, 0.75, 1), (0.125, 0, 0.1)
    simulation = finished(tube(left, right, 0.2, 200, 0.3))
    exact = exact_riemann(left, right, (simulation.x - 0.3) / 0.2)[0]
    slopes = np.diff(simulation.fields()["rho"][0]) / np.diff(exact + 1e-9 * simulation.x)
    np.testing.assert_allclose(slopes[54:65], 1, atol=0.08)


def test_a_cold_stream_at_mach_1e6_keeps_its_pressure():
    overrides = {
        "initial.rho": "1 + 0.5 * sin(2 * pi * (x + y))",
        "initial.v": 0.5,
        "grid.cells": [32, 32],
        "initial.p": "1e-12 * (1 + 0.2 * (x < 0.5))",
    }
    simulation = finished(tube((1, 1, 1), (1, 1, 1), 1, sides="periodic"), overrides)
    p = simulation.fields()["p"]
    assert simulation.regime == "compressible"
    assert 0.98e-12 < p.min() < 1.02e-12 and 1.18e-12 < p.max() < 1.22e-12


def test_a_hot_spot_at_rest_stays_while_sound_passes():
    overrides = {
        "grid.cells": [48, 48],
        "boundary.y": "wall",
        "initial.rho": "where(hypot(x - 0.5, y - 0.5) < 0.2, 0.3, 1.2)",
        "initial.p": "101325 + 0.01 * exp(-100 * (x * x + y * y))",
    }
    case = load_case(tube((1, 0, 1), (1, 0, 1), 0.1, sides="wall"), overrides)
    simulation = finished(case)
    assert simulation.regime == "compressible" and simulation.steps > 2000
    start = TimeLoop.start(case, "cpu").fields()["rho"]
    np.testing.assert_allclose(simulation.fields()["rho"], start, rtol=1e-5)


@pytest.mark.slow
def test_the_baroclinic_case_keeps_its_light_gas():
    overrides = {"scheme.method": "adaptive", "grid.cells": [400, 80], "time.end": 10}
    assert finished("baroclinic", overrides).fields()["rho"].min() == pytest.approx(0.11, abs=0.01)


def test_mirror_images_are_exact_without_scheme_symmetric():
    fields = finished("sedov", {"grid.cells": [61, 60]}).fields()
    rho, u = fields["rho"], fields["u"]
    assert (rho == rho[::-1]).all() and (rho == rho[:, ::-1]).all() and (u == -u[:, ::-1]).all()


def test_the_implosions_jet_keeps_to_the_diagonal():
    rho = finished("implosion", {"grid.cells": [60, 60]}).fields()["rho"]
    assert (rho == rho.T).all()


def test_the_double_mach_reflection_has_its_shocks_in_place():
    simulation = finished("double-mach", {"grid.cells": [180, 60]})
    shocked = simulation.fields()["rho"] > 4
    assert simulation.x[shocked[-1]].max() == pytest.approx(
        (simulation.y[-1] + 4) / 3**0.5, abs=0.03
    )
    # Woodward and Colella's Mach stem stands near 2.77, with the wedge's tip at 1/6.
    assert simulation.x[shocked[0]].max() == pytest.approx(2.77 - 1 / 6, abs=0.04)


@pytest.mark.parametrize("symmetric", [False, True])
def test_second_order_between_walls(symmetric):
    def standing_wave(cells):
        initial = {
            "exact": True,
            "wave": "1e-6 * cos(pi * x) * cos(2 * pi * y) * cos(5**0.5 * pi * t)",
            "swing": "1e-6 * sin(5**0.5 * pi * t) / 5**0.5",
            "rho": "1 + wave",
            "u": "swing * sin(pi * x) * cos(2 * pi * y)",
            "v": "2 * swing * cos(pi * x) * sin(2 * pi * y)",
            "p": "1 / gamma + wave",
        }
        case = tube((1, 0, 1), (1, 0, 1), 0.7, sides="wall") | {"initial": initial}
        overrides = {"grid.cells": [cells] * 2, "boundary.y": "wall", "scheme.symmetric": symmetric}
        return sum(exact_errors(finished(case, overrides)))

    assert np.log2(standing_wave(48) / standing_wave(96)) > 1.8


def test_the_cfl_number_defaults_by_method():
    assert load_case("sod").cfl == 0.9
    assert load_case(load_case("sod"), {"scheme.method": "central-upwind"}).cfl == 0.475
    assert load_case(load_case("gresho"), {"scheme.method": "adaptive"}).cfl == 0.9
    assert (
        load_case(load_case("gresho", {"time.cfl": 0.475}), {"scheme.method": "adaptive"}).cfl
        == 0.475
    )


def test_theta_is_accepted_and_said_to_do_nothing():
    with pytest.warns(UserWarning, match="scheme.theta has no effect"):
        sharp = finished("sod", {"scheme.theta": 2})
    assert_same_fields(sharp.fields(), finished("sod").fields(), 0)
