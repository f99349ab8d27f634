"""Open sides against exact answers, in both regimes and through a change between them."""

import numpy as np
import pytest
from flows import assert_same_fields, box, finished, stepped
from processes import assert_same_data, run_with_a_break

import gpueuler
from gpueuler import CaseError, load_case
from gpueuler.time_loop import TimeLoop

PULSE = "1e-3 * exp(-(({} - 0.5) / 0.03)**2)"


@pytest.mark.parametrize("stream", [0, 0.3, -0.3])
@pytest.mark.parametrize("axis", "xy")
def test_a_plane_pulse_leaves(axis, stream):
    pulse, along = PULSE.format(axis), "uv"[axis == "y"]
    case = box(
        (200, 1) if axis == "x" else (1, 200), end=1.0, rho=f"1.4 + {pulse}", p=f"1 + {pulse}"
    )
    case["initial"][along] = f"{stream} + {pulse} / 1.4"
    simulation = finished(case, {f"boundary.{axis}": "open"})
    assert simulation.regime == "compressible"
    assert np.abs(simulation.fields()["p"] - 1).max() < 0.03 * 1e-3


@pytest.mark.parametrize("strength", [1e-3, 3, 30, pytest.param(3000, marks=pytest.mark.slow)])
def test_the_pressure_comes_back_after_a_blast(strength):
    blast = f"where(hypot(x - 1.1, y - 1) < 0.15, {strength}, 1)"
    fields = finished(box((30, 30), "open", "open", 30, (2, 2), rho=1.4, p=blast)).fields()
    # The strongest leaves a fireball whose eddies have a dynamic pressure of their own.
    assert abs(fields["p"].mean() - 1) < 0.003
    assert np.abs(fields["p"] - 1).max() < 0.003 or strength > 100


def reservoir(back, end, cells=16):
    sides = [{"type": "reservoir", "p": 1, "rho": 1.4}, {"type": "far-field", "p": back}]
    return box((cells, 1), sides, "wall", end, rho=1.4 * back ** (1 / 1.4), p=back) | {
        "patches": {"exit": {"side": "right"}}
    }


@pytest.mark.parametrize(
    ("mach", "regime"),
    [
        *((m, "low-Mach") for m in (1e-3, 0.03, 0.3)),
        *((m, "compressible") for m in (0.34, 0.5, 0.9, 1.5, 3)),
    ],
)
@pytest.mark.slow
def test_a_reservoir_delivers_the_exact_mass_flow(mach, regime):
    sound = "resolve" if mach == 0.34 else "auto"
    simulation = finished(
        reservoir((1 + mach**2 / 5) ** -3.5, 60 / min(mach, 0.3)), {"scheme.sound": sound}
    )
    exact = 1.4 * min(mach, 1) / (1 + min(mach, 1) ** 2 / 5) ** 3
    assert simulation.regime == regime
    assert -simulation.loads.read()["exit_mass_flow"] == pytest.approx(exact, rel=0.005)


def test_a_reservoir_speeds_the_gas_up_as_bernoulli_says():
    speed = 1e-3  # du/dt = (U^2 - u^2) / 2 L
    simulation = finished(reservoir(1 - 0.7 * speed**2, 2 / speed, 64))
    np.testing.assert_allclose(simulation.fields()["u"], speed * np.tanh(1), rtol=0.005)


@pytest.mark.slow
def test_a_reservoir_keeps_its_meaning_through_both_changes_of_regime():
    back = "where((t > 150) & (t < 300), 0.7, 0.99)"
    case = load_case(
        reservoir(0.99, 700),
        {"boundary.x": [{"type": "open", "p": 1, "rho": 1.4}, {"type": "open", "p": back}]},
    )
    loop, found = TimeLoop.start(case, "cpu"), []
    for time in (149, 299, 700):
        loop.advance(time)
        found.append((loop.regime, loop.fields("mach_number")["mach_number"].mean()))
    exact = [pytest.approx((5 * (p ** (-2 / 7) - 1)) ** 0.5, rel=0.005) for p in (0.99, 0.7, 0.99)]
    assert found == list(zip(("low-Mach", "compressible", "low-Mach"), exact, strict=True))


LAYERED = "290 + 0.01 * y"


@pytest.mark.parametrize("sound", ["skip", "resolve"])
@pytest.mark.parametrize("more", [{}, {"obstacles.hill": "hypot(x, y) - 400"}])
@pytest.mark.parametrize(
    "side", ["open", {"type": "open", "p": 1e5}, {"type": "open", "p": 1e5, "temperature": LAYERED}]
)
def test_still_layered_air_stays_still(side, more, sound):
    end = 1000 if sound == "skip" else 100
    lid = {"type": "open", "p": 1e5} if side != "open" else side
    case = box(
        (12, 16),
        side,
        ["wall", lid],
        end,
        (1000, 1000),
        temperature=LAYERED,
        p=1e5,
        hydrostatic=True,
    )
    fields = finished(
        case, {"gas.constant": 287, "source.gravity": 9.81, "scheme.sound": sound} | more
    ).fields()
    assert np.nanmax(np.hypot(fields["u"], fields["v"])) < 1e-10


def test_a_warm_chimney_draws_by_the_weight_of_the_cold_air_outside():
    cold, flue = ({"type": "open", "p": 1e5, "temperature": t} for t in (280, 300))
    case = box((1, 50), "wall", [flue, cold], 60, (1, 10), temperature=300, p=1e5, hydrostatic=True)
    speed = finished(case, {"gas.constant": 287, "source.gravity": 9.81}).fields()["v"].mean()
    assert speed == pytest.approx((2 * 9.81 * 10 * (300 / 280 - 1)) ** 0.5, rel=0.005)


@pytest.mark.parametrize("speed", [1e-3, 0.2, 0.7, 2.5])
def test_a_slanted_stream_passes_unchanged_and_brings_its_tracer(speed):
    u, v = 0.8 * speed, -0.6 * speed
    stream = {"type": "open", "p": 1, "rho": 1.4, "u": u, "v": v, "dye": 0.5}
    case = box((12, 10), stream, stream, 8 / speed, rho=1.4, u=u, v=v) | {"tracers": {"dye": 0}}
    expected = {"rho": 1.4, "u": u, "v": v, "p": 1, "dye": 0.5}
    assert_same_fields(finished(case).fields(), expected, 1e-9)


@pytest.mark.parametrize("sound", ["skip", "resolve"])
def test_a_stream_outside_sets_still_gas_going(sound):
    stream = {"type": "open", "u": 0.1, "v": 0.05}
    fields = finished(box((8, 8), stream, stream, 400, rho=1.4), {"scheme.sound": sound}).fields()
    assert_same_fields(fields, {"rho": 1.4, "u": 0.1, "v": 0.05, "p": 1}, 1e-3)


def airy(sound, **more):
    """With every kind of gas outside, a body on a side, and sides that vary in time."""
    case = box(
        (19, 14),
        end=0.4,
        size=(1.2, 0.8),
        rho="1 + 0.2 * x * y",
        u="0.3 * sin(5 * y)",
        v="0.2 * x",
        hydrostatic=True,
    )
    return load_case(
        case,
        {
            "gas.mach": 0.05 if sound == "skip" else 1,
            "scheme.sound": sound,
            "source.gravity": 0.3,
            "tracers.dye": "x * y",
            "boundary.x": [
                {
                    "type": "open",
                    "p": "1 + mach**2 * 0.1 * sin(3 * t)",
                    "temperature": 1.1,
                    "dye": 1,
                },
                "open",
            ],
            "boundary.y": ["wall", {"type": "open", "u": 0.2, "v": -0.1}],
            "obstacles.ramp": "y - 0.6 * (x - 0.8)",
            "output.every": 0.2,
            "pressure.tolerance": 1e-12,
        }
        | more,
    )


@pytest.mark.parametrize("sound", ["skip", "resolve"])
def test_they_equal_numpy_and_outlast_a_resume(sound, backend):
    case = airy(sound)
    assert_same_fields(stepped(case, backend, 6).fields(), stepped(case, "numpy", 6).fields(), 1e-8)
    gpueuler.run(case, "whole.nc", backend=backend, quiet=True)
    run_with_a_break(case, "cut.nc", 0.2, backend=backend)
    assert_same_data("cut.nc", "whole.nc")


def test_the_papers_methods_refuse_them():
    with pytest.raises(CaseError, match=r'boundary\.x: open: needs scheme\.method = "adaptive"'):
        load_case("gresho", {"boundary.x": "open"})
