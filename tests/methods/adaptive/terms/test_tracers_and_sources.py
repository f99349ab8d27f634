"""Tracers against their bounds and totals, and sources against exact solutions."""

import numpy as np
import pytest
import xarray
from flows import box, finished, inflow, lopsided, order_of, outlet, stepped, tube

import gpueuler
from gpueuler import RunError, Simulation, load_case
from gpueuler.time_loop import TimeLoop

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("scheme", ["slow-terms", "fast-terms", "heavy", "compressible", "vacuum"])
def test_tracers_keep_their_totals_and_bounds(scheme, symmetric):
    more = {"tracers.dye": "x > 0.45 + 0.1 * y", "tracers.even": 0.3, "scheme.symmetric": symmetric}
    if scheme == "vacuum":
        case = load_case(tube((1, -9, 0.01), (1, 9, 0.01), 1, 48, 0.7, sides="wall"), more)
    else:
        case = lopsided(scheme, "wall", **more)
    before, after = TimeLoop.start(case, "cpu").fields(), stepped(case, "cpu", 60).fields()
    assert (after["rho"] * after["dye"]).sum() == pytest.approx(
        (before["rho"] * before["dye"]).sum(), rel=1e-13
    )
    assert after["dye"].min() > -1e-14 and after["dye"].max() < 1 + 1e-14
    assert np.abs(after["dye"] - before["dye"]).max() > 0.3 and np.ptp(after["even"]) < 1e-15


@both_regimes
def test_a_tracer_drifts_and_spreads_at_second_order(sound):
    errors = []
    for cells in (24, 48):
        case = box((cells, cells), "periodic", "periodic", u=0.2, v=0.1, end=2)
        more = {
            "tracers.dye": "sin(2 * pi * (x + y))",
            "gas.diffusivity": 0.01,
            "scheme.sound": sound,
        }
        simulation = finished(case, more)
        exact = np.exp(-0.16 * np.pi**2) * np.sin(
            2 * np.pi * (simulation.x + simulation.y[:, None] - 0.6)
        )
        errors.append(np.abs(simulation.fields()["dye"] - exact).mean())
    assert order_of(errors) > 1.8 and errors[-1] < 5e-4


@both_regimes
def test_an_inflow_brings_its_tracer_to_the_output(sound):
    case = box((50, 1), [inflow(20, smoke=0.7), outlet()], end=0.025, rho=1.2, u=20, p=101325)
    more = {
        "tracers": {"smoke": 0, "old": 1},
        "probes": {"a": [0.1, 0.5]},
        "scheme": {"sound": sound},
    }
    gpueuler.run(case | more, "out.nc", backend="cpu", quiet=True)
    last = xarray.load_dataset("out.nc").isel(time=-1)
    assert (last.smoke.mean(), last.old.mean()) == pytest.approx((0.35, 0.5), rel=1e-9)
    assert np.genfromtxt("out.nc.csv", delimiter=",", names=True)["a_smoke"][-1] == pytest.approx(
        0.7
    )


@both_regimes
@pytest.mark.parametrize(
    ("heating", "heat", "error"), [(2.0, 6, 1e-11), ("4 * x", 6, 2e-5), ("t**2 * y", 4.5, 2e-4)]
)
def test_a_heated_box_gains_the_exact_pressure(sound, heating, heat, error):
    simulation = finished(
        box((12, 12), end=3), {"source.heating": heating, "gas.mach": 0.02, "scheme.sound": sound}
    )
    assert simulation.regime == ("low-Mach" if sound == "skip" else "compressible")
    assert simulation.fields()["p"].mean() == pytest.approx(1 + 0.4 * heat, rel=error)


def test_heated_gas_leaves_by_an_outlet_at_the_exact_rate():
    simulation = finished(
        box((40, 1), ["wall", outlet(1)]), {"source.heating": 3.5, "gas.mach": 1e-5}
    )
    fields = simulation.fields()
    np.testing.assert_allclose(fields["u"][0, :-3], simulation.x[:-3], atol=2e-3)
    np.testing.assert_allclose(fields["rho"], np.exp(-1), rtol=1e-3)


def test_a_brief_pulse_of_heat_is_not_stepped_over():
    pulse = "500 * exp(-((t - 0.37) / 1e-3)**2) * (1 + x)"
    simulation = finished(box((16, 1)), {"source.heating": pulse, "gas.mach": 1e-6})
    assert simulation.fields()["p"].mean() - 1 == pytest.approx(0.4 * 0.75 * np.pi**0.5, rel=2e-3)


def test_a_flash_of_heat_makes_sound():
    flash = "exp(-((t - 0.3) / 0.02)**2 - ((x - 0.5) / 0.05)**2)"
    assert (
        Simulation(box((200, 1), end=30), overrides={"source.heating": flash}).regime
        == "compressible"
    )


@both_regimes
@pytest.mark.parametrize(
    "pull", ["cos(t) * sin(2 * pi * y)", lambda x, y, t: np.cos(t) * np.sin(2 * np.pi * y)]
)
def test_an_acceleration_drives_a_shear(sound, pull):
    more = {"source.acceleration": [pull, 0], "gas.mach": 0.1, "scheme.sound": sound}
    simulation = finished(box((16, 16), "periodic", "periodic", end=2), more)
    np.testing.assert_allclose(
        simulation.fields()["u"][:, 0], np.sin(2) * np.sin(2 * np.pi * simulation.y), atol=1e-3
    )


@pytest.mark.slow
def test_a_source_in_time_uploads_no_field(double):
    simulation = stepped(lopsided("slow-terms", "periodic", (40, 30)), "cuda", 2)
    sizes, upload = [], simulation.domain.backend.upload
    simulation.domain.backend.upload = lambda target, values: (
        sizes.append(values.size) or upload(target, values)
    )
    simulation.step()
    assert max(sizes, default=0) < 40 * 30


def test_a_source_that_stops_being_a_number_is_named():
    with pytest.raises(RunError, match=r"source.heating: must be finite"):
        finished(box((8, 8)), {"source.heating": "x * sqrt(0.5 - t)"})
