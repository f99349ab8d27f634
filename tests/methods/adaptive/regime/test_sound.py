"""Sound is resolved, or filtered out with a word; and the regime changes seldom."""

import itertools

import numpy as np
import pytest
from flows import air, box, finished, inflow, outlet

import gpueuler
from gpueuler import CaseError, load_case
from gpueuler.cli import main
from gpueuler.time_loop import TimeLoop

C = (1.4 * 101325 / 1.2) ** 0.5
pytestmark = pytest.mark.filterwarnings("error")


def sheared(end, **initial):
    """A slow shear flow, with something more."""
    tables = air("periodic", end, **{"u": "0.1 * sin(2 * pi * y)"} | initial)
    return load_case(tables, {"grid.cells": [64, 16], "boundary.y": "periodic"})


def history(case):
    simulation, regimes = TimeLoop.start(case, "cpu"), []
    while simulation.time < simulation.case.end:
        simulation.step()
        regimes.append(simulation.regime)
    return simulation, [regime for regime, _ in itertools.groupby(regimes)]


@pytest.mark.parametrize("periods", [1, 20])
def test_a_standing_wave_returns_from_its_velocity(periods):
    fields = finished(air("wall", periods * 2 / C, u="sin(pi * x)")).fields()
    assert fields["u"][0, 32] == pytest.approx(1, abs=0.02)


def test_a_tone_enters_still_air():
    tone = "sin(2 * pi * 1000 * t)"
    source = inflow(
        f"10 / (1.2 * {C}) * {tone}", rho=f"1.2 + 10 / {C}**2 * {tone}", p=f"101325 + 10 * {tone}"
    )
    simulation = finished(air([source, "free"], 0.004, 400, length=2))
    exact = 10 * np.sin(2 * np.pi * 1000 * np.maximum(0.004 - simulation.x / C, 0))
    assert np.abs(simulation.fields()["p"][0] - 101325 - exact).mean() < 0.1


def test_a_velocity_alone_makes_a_tone():
    fields = finished(air([inflow("0.1 * sin(2 * pi * 1000 * t)"), outlet()], 0.002, 200)).fields()
    assert fields["p"].max() - 101325 == pytest.approx(1.2 * C * 0.1, rel=0.02)


@pytest.mark.parametrize("height", [10, 0.5])
def test_a_pulse_in_a_slow_flow_is_resolved_in_a_short_run(height):
    case = sheared(0.25 / C, p=f"101325 + {height} * exp(-((x - 0.5) / 0.08)**2)")
    assert finished(case).fields()["p"].max() - 101325 == pytest.approx(height / 2, rel=0.03)


@pytest.mark.parametrize("start", ["velocity", "pressure"])
def test_a_long_run_warns_once_of_the_share_that_it_discards(start, backend):
    # Its mean square speed is a quarter of the shear's.
    wave = (
        {"u": "0.1 * sin(2 * pi * y) + 0.05 * sin(2 * pi * x)"}
        if start == "velocity"
        else {"p": f"101325 + 1.2 * {C} * 0.05 * sin(2 * pi * x)"}
    )
    with pytest.warns(UserWarning, match=r"discards 20% .*scheme.sound") as said:
        for end in (0.2, 0.4):
            summary = gpueuler.run(
                sheared(end, **wave), "a.nc", backend=backend, resume=True, quiet=True
            )
    assert len(said) == 1 and summary.regime == "low-Mach"


def test_the_user_may_choose():
    wave = air("wall", 1, u="sin(pi * x)")
    assert finished(wave, {"scheme.sound": "skip"}).steps < 10
    assert history(load_case(sheared(0.01), {"scheme.sound": "resolve"}))[1] == ["compressible"]
    assert history(load_case("sod", {"scheme.sound": "skip"}))[1] == ["compressible"]
    with pytest.raises(CaseError, match=r"scheme\.sound: needs"):
        load_case("gresho", {"scheme.sound": "skip"})


@pytest.mark.parametrize("mach", [1e-10, 1e-3, 0.3])
@pytest.mark.parametrize("sides", ["periodic", "wall", "free"])
def test_a_balanced_vortex_is_no_sound(mach, sides):
    overrides = {
        "scheme.method": "adaptive",
        "gas.mach": mach,
        "boundary.x": sides,
        "grid.cells": [32, 32],
    }
    assert TimeLoop.start(load_case("gresho", overrides), "cpu").method.selector.sound.share < 1e-3


def test_sound_that_no_run_could_follow_is_stepped_over_with_a_warning():
    with pytest.warns(UserWarning, match="discards 100%"):
        assert finished(air("wall", 1, u=1), {"gas.mach": 1e-6}).steps < 10


@pytest.mark.parametrize(
    ("case", "said"),
    [
        (
            sheared(1),
            '0% of the motion; scheme.sound = "resolve" would take some 24,000 steps',
        ),
        (
            load_case(air("wall", 1, u="sin(pi * x)")),
            'slow flow; scheme.sound = "skip" would take some 71 steps, and discard 100%',
        ),
        (load_case("sod"), "resolved, since the flow is too fast"),
    ],
)
def test_check_says_what_will_happen_and_what_the_other_choice_costs(case, said, capsys, tmp_path):
    (tmp_path / "case.toml").write_text(case.to_toml())
    assert main(["check", "case.toml", "--backend", "cpu"]) == 0
    assert said in capsys.readouterr().out


@pytest.mark.parametrize(("sound", "most"), [("auto", 1), ("skip", 3)])
def test_sloshing_air_does_not_chatter(sound, most):
    case = load_case(air("wall", 0.2, u="60 * sin(pi * x)"), {"scheme.sound": sound})
    before = TimeLoop.start(case, "cpu").totals()
    simulation, regimes = history(case)
    assert len(regimes) <= most
    assert simulation.totals()["mass"] == pytest.approx(before["mass"], rel=1e-13)
    assert sound == "skip" or simulation.totals()["energy"] == pytest.approx(
        before["energy"], rel=1e-13
    )


def test_a_change_of_regime_conserves_mass_and_energy():
    overrides = {
        "scheme.method": "adaptive",
        "gas.mach": 0.4,
        "grid.cells": [12, 12],
        "time.end": 100,
    }
    simulation = TimeLoop.start(load_case("gresho", overrides), "cpu")
    before = simulation.totals()
    while simulation.method.stable_step(simulation.time) and simulation.regime == "compressible":
        simulation.step()
    for name in ("mass", "energy"):
        assert simulation.totals()[name] == pytest.approx(before[name], rel=1e-12)


@pytest.mark.parametrize(("mach", "regime"), [(0.41, "compressible"), (0.33, "low-Mach")])
def test_a_diagonal_shear_counts_with_its_true_mach_number(mach, regime, backend):
    wave = f"{mach} / sqrt(2) * sin(2 * pi * (x - y))"
    loop = TimeLoop.start(box((16, 16), "periodic", "periodic", rho=1.4, u=wave, v=wave), backend)
    assert loop.regime == regime and loop.method.reason.endswith(f"up to Mach {mach}")
    loop.advance()
    assert loop.regime == regime
