"""The steady solver on its default grids and tolerance, against published and exact values."""

import pytest
from steady_benchmarks import BENCHMARKS, converged, in_stream, karman_trefftz, series

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("subsonic-airfoil", 0.015),
        ("cambered-airfoil", 0.015),
        ("slotted-flap", 0.01),
        ("cylinder", 0.015),
        ("sphere", 0.01),
        ("driven-cavity", 0.012),
        ("heated-cavity", 0.005),
    ],
)
def test_each_is_met(name, tolerance):
    for figure, (found, right) in BENCHMARKS[name](1).items():
        assert found == pytest.approx(right, rel=tolerance, abs=1e-3 * (not right)), figure


def test_the_shipped_transonic_airfoil():
    found = series(converged("airfoil"))
    assert 0.345 < found["wing_cl"] < 0.359
    assert found["wing_cd"] == pytest.approx(0.0225, abs=6e-4)


def test_the_lift_does_not_depend_on_a_low_mach_number():
    (lift, exact), (slower, _) = (karman_trefftz(1, mach)["lift"] for mach in (1e-2, 1e-10))
    assert lift == pytest.approx(exact, rel=0.01) and slower == pytest.approx(lift, rel=1e-3)


@pytest.mark.parametrize(
    ("body", "stream"),
    [
        ({"angle": 4, "at": [1234.5, -77.7], "chord": 0.03}, {}),
        ({"angle": 0}, {"initial.u": "cos(deg2rad(4))", "initial.v": "sin(deg2rad(4))"}),
        ({"angle": -86}, {"initial.u": 0, "initial.v": 1}),
        ({"angle": 176}, {"initial.u": -1}),
        ({"angle": 4}, {"scheme.precision": "float32"}),
    ],
)
def test_the_coefficients_do_not_depend_on_place_direction_or_precision(body, stream):
    case = in_stream({"naca": "0012"} | body, 0.02) | {"reference": None}
    found = series(converged(case, stream))
    assert found["body_cl"] == pytest.approx(0.483, rel=0.015) and abs(found["body_cd"]) < 1e-3
    assert found["body_cm"] == pytest.approx(-0.0055, abs=0.002)  # by a panel method


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reynolds", "refinement", "drag"), [(20, 0.5, 2.00), (20, 0.7, 2.00), (40, 0.5, 1.493)]
)
def test_slow_wakes_converge_on_coarse_and_odd_grids(reynolds, refinement, drag):
    case = in_stream({"shape": "hypot(x, y) - 0.5", "type": "no-slip"}, 0.01, refinement)
    simulation = converged(case, {"gas.viscosity": 1 / reynolds, "steady.max_iterations": 200})
    assert series(simulation)["body_cd"] == pytest.approx(drag, rel=0.01)
