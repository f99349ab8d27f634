"""The extremes at probes, and the fields of output.peaks."""

import numpy as np
import pytest
from flows import box

import gpueuler
from gpueuler import CaseError, Simulation, load_case

AMPLITUDE, WIDTH = 1e-3, 0.05


def pulse(**more):
    """A Gaussian pulse of sound that runs to the right at a speed of 1."""
    start = {"wave": f"{AMPLITUDE} * exp(-((x - 0.25) / {WIDTH})**2)"}
    start |= {"rho": "1.4 + wave", "u": "wave / 1.4", "p": "1 + wave"}
    case = box((300, 1), "open", "wall", 0.7, **start)
    return load_case(case, {"scheme.sound": "resolve"} | more)


def test_a_probe_keeps_a_peak_that_falls_between_rows():
    case = pulse(**{"probes.mic": [0.6, 0.5], "output.history_steps": 10**6})
    gpueuler.run(case, "out.nc", backend="cpu", quiet=True)
    last = np.genfromtxt("out.nc.csv", delimiter=",", names=True)[-1]
    assert last["mic_p"] == pytest.approx(1, abs=1e-6) == last["mic_p_min"]
    assert last["mic_p_max"] - 1 == pytest.approx(AMPLITUDE, rel=0.01)


def test_the_fields_of_a_passing_pulse():
    simulation = Simulation(pulse(**{"output.peaks": True}), "cpu")
    simulation.advance(0.6)
    peak, impulse, arrival = simulation.fields("p_max", "impulse", "arrival_time").values()
    passed = (simulation.x > 0.45) & (simulation.x < 0.65)
    np.testing.assert_allclose(peak[0, passed] - 1, AMPLITUDE, rtol=0.01)
    np.testing.assert_allclose(impulse[0, passed], AMPLITUDE * WIDTH * np.pi**0.5, rtol=0.01)
    front = 0.25 + WIDTH * np.log(100) ** 0.5  # where the pulse has 1% of its height
    np.testing.assert_allclose(arrival[0, passed], simulation.x[passed] - front, atol=0.004)
    assert np.isnan(arrival[0, -1])


def test_numpy_refuses_the_fields_by_name():
    with pytest.raises(CaseError, match=r"output\.peaks"):
        Simulation(pulse(**{"output.peaks": True}), "numpy")
