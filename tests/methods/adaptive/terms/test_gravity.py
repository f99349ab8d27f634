"""Atmospheres at rest, and buoyant flows with published or linear answers."""

import numpy as np
import pytest
from flows import box, finished, inflow, order_of

from gpueuler import CaseError, Simulation, load_case

both_regimes = pytest.mark.parametrize("sound", ["auto", "resolve"])
OPEN = {"type": "outlet", "p": 1}


def fastest(simulation):
    return max(np.abs(values).max() for values in simulation.fields("u", "v").values())


def atmosphere(sound, rows=40, x="wall", y="wall", **initial):
    """Ten scale heights of it."""
    start = {"temperature": "1 + 0.3 * sin(y)", "hydrostatic": True} | initial
    return box((6, rows), x, y, 20, (2, 10), **start) | {
        "source": {"gravity": 1},
        "scheme": {"sound": sound},
    }


@both_regimes
@pytest.mark.parametrize(
    ("x", "y"),
    [("wall", "wall"), ("periodic", ["wall", "free"]), ("free", "free"), (OPEN, [OPEN, "wall"])],
)
def test_a_deep_atmosphere_stays_at_rest(sound, x, y, backend):
    simulation = finished(
        atmosphere(sound, x=x, y=y), {"time.end": 20 if backend == "cpu" else 1}, backend
    )
    assert simulation.regime == ("low-Mach" if sound == "auto" else "compressible")
    assert fastest(simulation) < 1e-10


def test_the_balance_is_the_true_one_to_second_order():
    errors = []
    for rows in (40, 80):
        simulation = Simulation(atmosphere("auto", rows, temperature="2 - y / 10"))
        errors.append(
            np.abs(simulation.fields()["p"][:, 0] / (1 - simulation.y / 20) ** 10 - 1).max()
        )
    assert order_of(errors) > 1.9 and errors[-1] < 1e-3


@both_regimes
def test_an_atmosphere_of_formulas_stays_at_rest_to_second_order(sound):
    given = {"temperature": "2 - y / 10", "p": "(1 - y / 20)**10", "hydrostatic": False}
    runs = [finished(atmosphere(sound, rows, **given)) for rows in (40, 80)]
    assert runs[0].regime == ("low-Mach" if sound == "auto" else "compressible")
    assert fastest(runs[1]) < min(1e-3, fastest(runs[0]) / 3.5) or fastest(runs[1]) < 1e-10


def test_a_blast_in_an_atmosphere_conserves_energy_with_its_potential_part():
    case = atmosphere(
        "auto",
        60,
        hydrostatic=False,
        p="exp(-y) + 5 * (hypot(x - 0.7, y - 3) < 0.5)",
        temperature="p * exp(y)",
    )
    before, after = Simulation(case), finished(case, {"time.end": 3})
    assert after.regime == "compressible" and fastest(after) > 0.3
    for name in ("mass", "energy"):
        assert after.totals()[name] == pytest.approx(before.totals()[name], rel=1e-13)


def test_a_pulse_of_pressure_in_an_atmosphere_is_still_sound():
    pulse = "exp(-y) * (1 + 1e-3 * exp(-10 * ((x - 1)**2 + (y - 3)**2)))"
    case = atmosphere("auto", 200, hydrostatic=False, p=pulse, temperature=1)
    assert Simulation(case).regime == "compressible"


@both_regimes
def test_a_wind_blows_through_a_layered_channel(sound):
    warmth = "290 - 0.004 * y"
    wind = {
        key: value for key, value in inflow(10, temperature=warmth, p=1e5).items() if key != "rho"
    }
    case = box(
        (40, 16),
        [wind, {"type": "outlet", "p": 1e5}],
        "wall",
        600,
        (2e4, 8e3),
        temperature=warmth,
        u=10,
        p=1e5,
        hydrostatic=True,
    )
    fields = finished(
        case, {"gas.constant": 287, "source.gravity": 9.81, "scheme.sound": sound}
    ).fields()
    np.testing.assert_allclose([fields["u"] - 10, fields["v"]], 0, atol=1e-9)


@pytest.mark.parametrize(("sound", "mach"), [("auto", 1e-8), ("skip", 0.1), ("resolve", 0.1)])
def test_the_growth_rate_of_rayleigh_and_taylor(sound, mach):
    """Against the eigenvalue of the linear problem, for the same smooth layer."""
    width, k, y = 0.04, 2 * np.pi, np.linspace(-0.75, 0.75, 401)
    faces, step = 2 + np.tanh((y[1:] + y[:-1]) / 2 / width), y[1] - y[0]
    slope = np.diff(np.eye(len(y))[:, 1:-1], axis=0) / step
    inertia = slope.T @ (faces[:, None] * slope) + np.diag(k**2 * (faces[1:] + faces[:-1]) / 2)
    exact = np.sqrt(
        np.linalg.eigvals(
            np.linalg.solve(inertia, np.diag(k**2 * np.diff(faces) / step))
        ).real.max()
    )
    overrides = {
        "constants.amplitude": 1e-4,
        "constants.width": width,
        "gas.mach": mach,
        "scheme.sound": sound,
    }
    simulation = Simulation(
        "rayleigh-taylor",
        "cpu",
        overrides=overrides | {"grid.cells": [48, 72], "grid.y": [-0.75, 0.75]},
    )
    amplitudes = []
    for time in (2, 3):
        simulation.advance(time)
        amplitudes.append(np.abs(np.fft.rfft(simulation.fields()["v"][36])[1]))
    assert np.log(amplitudes[1] / amplitudes[0]) == pytest.approx(exact, rel=0.03)


def potential_temperature(simulation):
    return simulation.fields("potential_temperature")["potential_temperature"]


def test_the_rising_bubble():
    first, simulation = (
        potential_temperature(Simulation("rising-bubble")),
        finished("rising-bubble"),
    )
    last, w = potential_temperature(simulation), simulation.fields()["v"]
    assert (w.max(), w.min()) == pytest.approx((14.54, -8.58), abs=0.75) and simulation.steps < 150
    assert first.min() - 1e-4 < last.min() and last.max() < first.max()
    np.testing.assert_allclose(last, last[:, ::-1], atol=1e-8)


@both_regimes
@pytest.mark.slow
def test_the_density_current(sound):
    simulation = finished("density-current", {"grid.cells": [256, 64], "scheme.sound": sound})
    theta = potential_temperature(simulation)
    cold = theta - theta[:, -1:]
    assert simulation.x[cold[0] < -1].max() == pytest.approx(15537, abs=200)
    assert cold.min() == pytest.approx(-9.77, abs=0.15)
    assert sound == "resolve" or simulation.steps < 400


@both_regimes
def test_the_gravity_wave(sound):
    rest = potential_temperature(Simulation("gravity-wave", overrides={"constants.warmth": 0}))
    wave = potential_temperature(finished("gravity-wave", {"scheme.sound": sound})) - rest
    assert (wave.max(), wave.min()) == pytest.approx((2.788e-3, -1.519e-3), rel=0.03)


def test_a_heated_atmosphere_stays_slow_as_it_swells():
    case = atmosphere("auto", 40, temperature=1) | {
        "source": {"gravity": 1, "heating": "0.002 * exp(-y)"}
    }
    before, after = Simulation(case).totals(), finished(case, {"time.end": 400})
    assert after.regime == "low-Mach"
    gain = 400 * 2 * 0.25 * (0.002 * np.exp(-after.y)).sum()
    assert after.totals()["energy"] - before["energy"] == pytest.approx(gain, rel=2e-3)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"boundary.y": "periodic"}, "nothing supports the gas"),
        ({"grid.cells": [4, 3]}, "almost to zero"),
        ({"source.gravity": -1}, "source.gravity"),
    ],
)
def test_an_atmosphere_that_cannot_stand_is_refused(overrides, message):
    with pytest.raises(CaseError, match=message):
        Simulation(load_case(atmosphere("auto"), overrides))


@pytest.mark.slow
def test_noise_in_a_stably_stratified_box_never_gains_energy():
    start = {"temperature": "285 + 4 * y", "u": "2e-4 * noise(3)", "p": 1e5, "hydrostatic": True}
    case = box((20, 16), end=10000, size=(1.5, 1), **start)
    simulation = Simulation(case, overrides={"gas.constant": 287, "source.gravity": 9.81})
    energies = []
    for quarter in range(1, 5):
        own = []
        while simulation.time < 2500 * quarter:
            simulation.advance(min(simulation.time + 50, 2500 * quarter))
            own.append(simulation.totals()["kinetic_energy"])
        energies.append(np.mean(own))
    assert energies == sorted(energies, reverse=True)
