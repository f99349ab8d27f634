"""The benchmarks of bodies, as tools/body_benchmarks.py poses them."""

import pytest
from body_benchmarks import BENCHMARKS, joukowski


@pytest.mark.parametrize(
    ("name", "fineness", "tolerance"),
    [
        ("plate", 1, 0.015),
        ("diamond", 1, 0.015),
        ("cone", 0.5, 0.01),
        ("sphere", 0.8, 0.015),
        ("steady-cylinder", 0.8, 0.015),
    ],
)
@pytest.mark.slow
def test_each_is_met(name, fineness, tolerance):
    for figure, (found, right) in BENCHMARKS[name](fineness).items():
        assert found == pytest.approx(right, rel=tolerance), figure


@pytest.mark.slow
def test_the_vortex_street_sheds_at_the_published_frequency():
    found, right = BENCHMARKS["vortex-street"](0.375)["Strouhal number"]
    assert found == pytest.approx(right, rel=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:grid.spacing")
def test_a_slow_airfoils_lift_is_the_same_at_any_mach_number():
    lifts = [joukowski(0.5, mach, end=3)["lift"][0] for mach in (1e-2, 1e-6)]
    assert lifts[0] == pytest.approx(lifts[1], rel=0.005)
