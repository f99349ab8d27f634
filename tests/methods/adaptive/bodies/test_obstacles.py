"""Flows around bodies, against exact and published answers."""

import numpy as np
import pytest
from flows import box, finished, obstructed, order_of, stepped
from scipy.optimize import brentq
from scipy.special import i1

from gpueuler import RunError, load_case
from gpueuler.monitors.gauges import Gauges
from gpueuler.time_loop import TimeLoop

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])
STIRRED = {"u": "sin(pi * x) * cos(pi * y)", "v": "-cos(pi * x) * sin(pi * y)"}
RING = "abs(hypot(x - 0.5, y - 0.5) - 0.25) - 0.05"


def total(fields, *names, where=1):
    return np.nansum(where * (1 - fields["solid"]) * np.prod([fields[n] for n in names], axis=0))


def in_a_stream(shape, state, cells, end):
    case = box(
        cells, [{"type": "inflow"} | state, "free"], ["wall", "free"], end, (1.5, 1), **state
    )
    return case | {"obstacles": {"body": shape}}


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(
    "scheme", ["compressible", "low-mach", "heavy", "slow-terms", "fast-terms"]
)
def test_mass_and_tracers_are_conserved_and_bounded(scheme, symmetric):
    more = {"tracers.dye": "y > 0.1", "tracers.even": 0.3, "scheme.symmetric": symmetric}
    case = obstructed(scheme, "wall", **more)
    before, after = TimeLoop.start(case, "cpu").fields(), stepped(case, "cpu", 30).fields()
    for names in (["rho"], ["rho", "dye"]):
        assert total(after, *names) == pytest.approx(total(before, *names), rel=1e-13)
    assert np.nanmax(np.abs(after["dye"] - 0.5)) < 0.5 + 1e-13
    assert np.nanmax(np.abs(after["even"] - 0.3)) < 1e-13


@pytest.mark.parametrize(
    "more", [{}, {"source.gravity": 1}, {"gas.viscosity": 0.003, "gas.conductivity": 0.004}]
)
def test_energy_is_conserved_among_shocks(more):
    bodies = {
        "rod": {"shape": "hypot(x - 0.7, y - 0.4) - 0.13", "type": "no-slip"},
        "ramp": "y - 0.3 * x + 0.07",
    }
    case = box((36, 32), end=0.5, p="1 + 9 * (hypot(x - 0.3, y - 0.7) < 0.2)")
    loop = TimeLoop.start(load_case(case, {"obstacles": bodies} | more), "cpu")
    before = loop.totals()
    loop.advance()
    gauges = Gauges(loop.domain, loop.state, loop.loads)
    for after in (loop.totals(), dict(zip(gauges.names, gauges.read(), strict=True))):
        for name in ("mass", "energy"):
            assert after[name] == pytest.approx(before[name], rel=1e-13)


@pytest.mark.parametrize("mach", [1e-6, 2])
@pytest.mark.parametrize("left", [1e-7, 1e-3, 0.5])
def test_small_cells_do_not_shorten_the_step(left, mach):
    def steps(left):
        case = box((20, 20), "periodic", u=1, rho="1 + 0.1 * sin(2 * pi * x)")
        more = {"gas.mach": mach, "obstacles.floor": f"y - 0.15 + {0.05 * left}"}
        return finished(case, more).steps

    assert steps(left) <= steps(1) + 1


@both_regimes
def test_an_atmosphere_stays_at_rest_and_buoys_a_body(sound):
    bodies = {"ball": "hypot(x - 0.4, y - 0.5) - 0.2", "hill": "y - 0.1 * x - 0.07"}
    more = {"source.gravity": 2, "scheme.sound": sound, "obstacles": bodies}
    loop = TimeLoop.start(load_case(box((40, 36), temperature=1, hydrostatic=True), more), "cpu")
    for _ in range(50):
        loop.step(loop.time + 0.5)
    fields = loop.fields()
    assert np.nanmax(np.hypot(fields["u"], fields["v"])) < 1e-13
    displaced = 0.2 * np.pi * i1(0.4) / np.e
    assert loop.loads.read()["ball_force_y"] == pytest.approx(2 * displaced, rel=2e-3)


@pytest.mark.parametrize(("mach", "sound"), [(3, "auto"), (0.5, "resolve"), (1e-8, "auto")])
def test_a_stream_along_a_slanted_wall_stays_uniform(mach, sound):
    state = {"rho": 1.4, "u": np.cos(0.4), "v": np.sin(0.4), "p": 1}
    case = in_a_stream("y - tan(0.4) * x - 0.1", state, (36, 30), 2)
    fields = finished(case, {"gas.mach": mach, "scheme.sound": sound}).fields()
    assert max(np.nanmax(np.abs(fields[name] - value)) for name, value in state.items()) < 1e-7


@pytest.mark.parametrize("tip", [0.2, 0.223])
def test_a_wedge_has_the_states_of_an_oblique_shock(tip):
    def turning(angle):
        return (
            2 / np.tan(angle) * (9 * np.sin(angle) ** 2 - 1) / (9 * (1.4 + np.cos(2 * angle)) + 2)
        )

    normal = 9 * np.sin(brentq(lambda a: turning(a) - np.tan(np.pi / 12), 0.4, 1)) ** 2
    state = {"rho": 1.4, "u": 3, "v": 0, "p": 1}
    loop = finished(in_a_stream(f"y - tan(pi / 12) * (x - {tip})", state, (90, 60), 1))
    fields = loop.fields()
    surface = (fields["solid"] % 1 > 0) & (loop.x > 0.6)
    np.testing.assert_allclose(fields["p"][surface], 1 + 7 / 6 * (normal - 1), rtol=0.003)
    np.testing.assert_allclose(fields["rho"][surface], 8.4 * normal / (normal + 5), rtol=0.01)


def test_the_supersonic_vortex_converges():
    """Of Aftosmis, Gaitonde and Tavares (1994). Its formulas fail within the inner wall."""
    rho = "(1 + 1.0125 * (1 - 1 / (x**2 + y**2)))**2.5"
    state = {
        "rho": rho,
        "u": "2.25 * y / (x**2 + y**2)",
        "v": "-2.25 * x / (x**2 + y**2)",
        "p": f"({rho})**1.4 / 1.4",
    }
    errors = []
    for cells in (48, 96):
        case = box(
            (cells,) * 2,
            [{"type": "inflow"} | state, "wall"],
            ["free", "wall"],
            2,
            (1.43,) * 2,
            **state,
        )
        loop = finished(
            case, {"obstacles": {"inner": "x**2 + y**2 - 1", "outer": "1.384 - hypot(x, y)"}}
        )
        fields, squares = loop.fields(), np.maximum(loop.x**2 + loop.y[:, None] ** 2, 0.8)
        fields["error"] = np.abs(fields["rho"] - (1 + 1.0125 * (1 - 1 / squares)) ** 2.5)
        errors.append(total(fields, "error") / cells**2)
    assert order_of(errors) > 1.8


def test_a_bow_shock_has_the_pitot_pressure_and_no_carbuncle():
    loop = finished(
        "bow-shock", {"grid.x": [-2.5, 0], "grid.y": [-3.5, 3.5], "grid.cells": [50, 140]}
    )
    gauges, p = Gauges(loop.domain, loop.state, loop.loads), loop.fields()["p"]
    assert gauges.read()[gauges.names.index("nose_p")] == pytest.approx(12.061, rel=0.01)
    fronts = np.array([np.interp(5.5, row[:18], loop.x[:18]) for row in p[70:80]])
    assert -1 - fronts[0] == pytest.approx(0.65, abs=0.07)  # Billig, 1967
    assert (np.diff(fronts) > 0).all()
    np.testing.assert_allclose(p, p[::-1], rtol=1e-6)


def test_the_forward_step_has_its_mach_stem_above_the_corner():
    loop = finished("forward-step", {"grid.cells": [120, 40]})
    p = loop.fields()["p"]
    assert loop.x[np.argmax(p[-1] > 5)] == pytest.approx(0.6, abs=0.08)
    assert loop.x[np.argmax(p[0] > 5)] == pytest.approx(0.3, abs=0.04)


def test_a_cylinder_in_a_slow_stream_has_potential_flow():
    u, v = "1 - (x**2 - y**2) / (x**2 + y**2)**2", "-2 * x * y / (x**2 + y**2)**2"
    given = {"type": "inflow", "rho": 1, "u": u, "v": v}
    held = {"type": "outlet", "p": f"1 + mach**2 * (1 - ({u})**2 - ({v})**2) / 2"}
    more = {"gas.mach": 1e-4, "scheme.sound": "skip", "obstacles.rod": "hypot(x, y) - 1"}
    errors = []
    for cells in (48, 96):
        case = box((cells,) * 2, [given, held], given, 2, u=1)
        loop = finished(case, more | {"grid.x": [-3, 3], "grid.y": [-3, 3]})
        fields, exact = loop.fields(), 1 - 1 / (loop.x + 1j * loop.y[:, None]) ** 2
        misses = fields["u"] - 1j * fields["v"] - exact, fields["p2"] - (1 - abs(exact) ** 2) / 2
        near = np.hypot(loop.x, loop.y[:, None]) < 2
        errors.append(np.nanmean(np.abs(misses)[:, near], axis=1))
    assert errors[-1].max() < 4e-3
    assert order_of(errors).min() > 1.5


@pytest.mark.parametrize("cells", [(140, 82), pytest.param((210, 123), marks=pytest.mark.slow)])
@pytest.mark.slow
def test_the_steady_drag_of_a_cylinder_in_a_channel(cells):
    """Schaefer and Turek (1996), with a shorter channel."""
    more = {"constants.U": 0.2, "grid.x": [0, 0.7], "grid.cells": cells, "time.end": 4}
    loop = finished("vortex-street", more)
    gauges = Gauges(loop.domain, loop.state, loop.loads)
    found = dict(zip(gauges.names, gauges.read(), strict=True))
    assert 500 * found["cylinder_force_x"] == pytest.approx(5.5795, rel=0.005)
    assert cells[1] < 100 or found["front_p2"] - found["back_p2"] == pytest.approx(
        0.11752, rel=0.03
    )


@pytest.mark.parametrize(("sound", "error"), [("skip", 0.005), ("resolve", 0.03)])
def test_a_slanted_channel_has_poiseuilles_flow_and_bears_its_push(sound, error):
    """Among shocks the push and the friction act in turns, so the shear swings within a step."""
    walls = {"shape": "sin(0.3 * pi) - abs(sin(pi * (y - x)))", "type": "no-slip"}
    more = {"gas.mach": 0.3, "scheme.sound": sound, "gas.viscosity": 0.1, "obstacles.walls": walls}
    loop = finished(
        box((40, 40), "periodic", "periodic", 2), more | {"source.acceleration": [1, 1]}
    )
    assert np.nanmax(loop.fields()["u"]) == pytest.approx(0.3**2 / 2 / (2 * 0.1), rel=0.02)
    assert loop.loads.read()["walls_force_x"] == pytest.approx(0.6, rel=error)


@both_regimes
def test_heat_flows_between_two_isothermal_circles(sound):
    radius, errors = "hypot(x - 0.503, y - 0.49)", []
    bodies = {
        "hot": {"shape": f"{radius} - 0.15", "temperature": 2, "type": "no-slip"},
        "cold": {"shape": f"0.45 - {radius}", "temperature": 1},
    }
    more = {
        "scheme.sound": sound,
        "gas.conductivity": 0.3,
        "gas.viscosity": 0.05,
        "obstacles": bodies,
    }
    for cells in (20, 40):
        case = box((cells,) * 2, end=100 if sound == "skip" else 2, temperature=1.5)
        loop = finished(case, more | {"gas.mach": 1e-3 if sound == "skip" else 1})
        exact = 1 - np.log(np.hypot(loop.x - 0.503, loop.y[:, None] - 0.49) / 0.45) / np.log(3)
        exact = exact.clip(1, 2)  # a cell whose centre is in a wall has the wall's temperature
        errors.append(np.nanmean(np.abs(loop.fields("temperature")["temperature"] - exact)))
    assert errors[-1] < 4e-3
    assert order_of(errors) > 1.8


@pytest.mark.parametrize("mach", [1, 1e-5])
def test_a_sealed_pocket_keeps_its_mass_and_its_heat(mach):
    more = {"gas.mach": mach, "scheme.sound": "skip", "obstacles.ring": RING}
    more["source.heating"] = "0.02 * (hypot(x - 0.5, y - 0.5) < 0.24)"
    loop = TimeLoop.start(load_case(box((40, 40), **STIRRED), more), "cpu")
    inside, before = (
        np.hypot(loop.x - 0.5, loop.y[:, None] - 0.5) < 0.25,
        loop.fields("rho", "E", "solid"),
    )
    loop.advance()
    for name, heat, error in (("rho", 0, 1e-13), ("E", 0.02, 1e-13 if mach == 1 else 1e-6)):
        after = total(loop.fields(name, "solid"), name, where=inside)
        before[name] += heat
        assert after == pytest.approx(total(before, name, where=inside), rel=error)


def test_a_pocket_whose_pressure_drowns_the_flow_is_refused():
    more = {"gas.mach": 1e-10, "scheme.sound": "skip", "obstacles.ring": RING}
    more["source.heating"] = "0.02 * (hypot(x - 0.5, y - 0.5) < 0.24)"
    with pytest.raises(RunError, match="obstacles seal off gas"):
        finished(box((40, 40), **STIRRED), more)


@pytest.mark.filterwarnings("ignore:.*leaves a gap")
@pytest.mark.parametrize(("mach", "viscosity"), [(3, 0), (10, 0), (10, 1e-3)])
@pytest.mark.parametrize(
    "shape", ["hypot(x - 0.5, y - 0.15) - 0.15", "abs(x - 0.5) + abs(y - 0.5) - 0.25"]
)
def test_gas_may_tear_away_from_cusps_and_corners(shape, mach, viscosity):
    more = {"gas.mach": mach, "gas.viscosity": viscosity}
    more["obstacles.body"] = {"shape": shape, "type": "no-slip"}
    loop = finished(box((40, 40), "periodic", u=1), more)
    assert loop.steps < 200
    assert np.nanmin(loop.fields()["p"]) > 0


@pytest.mark.parametrize("mach", [1e-3, 10])
def test_a_cold_body_may_stand_in_a_far_hotter_stream(mach):
    body = {"shape": "hypot(x - 0.5, y - 0.5) - 0.15", "type": "no-slip", "temperature": 0.1}
    more = {"gas.mach": mach, "gas.viscosity": 1e-3, "gas.conductivity": 4e-3, "obstacles.a": body}
    loop = finished(box((32, 32), "periodic", end=0.5, u=1), more | {"scheme.sound": "skip"})
    assert loop.steps < 300
    assert np.nanmin(loop.fields("temperature")["temperature"]) > 0.02
