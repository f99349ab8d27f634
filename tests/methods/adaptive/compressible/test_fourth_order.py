"""scheme.order = 4 gains accuracy on smooth flow, and keeps the scheme's robustness."""

import numpy as np
import pytest
from flows import box, finished, order_of, tube

from gpueuler import CaseError, Simulation, load_case

FOURTH = {"scheme.order": 4}


def vortex_error(cells, overrides):
    """Shu's isentropic vortex at rest, for a short step so that only the error in space counts."""
    case = box((cells, cells), "periodic", "periodic", 1, (16, 16)) | {
        "scheme": {"sound": "resolve"}
    }
    case["initial"] = {
        "swirl": "5 / (2 * pi) * exp((1 - (x - 8)**2 - (y - 8)**2) / 2)",
        "rho": "(1 - (gamma - 1) / (2 * gamma) * swirl**2)**(1 / (gamma - 1))",
        "u": "-swirl * (y - 8)",
        "v": "swirl * (x - 8)",
        "p": "rho**gamma",
    }
    simulation = Simulation(load_case(case, {"time.cfl": 0.1} | overrides), "cpu")
    exact = simulation.fields()["rho"].copy()
    simulation.advance()
    return np.abs(simulation.fields()["rho"] - exact).mean()


def test_a_vortex_converges_faster_than_at_second_order():
    # The TVD limiter of the acoustic waves clips their extrema, which keeps the order below four.
    errors = [vortex_error(cells, FOURTH) for cells in (96, 192)]
    assert order_of(errors) > 2.5 and errors[-1] < 0.3 * vortex_error(192, {})


@pytest.mark.parametrize(
    ("left", "right", "end"),
    [
        ((1, -9, 0.01), (1, 9, 0.01), 0.03),
        ((1, 0, 1000), (1, 0, 0.01), 0.012),
        ((1, 0, 0.0667), (1e-3, 0, 6.67e-11), 0.3),
    ],
)
def test_strong_waves_keep_the_gas_positive_and_conserve(left, right, end):
    case = load_case(tube(left, right, end, sides="wall"), FOURTH)
    before, after = Simulation(case, "cpu").totals(), finished(case)
    assert after.fields()["rho"].min() > 0 and after.fields()["p"].min() > 0
    assert after.totals()["energy"] == pytest.approx(before["energy"], rel=1e-12)


def test_symmetries_stay_exact():
    rho = finished("sedov", FOURTH | {"grid.cells": [61, 60]}).fields()["rho"]
    assert (rho == rho[::-1]).all() and (rho == rho[:, ::-1]).all()
    rho = finished("implosion", FOURTH | {"grid.cells": [60, 60]}).fields()["rho"]
    assert (rho == rho.T).all()


def test_an_atmosphere_around_a_hill_stays_at_rest():
    case = box((20, 40), end=5, size=(2, 4), temperature="1 - y / 10", hydrostatic=True)
    more = {"source.gravity": 1, "scheme.sound": "resolve", "obstacles.hill": "y - 0.3 * x"}
    fields = finished(case, FOURTH | more).fields()
    assert np.nanmax(np.hypot(fields["u"], fields["v"])) < 1e-10


@pytest.mark.parametrize(
    ("case", "backend", "reason"),
    [
        ("sod", "numpy", "needs the cpu or the cuda back end"),
        ("airfoil", "cpu", "not supported by .steady."),
        ("helium-cylinder", "cpu", "not supported with .gases."),
        ("explosion", "cpu", 'needs scheme.method = "adaptive"'),
    ],
)
def test_what_lacks_it_refuses_it_by_name(case, backend, reason):
    with pytest.raises(CaseError, match=f"scheme.order: .*{reason}"):
        Simulation(load_case(case, FOURTH), backend)
