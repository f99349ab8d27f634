"""The default method at low Mach number, across regimes, and at open boundaries."""

import itertools

import numpy as np
import pytest
from flows import assert_same_fields, finished, tube

from gpueuler import load_case
from gpueuler.analysis.convergence import exact_errors
from gpueuler.time_loop import TimeLoop

ADAPTIVE = {"scheme.method": "adaptive"}


def gresho(mach, cells, **more):
    overrides = {**ADAPTIVE, "gas.mach": mach, "grid.cells": [cells, cells], **more}
    simulation = TimeLoop.start(load_case("gresho", overrides), "cpu")
    energy = simulation.totals()["kinetic_energy"]
    simulation.advance()
    return simulation, simulation.totals()["kinetic_energy"] / energy


def channel(mach, **more):
    """A Gresho vortex that a uniform stream carries to an outlet."""
    vortex = load_case("gresho").settings["initial"]
    return load_case(
        {
            "gas": {"mach": mach},
            "grid": {"x": [0, 1.5], "y": [0, 1], "cells": [72, 48]},
            "boundary": {
                "x": [
                    {"type": "inflow", "rho": 1, "u": 2, "v": 0, "p": 1},
                    {"type": "outlet", "p": 1},
                ],
                "y": "wall",
            },
            "initial": vortex
            | {"u": f"2 + {vortex['u']}", "p2": f"{vortex['p2']} - (4 * log(2) - 2)"},
            "time": {"end": 1.5},
        },
        more,
    )


@pytest.mark.parametrize("mach", [1e-10, 1e-6, 1e-3, *(n / 20 for n in range(1, 21))])
def test_gresho_at_every_mach_number(mach):
    simulation, kept = gresho(mach, 64)
    assert 0.997 <= kept < 1
    assert mach > 0.3 or simulation.steps < 80
    assert mach < 0.4 or simulation.steps <= 290


@pytest.mark.parametrize("mach", [1e-10, 1e-6, 1e-3])
def test_gresho_table(mach):
    simulation, kept = gresho(mach, 128)
    assert (simulation.steps, round(kept, 5)) == (143, 0.99987)
    assert exact_errors(simulation)[1] == pytest.approx(4.15e-4, abs=2e-6)
    assert np.abs(simulation.fields()["rho"] - 1).max() < 1e-6


@pytest.mark.parametrize("method", ["adaptive", "dual"])
@pytest.mark.parametrize("sides", ["periodic", "wall"])
def test_the_pressure_and_its_mean_are_the_same_at_mach_1e_10(method, sides):
    overrides = {
        "scheme.method": method,
        "boundary.y": sides,
        "initial.u": "0.3 - spin * (y - 0.5)",
    }
    slow, slower = (gresho(mach, 32, **overrides)[0].fields() for mach in (1e-6, 1e-10))
    np.testing.assert_allclose(slower["p2"], slow["p2"], rtol=0, atol=1e-7)


def test_the_shear_layer_keeps_a_uniform_density():
    overrides = {**ADAPTIVE, "gas.mach": 1e-6, "grid.cells": [128, 128], "time.cfl": 0.475}
    assert np.abs(finished("shear-layer", overrides).fields()["rho"] * 15 / np.pi - 1).max() < 1e-3


@pytest.mark.parametrize("mach", [1e-3, 0.5])
def test_si_units_give_the_same_flow(mach):
    rho, p, length = 1.2, 101325.0, 0.02
    speed = mach * (p / rho) ** 0.5
    scaled = TimeLoop.start(
        load_case("gresho", {**ADAPTIVE, "gas.mach": mach, "grid.cells": [48, 48]}), "cpu"
    )
    start = scaled.fields()
    units = {"rho": rho, "u": speed, "v": speed, "p2": p * mach**2}
    air = finished(
        {
            "grid": {"x": [0, length], "y": [0, length], "cells": [48, 48]},
            "boundary": {"x": "periodic", "y": "periodic"},
            "initial": {"p0": p} | {name: unit * start[name] for name, unit in units.items()},
            "time": {"end": length / speed},
        }
    )
    scaled.advance()
    assert air.steps == scaled.steps
    rescaled = {name: air.fields()[name] / unit for name, unit in units.items()}
    assert_same_fields(rescaled, scaled.fields(*units), 1e-7)


@pytest.mark.parametrize("mach", [1, 0.3, 0.1, 0.001])
def test_second_order_on_the_smooth_vortex(mach):
    """At the lowest Mach number, the error of p on 512^2 cells would be only rounding."""
    more = {**ADAPTIVE, "gas.mach": mach}
    coarse, fine = (
        exact_errors(finished("vortex", more | {"grid.cells": [n, n]}))
        for n in ((256, 512) if mach > 0.01 else (128, 256))
    )
    assert np.log2(np.divide(coarse, fine)).min() > 1.8


@pytest.mark.parametrize("ratio", [10, 1000, 0.001])
@pytest.mark.parametrize(
    "velocity", [{}, {"initial.u": 1, "initial.v": 1}], ids=["vortices", "diagonal"]
)
def test_sharp_blobs(ratio, velocity):
    rho = f"where(hypot(x - 0.3, y - 0.5) < 0.15, {ratio}, 1)"
    simulation = TimeLoop.start(
        load_case("heavy-drop", {"initial.rho": rho, "grid.cells": [64, 64], **velocity}), "cpu"
    )
    mass = simulation.totals()["mass"]
    while simulation.time < simulation.case.end:
        simulation.step()
        density = simulation.fields("rho")["rho"]
        assert 0.9999 * min(ratio, 1) < density.min() and density.max() < 1.0001 * max(ratio, 1)
    assert simulation.steps < 1.4 * 0.4 * 64 / 0.9
    assert simulation.totals()["mass"] == pytest.approx(mass, rel=1e-13)


@pytest.mark.parametrize("cells", [128, 257, 1024])
@pytest.mark.parametrize("ratio", [1000, 0.001])
def test_multigrid_bounds_the_iterations(cells, ratio):
    rho = f"where(hypot(x - 0.3, y - 0.5) < 0.15, {ratio}, 1)"
    simulation = TimeLoop.start(
        load_case("heavy-drop", {"initial.rho": rho, "grid.cells": [cells, cells]}), "cpu"
    )
    for _ in range(3):
        simulation.step()
    assert 0 < simulation.method.max_iterations <= 30


def test_a_change_of_regime_is_smooth():
    # A fast, barely resolved vortex decays until it is slow.
    simulation = TimeLoop.start(
        load_case("gresho", {**ADAPTIVE, "gas.mach": 0.4, "grid.cells": [12, 12], "time.end": 40}),
        "cpu",
    )
    regimes, energies, times = [], [], []
    while simulation.time < 40:
        simulation.step()
        regimes.append(simulation.regime)
        energies.append(simulation.totals()["kinetic_energy"])
        times.append(simulation.time)
    assert [regime for regime, _ in itertools.groupby(regimes)] == ["compressible", "low-Mach"]
    switch = regimes.index("low-Mach")
    decay = -np.diff(np.log(energies)) / np.diff(times)
    assert (
        np.abs(decay[switch - 1 : switch + 10]).max() < 1.5 * decay[switch - 20 : switch - 1].max()
    )


@pytest.mark.slow
def test_a_stream_that_speeds_up_turns_compressible_once():
    inflow = {"type": "inflow", "rho": 1, "u": "0.02 * t", "v": 0, "p": 1.02}
    case = tube((1, 0, 1), (1, 0, 1), 45, 50, sides=[inflow, {"type": "outlet", "p": 1}])
    simulation, regimes = TimeLoop.start(case, "cpu"), []
    while simulation.time < 45:
        simulation.step()
        regimes.append(simulation.regime)
        lag = np.abs(simulation.fields()["u"][0] - 0.02 * simulation.time)
        # Towards Mach 1 the far end truly lags: by u_t L M / (c - c M^2), and the start's sound.
        assert lag[0] < 0.002 and (simulation.time > 20 or lag.max() < 0.03)
    assert [regime for regime, _ in itertools.groupby(regimes)] == ["low-Mach", "compressible"]


@pytest.mark.parametrize("mach", [1e-4, 1e-9])
def test_a_vortex_leaves_through_an_outlet(mach):
    simulation = finished(channel(mach))
    fields = simulation.fields()
    assert simulation.steps < 500
    assert np.abs(fields["p2"]).max() < 0.05  # the vortex's own was 0.77
    assert np.abs(fields["u"] - 2).max() < 0.03


def test_an_outlet_holds_its_pressure_in_the_compressible_regime():
    sides = ["wall", {"type": "outlet", "p": 0.8}]
    fields = finished(tube((1, 0, 1), (1, 0, 1), 0.4, sides=sides)).fields()
    c = 1.4**0.5
    assert fields["p"][0, -20] == pytest.approx(0.8, abs=1e-3)
    assert fields["u"][0, -20] == pytest.approx(5 * c * (1 - 0.8 ** (1 / 7)), rel=0.01)


def test_filling_a_closed_box_compresses_it_adiabatically():
    inflow = {"type": "inflow", "rho": 1, "u": 0.1, "v": 0, "p": 1}
    case = tube((1, 0, 1), (1, 0, 1), 2, 100, sides=[inflow, "wall"])
    simulation = finished(case, {"gas.mach": 1e-8, "initial.u": "0.1 * (1 - x)"})
    assert simulation.steps < 60
    np.testing.assert_allclose(simulation.fields()["p"], np.exp(1.4 * 0.1 * 2), rtol=1e-3)


@pytest.mark.parametrize("rho", [1, "1 + 0.5 * x", "where(x < 0.4, 1000, 1)"])
@pytest.mark.parametrize("sides", ["periodic", "wall", "free"])
@pytest.mark.parametrize("mach", [1, 1e-8])
def test_a_gas_at_rest_stays_so(rho, sides, mach):
    overrides = {"initial.rho": rho, "gas.mach": mach, "grid.cells": [20, 12]}
    start = TimeLoop.start(
        load_case(tube((1, 0, 2.7), (1, 0, 2.7), 10, sides=sides), overrides), "cpu"
    )
    simulation = finished(start.case)
    assert simulation.steps <= 2
    assert_same_fields(simulation.fields(), start.fields(), 1e-14)


def test_acoustic_cfl_caps_the_step_and_frees_a_sound_start():
    simulation = TimeLoop.start(
        load_case(tube((1, 0, 1.01), (1, 0, 1), 1), {"time.acoustic_cfl": 3}), "cpu"
    )
    simulation.step()
    assert simulation.regime == "low-Mach"
    assert 2.95 < simulation.acoustic_cfl <= 3  # steps are shortened equally to land on the end


def test_a_symmetric_low_mach_flow_stays_symmetric():
    fields = gresho(
        1e-4, 48, **{"boundary.x": "wall", "boundary.y": "wall", "scheme.symmetric": True}
    )[0].fields()
    np.testing.assert_allclose(np.rot90(fields["u"], -1), fields["v"], atol=1e-9)
