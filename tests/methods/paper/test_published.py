"""`dual` against the figures of an independent implementation of the paper's scheme."""

import numpy as np
import pytest
from flows import finished

from gpueuler import RunError, load_case
from gpueuler.analysis.convergence import exact_errors
from gpueuler.methods.paper.dual import switching_function
from gpueuler.time_loop import TimeLoop


@pytest.mark.parametrize(
    ("mach", "cells", "steps", "errors"),
    [
        (1, 256, 6, (2.889e-4, 1.062e-3, 1.080e-3)),
        (1, 512, 12, (5.519e-5, 2.642e-4, 1.995e-4)),
        (0.1, 256, 3, (7.095e-5, 2.127e-4, 1.080e-5)),
        (0.1, 512, 6, (1.560e-5, 5.687e-5, 2.917e-6)),
        (0.01, 256, 3, (7.259e-6, 1.770e-5, 2.632e-8)),
        (0.01, 512, 6, (1.594e-6, 4.691e-6, 3.518e-9)),
        (0.001, 256, 3, (7.226e-7, 1.908e-6, 4.407e-11)),
        (0.001, 512, 6, (1.590e-7, 4.657e-7, 4.880e-12)),
    ],
)
def test_smooth_vortex(mach, cells, steps, errors):
    simulation = finished("vortex", {"gas.mach": mach, "grid.cells": [cells, cells]})
    rho, u, _, p = exact_errors(simulation)
    assert simulation.steps == steps
    np.testing.assert_allclose((rho, u, p), errors, rtol=1e-3)


@pytest.mark.parametrize("mach", [1e-3, 1e-6, 1e-10])
def test_gresho(mach):
    simulation = TimeLoop.start(load_case("gresho", {"gas.mach": mach}), "cpu")
    energy = simulation.totals()["kinetic_energy"]
    simulation.advance()
    assert simulation.steps == 300
    assert simulation.totals()["kinetic_energy"] / energy == pytest.approx(0.99807, abs=5e-6)
    assert exact_errors(simulation)[1] == pytest.approx(1.600e-3, abs=5e-7)


@pytest.mark.parametrize(
    ("mach", "end", "startup", "steps", "mean_square", "top_speed"),
    [
        (0.9, 0.2, 0, 271, 0.085514, 1.2109),
        (0.6, 0.15, 10, 222, 0.080103, 1.8445),
        (0.3, 0.08, 10, 203, 0.077055, 3.7124),
    ],
)
@pytest.mark.slow
def test_explosion(mach, end, startup, steps, mean_square, top_speed):
    overrides = {
        "gas.mach": mach,
        "time.end": end,
        "time.startup_steps": startup,
        "time.startup_dt": 1e-4,
    }
    simulation = finished("explosion", overrides)
    fields = simulation.fields()
    assert simulation.steps == steps
    assert (fields["rho"] ** 2).mean() == pytest.approx(mean_square, abs=1e-6)
    assert np.hypot(fields["u"], fields["v"]).max() == pytest.approx(top_speed, abs=1e-4)


def test_switching_function_falls_continuously_from_one_to_zero():
    values = np.array([switching_function(m, 0.15, 0.4, 14) for m in np.linspace(0, 1.2, 6001)])
    assert (values[0], values[-1]) == (1, 0)
    assert -0.003 < np.diff(values).min() <= np.diff(values).max() < 1e-15


def test_warns_of_an_unstable_explicit_half():
    simulation = TimeLoop.start(
        load_case("gresho", {"gas.mach": 0.3, "grid.cells": [32, 32]}), "cpu"
    )
    with pytest.warns(UserWarning, match="acoustic CFL.*adaptive"):
        simulation.step()


def test_warns_of_a_large_density_ratio():
    simulation = TimeLoop.start(load_case("baroclinic", {"grid.cells": [50, 10]}), "cpu")
    with pytest.warns(UserWarning, match="density ratio.*adaptive"):
        simulation.step()


def test_an_indefinite_pressure_equation_stops_the_run():
    overrides = {"scheme.method": "primitive", "time.startup_steps": 1, "time.startup_dt": 0.1}
    with pytest.raises(RunError, match="not definite"):
        finished("explosion", {"grid.cells": [32, 32], **overrides})
