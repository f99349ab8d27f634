"""The steps that `gpueuler check` expects."""

import pytest
from flows import box, tube

from gpueuler import load_case
from gpueuler.driver.forecast import forecast
from gpueuler.time_loop import TimeLoop

VORTEX = {"u": "sin(pi * x) * cos(pi * y)", "v": "-cos(pi * x) * sin(pi * y)", "p": 1e6}


@pytest.mark.parametrize(
    "case", [tube((1, 0, 1), (0.125, 0, 0.1), 0.2), box((16, 16), end=3, **VORTEX)]
)
def test_a_forecast_without_doubt_is_right(case):
    loop = TimeLoop.start(case, "cpu")
    expected = forecast(loop)
    loop.advance()
    assert not expected.doubt and expected.steps / 3 < loop.steps < 3 * expected.steps


@pytest.mark.parametrize(
    "more",
    [
        {"source.heating": "exp(-1 / temperature)"},
        {"gas.conductivity": 0.1, "boundary.y": {"type": "wall", "temperature": 2}},
        {"source.gravity": 0.01, "initial.rho": "1 + 0.1 * x", "scheme.sound": "skip"},
    ],
)
def test_a_flow_that_has_yet_to_develop_is_said_to_be_unknown(more):
    assert forecast(TimeLoop.start(load_case(box((6, 6)), more), "numpy")).doubt
