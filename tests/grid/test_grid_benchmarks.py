"""The benchmarks of stretched and axisymmetric grids, as tools/grid_benchmarks.py poses them."""

import pytest
from flows import finished
from grid_benchmarks import BENCHMARKS

TOLERANCES = {
    "sedov": {"rel": 0.01},
    "hill-vortex": {"rel": 0.01},
    "taylor-vortices": {"rel": 0.02},
    "vortex-breakdown": {"abs": 0.03},
    "round-jet": {"abs": 0.025},
    "heated-cavity": {"rel": 0.005},
    "lid-cavity": {"rel": 0.003},
    "viscous-shock-tube": {"rel": 0.03},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BENCHMARKS)
@pytest.mark.slow
def test_each_is_met(name):
    for figure, (found, right) in BENCHMARKS[name](1.0).items():
        assert found == pytest.approx(right, **TOLERANCES[name]), figure


def test_a_fireball_rises_at_low_mach_number_once_its_blast_has_gone():
    loop = finished("fireball", {"grid.cells": [32, 64]})
    smoke = loop.fields("smoke")["smoke"]
    assert loop.regime == "low-Mach"
    assert loop.y[smoke.max(axis=1).argmax()] > 150
    assert abs(loop.fields("p")["p"][0] / 101325 - 1).max() < 1e-3
