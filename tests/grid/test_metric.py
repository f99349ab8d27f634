"""Stretched and axisymmetric grids: order, conservation, and what must stay as it is."""

import itertools

import numpy as np
import pytest
from flows import assert_same_fields, box, finished, order_of, stepped, with_metric

from gpueuler import load_case
from gpueuler.analysis.convergence import exact_errors
from gpueuler.time_loop import TimeLoop

pytestmark = pytest.mark.filterwarnings("ignore:.*discard")
REGIMES = {
    "compressible": {"scheme.sound": "resolve"},
    "low-Mach": {"scheme.sound": "skip", "gas.mach": 1e-4},
}
both_regimes = pytest.mark.parametrize("regime", REGIMES)
STRETCHED = {"grid.spacing_x": "1 + 2 * x", "grid.spacing_y": "1.4 - y**2"}
# A ring that rolls up in a closed can, around the y axis.
STIRRED = {
    "rho": "1 + 0.3 * sin(3 * x * x + 2 * y)",
    "u": "0.2 * pi * x * (1 - x**2) * cos(pi * y)",
    "v": "-0.4 * (1 - 2 * x**2) * sin(pi * y)",
}


def volumes(loop):
    x, y = (np.diff(loop.case.grid.volumes_below(n, loop.case.grid.edges(n))) for n in (0, 1))
    return np.outer(y, x)


@pytest.mark.parametrize("scheme", ["slow-terms", "fast-terms"])
@pytest.mark.slow
def test_stiff_friction_of_swirl_agrees_with_numpy(scheme):
    more = {"gas.viscosity": 100, "time.startup_steps": 9, "time.startup_dt": 0.002}
    case = with_metric(scheme, "y", **more)
    assert_same_fields(*(stepped(case, name, 2).fields() for name in ("cpu", "numpy")), 1e-7)


@both_regimes
def test_a_moving_vortex_is_second_order_on_a_stretched_grid(regime):
    more = {"scheme.method": "adaptive", "gas.mach": 1 if regime == "compressible" else 1e-3}
    more |= {f"grid.spacing_{name}": f"2 - cos(pi * {name} / 10)" for name in "xy"}
    errors = [
        exact_errors(
            finished("vortex", REGIMES[regime] | more | {"grid.cells": [n, n], "time.end": 1})
        )
        for n in (48, 192)
    ]
    assert order_of(np.array(errors))[1:3].min() / 2 > 1.9


@pytest.mark.parametrize("spacing", [1, "1 + 2 * {}"])
def test_a_spherical_pulse_is_second_order(spacing):
    errors, reach = [], 1.4**0.5 * 0.35
    for cells in (32, 64, 128):
        start = {
            "bump": "1e-6 * exp(-(x**2 + y**2) / 0.15**2)",
            "rho": "1 + bump / 1.4",
            "p": "1 + bump",
        }
        more = {f"grid.spacing_{n}": spacing if spacing == 1 else spacing.format(n) for n in "xy"}
        loop = finished(
            box((cells, cells), ["axis", "wall"], end=0.35, **start), more | {"grid.axis": "y"}
        )
        r = np.hypot(loop.x, loop.y[:, None])
        exact = sum(s * np.exp(-((s / 0.15) ** 2)) for s in (r - reach, r + reach)) / (2 * r)
        errors.append(np.abs(1e6 * (loop.fields("p")["p"] - 1) - exact).mean())
    assert errors[-1] < 6e-5
    assert order_of(errors) > 1.9


@both_regimes
@pytest.mark.parametrize("swirl", [0, "0.6 * x * (1 - x**2)**2 * (1 + 0.5 * cos(pi * y))"])
def test_a_rolling_ring_is_second_order_up_to_the_axis(regime, swirl):
    start = STIRRED | {"rho": "1 + 0.2 * cos(pi * x) * cos(pi * y)", "swirl": swirl}
    start["u"] = "0.2 * pi * x * (1 - x**2)**2 * cos(pi * y)"
    start["v"] = "-0.4 * (1 - x**2) * (1 - 3 * x**2) * sin(pi * y)"
    more = REGIMES[regime] | {
        "grid.axis": "y",
        "grid.spacing_x": "3 - cos(pi * x)",
        "gas.mach": 0.3 if regime == "compressible" else 1e-4,
    }
    # With swirl and sound, the two columns at the axis of 24 cells are not yet asymptotic.
    sizes = (48, 96, 192) if swirl and regime == "compressible" else (24, 48, 96)
    fields = [finished(box((n, n), end=0.3, **start), more).fields() for n in sizes]
    for name in ("rho", "u", "v", "swirl")[: 3 + bool(swirl)]:
        errors = []
        for coarse, fine in itertools.pairwise(fields):
            count = len(coarse[name])
            errors.append(
                np.abs(coarse[name] - fine[name].reshape(count, 2, count, 2).mean(axis=(1, 3)))
            )
        assert order_of([error.mean() for error in errors]) > 1.7, name
        assert order_of([error[:, : len(error) // 12].mean() for error in errors]) > 1.7, name


@both_regimes
@pytest.mark.parametrize(
    "terms", [{}, {"gas.viscosity": 0.01, "gas.conductivity": 0.02, "source.gravity": 0.3}]
)
def test_a_closed_can_keeps_its_totals(regime, terms):
    more = {"grid.axis": "y", "tracers.dye": "x > 0.5", "initial.hydrostatic": bool(terms)}
    case = box((24, 20), end=3, swirl="x * (1 - x * y)", **STIRRED)
    loop = TimeLoop.start(load_case(case, REGIMES[regime] | STRETCHED | more | terms), "cpu")

    def totals():
        fields = loop.fields()
        mass = volumes(loop) * fields["rho"]
        return [mass.sum(), (mass * fields["dye"]).sum(), (mass * loop.x * fields["swirl"]).sum()]

    before, energy = totals(), loop.totals()["energy"]
    assert loop.totals()["mass"] == pytest.approx(np.pi * before[0], rel=1e-13)
    loop.advance()
    assert loop.regime == regime
    np.testing.assert_allclose(totals(), before, rtol=1e-12)
    if regime == "compressible":
        assert loop.totals()["energy"] == pytest.approx(energy, rel=1e-13)


@both_regimes
@pytest.mark.parametrize("axis", [{}, {"grid.axis": "x"}])
def test_a_uniform_stream_stays_uniform(regime, axis):
    across = 0 if axis else 0.1
    case = box((24, 20), "open", ["axis" if axis else "open", "open"], end=5, u=0.3, v=across)
    fields = finished(case, REGIMES[regime] | STRETCHED | axis).fields()
    for name, value in (("rho", 1), ("u", 0.3), ("v", across)):
        np.testing.assert_allclose(fields[name], value, rtol=0, atol=1e-12)


@pytest.mark.parametrize("sound", ["skip", "resolve"])
@pytest.mark.parametrize("axis", [{}, {"grid.axis": "y"}])
def test_an_atmosphere_stays_at_rest(sound, axis):
    air = {"temperature": "288 - 0.0065 * y", "p": 101325, "hydrostatic": True}
    more = {"gas.constant": 287, "source.gravity": 9.81, "scheme.sound": sound}
    more |= {"grid.spacing_x": "1000 + x", "grid.spacing_y": "500 + y"}
    loop = finished(box((12, 30), ["wall", "open"], end=100, size=(8000, 9000), **air), more | axis)
    assert max(np.abs(values).max() for values in loop.fields("u", "v").values()) < 1e-9


@both_regimes
def test_either_axis_gives_the_same_answer(regime):
    def turned(formula):
        return formula.translate(str.maketrans("xy", "yx"))

    more = REGIMES[regime] | {
        "gas.viscosity": 0.01,
        "scheme.symmetric": True,
        "pressure.tolerance": 1e-12,
    }
    start = STIRRED | {"swirl": "x * (1 - x * y)"}
    other = {{"u": "v", "v": "u"}.get(name, name): turned(text) for name, text in start.items()}
    first = finished(
        box((20, 16), end=0.5, **start), more | {"grid.axis": "y", "grid.spacing_x": "1 + x"}
    )
    second = finished(
        box((16, 20), end=0.5, **other), more | {"grid.axis": "x", "grid.spacing_y": "1 + y"}
    )
    fields = second.fields("rho", "u", "v", "swirl")
    fields["u"], fields["v"] = fields["v"], fields["u"]
    assert_same_fields(first.fields(), {name: values.T for name, values in fields.items()}, 1e-7)


@both_regimes
def test_flow_between_turning_cylinders_is_couettes(regime):
    sides = [{"type": "no-slip", "swirl": 0.2}, {"type": "no-slip", "swirl": -0.1}]
    more = {"grid.axis": "y", "grid.x": [1, 2], "grid.spacing_x": "x", "gas.viscosity": 0.2}
    errors = []
    for cells in (8, 16):
        loop = finished(box((cells, 1), sides, "periodic", end=10), REGIMES[regime] | more)
        exact = -0.4 / 3 * loop.x + 1 / (3 * loop.x)
        errors.append(np.abs(loop.fields("swirl")["swirl"] - exact).max())
    assert errors[-1] < 5e-4
    assert order_of(errors) > 1.8


@both_regimes
def test_flow_in_a_pipe_is_poiseuilles_and_its_wall_bears_the_force(regime):
    more = {"grid.axis": "x", "grid.spacing_y": "2 - y", "gas.viscosity": 0.02}
    more |= {"source.acceleration": [8e-4, 0], "patches.pipe.side": "top"}
    loop = finished(box((1, 24), "periodic", ["axis", "no-slip"], end=100), REGIMES[regime] | more)
    np.testing.assert_allclose(loop.fields("u")["u"][:, 0], 0.01 * (1 - loop.y**2), atol=3e-5)
    assert loop.loads.read()["pipe_force_x"] == pytest.approx(8e-4 * np.pi, rel=1e-3)


@pytest.mark.parametrize("spacings", [("0.01 + abs(x - 0.5)",) * 2, ("1", "1e-4 + y")])
def test_the_solve_takes_no_longer_where_cells_are_long(spacings):
    def iterations(more):
        drop = {
            "rho": "1 + 9 * (hypot(x - 0.5, y - 0.3) < 0.2)",
            "u": "sin(pi * x) * cos(pi * y)",
            "v": "-cos(pi * x) * sin(pi * y)",
        }
        case = load_case(
            box((96, 96), **drop), REGIMES["low-Mach"] | more | {"pressure.tolerance": 1e-8}
        )
        return stepped(case, "cpu").method.solver.max_iterations

    x, y = spacings
    assert (
        iterations({"grid.spacing_x": x, "grid.spacing_y": y.replace("x", "y")})
        <= iterations({}) + 2
    )
