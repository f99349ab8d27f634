"""time.steady, time.max_dt and output.average_from."""

import os
import signal

import numpy as np
import pytest
import xarray
from flows import box, finished, reacting, stepped

import gpueuler
from gpueuler import load_case

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])


def couette(sound, viscosity=0.1, end=1000, **more):
    case = box((2, 12), "periodic", ["no-slip", {"type": "no-slip", "u": 1}], end)
    gas = {"gas.viscosity": viscosity, "gas.mach": 1e-5 if sound == "skip" else 0.3}
    if sound == "resolve":
        gas["gas.conductivity"] = 3.5 * viscosity
        case["boundary"]["y"][1]["temperature"] = 1
    return load_case(case, gas | {"scheme.sound": sound, "time.steady": 1e-4} | more)


@both_regimes
def test_a_steady_run_ends_early_with_its_answer(sound):
    summary = gpueuler.run(couette(sound), "out.nc", quiet=True)
    assert summary.steady and summary.time < 200 and "where it was steady" in str(summary)
    with xarray.open_dataset("out.nc") as result:
        assert result.time[-1] == summary.time
        assert np.abs(result.u[-1] - result.y).max() < 1e-4
    history = np.genfromtxt("out.nc.csv", delimiter=",", names=True)
    assert history["residual"][-1] == pytest.approx(summary.residual) and summary.residual <= 1e-4


def test_a_slow_flow_is_not_steady():
    with pytest.warns(UserWarning, match="not steady at time.end"):
        summary = gpueuler.run(couette("skip", viscosity=1e-6, end=30), "out.nc", quiet=True)
    assert summary.steady is False and summary.time == 30


@pytest.mark.filterwarnings("ignore:the flow is not steady")
@pytest.mark.parametrize(
    "more",
    [
        {"source.acceleration": ["v", "-u"], "time.steady": 0.03},
        {"source.acceleration": ["t > 35", 0], "time.steady": 0.03},
    ],
)
def test_neither_a_swing_nor_a_wait_is_steady(more):
    case = load_case(box((4, 4), "periodic", "periodic", 40, u=0.01), more)
    assert gpueuler.run(case, "out.nc", quiet=True).time == 40


@both_regimes
def test_the_step_has_its_cap(sound):
    assert finished(couette(sound, end=0.1), {"time.max_dt": 0.001}).steps >= 100


@both_regimes
def test_the_mean_and_fluctuation_of_a_swing(sound):
    more = {"source.acceleration": ["cos(t)", 0], "scheme.sound": sound, "time.max_dt": 0.05}
    case = box((4, 4), "periodic", "periodic", 1 + 2 * np.pi, u=2)
    fields = finished(case, more | {"output.average_from": 1, "gas.mach": 0.01}).fields()
    assert fields["u_mean"] == pytest.approx(2, rel=1e-3)
    assert fields["u_rms"] == pytest.approx(0.5**0.5, rel=1e-3)
    assert fields["p_mean"] == pytest.approx(1) and fields["p_rms"].max() < 1e-6


@pytest.mark.parametrize("scheme", ["slow-terms", "fast-terms"])
def test_every_fields_mean_is_that_of_its_steps(scheme, backend):
    extras = ["vorticity", "divergence", "entropy", "mach_number", "potential_temperature", "E"]
    case = reacting(scheme, **{"output.fields": extras})
    loop, names = stepped(case, backend, 0), ("rho", "u", "p", "p2", "smoke", *extras)
    times, values = [0.0], [loop.fields(*names)]
    for _ in range(3):
        loop.step()
        times.append(loop.time), values.append(loop.fields(*names))
    means = {
        f"{name}_mean": np.trapezoid([own[name] for own in values], times, axis=0) / loop.time
        for name in names
    }
    for name, found in loop.fields(*means).items():
        scale = np.nanmax(np.abs(means[name]))
        np.testing.assert_allclose(found, means[name], atol=1e-9 * scale, err_msg=name)


@pytest.mark.filterwarnings("ignore:the flow is not steady")
@pytest.mark.parametrize("precision", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
@pytest.mark.parametrize("scheme", ["slow-terms", "fast-terms"])
def test_all_of_it_resumes_to_the_bit(scheme, precision):
    more = {"time.end": 0.4, "output.every": 0.2, "output.average_from": 0.05}
    case = reacting(scheme, **more | {"scheme.precision": precision})
    whole = gpueuler.run(case, "whole.nc", quiet=True)

    def stop(simulation):
        if simulation.time > 0.25:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(gpueuler.Interrupted):
        gpueuler.run(case, "parts.nc", quiet=True, callback=stop)
    parts = gpueuler.run(case, "parts.nc", resume=True, quiet=True)
    with xarray.open_dataset(whole) as expected, xarray.open_dataset(parts) as found:
        assert np.isnan(expected.u_mean[0]).all() and expected.u_rms[-1].max() > 0
        xarray.testing.assert_equal(found, expected)


def test_a_flow_that_is_steady_before_its_means_begin_is_its_own_mean():
    data = gpueuler.run(couette("skip", **{"output.average_from": 900}), "out.nc", quiet=True)
    last = data.to_xarray().isel(time=-1)
    assert last.time < 900 and (last.u_rms == 0).all()
    np.testing.assert_allclose(last.u_mean[:, 0], last.y, atol=1e-3)


@pytest.mark.slow
def test_forces_do_not_jump_at_snapshots():
    wing = {"obstacles.wing": {"naca": "2412", "angle": 3, "at": [1, 1.03]}, "output.every": 3.3}
    case = box((72, 48), "open", "open", 40, (3, 2), rho=1.4, u=0.5)
    gpueuler.run(case, "out.nc", overrides=wing | {"output.history_steps": 1}, quiet=True)
    rows = np.genfromtxt("out.nc.csv", delimiter=",", names=True)
    drag = rows["wing_force_x"]
    for time in (33, 36.3, 39.6):
        (row,) = np.flatnonzero(np.isclose(rows["time"], time))
        assert drag[row] == pytest.approx(drag[row - 4 : row - 1].mean(), rel=0.005)
