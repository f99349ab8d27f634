"""The passes over memory that a low-Mach step leaves out, against steps that make them."""

import collections

import numpy as np
import pytest
import xarray
from flows import assert_same_fields, lopsided, stepped

from gpueuler import Simulation, load_case, run
from gpueuler.methods.adaptive.low_mach import accuracy
from gpueuler.pressure import iteration
from gpueuler.simulation import loop_of


def vortex(sides="periodic", **more):
    own = {"scheme.method": "adaptive", "gas.mach": 1e-4, "grid.cells": [30, 26]}
    return load_case("gresho", own | {"boundary.x": sides, "boundary.y": sides} | more)


def launches_of_a_step(loop):
    counts = collections.Counter()
    loop.domain.backend.library.wrap(
        lambda name, kernel: lambda **arguments: (counts.update([name]), kernel(**arguments))
    )
    loop.step(1e3)
    return counts


@pytest.mark.parametrize("sides", ["periodic", "wall"])
def test_a_uniform_density_is_solved_without_a_guess_and_as_exactly(sides, backend, monkeypatch):
    loop = stepped(vortex(sides), backend, 5)
    counts = launches_of_a_step(loop)
    assert (counts["pressure_residual"], counts["add_correction"]) == (2, 0)
    monkeypatch.setattr(accuracy, "LEFT_WITHOUT_GUESS", 0.0)
    exact = stepped(vortex(sides, **{"pressure.tolerance": 1e-12}), "cpu", 6)
    assert_same_fields(loop.fields(), exact.fields(), 1e-7)


def test_guessing_comes_back_with_a_density_that_varies():
    simulation = Simulation(vortex(), "cpu")
    simulation.advance(0.1)
    simulation.set_fields(rho=lambda x, y: 1 + 0.02 * np.sin(2 * np.pi * x))
    simulation.advance(0.2)
    loop_of(simulation).step(1e3)
    assert launches_of_a_step(loop_of(simulation))["add_correction"] >= 2


def test_heat_that_spoils_a_uniform_density_is_followed_as_exactly():
    heated = {"source.heating": "30 * maximum(t - 0.1, 0) * sin(2 * pi * x)", "time.end": 0.3}
    ours, exact = (
        Simulation(vortex(**heated | more), "cpu") for more in ({}, {"pressure.tolerance": 1e-12})
    )
    ours.advance()
    exact.advance()
    assert np.ptp(ours.fields()["rho"]) > 0.1
    fields = [own.fields("rho", "u", "v") for own in (ours, exact)]
    assert_same_fields(*fields, 1e-4)


def test_a_run_without_guesses_resumes_to_the_bit():
    times = {"output.every": 0.1}
    run(vortex(**times | {"time.end": 0.2}), "unbroken.nc")
    for end in (0.1, 0.2):
        run(vortex(**times | {"time.end": end}), "out.nc", resume=True)
    xarray.testing.assert_equal(*map(xarray.load_dataset, ("out.nc", "unbroken.nc")))


@pytest.mark.parametrize("scheme", ["low-mach", "heavy"])
@pytest.mark.parametrize("mix", ["periodic", "wall"])
def test_fluxes_from_the_momentum_are_those_that_would_be_stored(scheme, mix):
    case = lopsided(scheme, mix)
    ours, storing = stepped(case, "cpu", 1), stepped(case, "cpu", 1)
    vars(storing.method._low_mach._ghosts.mesh)["closed"] = False  # noqa: SLF001
    counts = [launches_of_a_step(loop)["predict_fluxes"] for loop in (ours, storing)]
    assert counts == [0, 2]
    assert_same_fields(ours.fields(), storing.fields(), 1e-13)


def test_opening_cycles_gain_nearly_as_much_as_iterations_of_cg(monkeypatch):
    case = load_case("heavy-drop", {"grid.cells": [96, 96]})
    opened = stepped(case, "cpu", 12)
    monkeypatch.setattr(iteration, "INITIAL_CYCLES", 1)
    by_cg = stepped(case, "cpu", 12)
    assert opened.method.solver.iterations < 1.15 * by_cg.method.solver.iterations
    assert_same_fields(opened.fields("rho", "u", "v"), by_cg.fields("rho", "u", "v"), 1e-3)
