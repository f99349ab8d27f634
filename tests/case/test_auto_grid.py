"""grid.around, the scales of the coefficients, and the warnings about a user's own grid."""

import warnings

import numpy as np
import pytest
from flows import box
from hypothesis import given, settings
from hypothesis import strategies as st

from gpueuler import CaseError, load_case
from gpueuler.case.airfoil_resolution import unresolved_airfoils
from gpueuler.case.spacing import max_growth
from gpueuler.physics.rigid_body import Pose
from gpueuler.time_loop import TimeLoop


def around(body, **more):
    start = {"rho": 1.2, "u": 10, "v": 0, "p": 1e5}
    case = {"grid": {"around": "a"}, "obstacles": {"a": body}, "initial": start}
    return load_case(case | {"time": {"end": 1}}, more)


def width_at(case, axis, place):
    return np.interp(place, case.grid.centres(axis), case.grid.widths(axis))


@given(st.floats(-20, 20), st.floats(0.01, 100), st.floats(-50, 50), st.floats(-50, 50))
@settings(max_examples=8)
def test_a_line_meets_the_trailing_edge_and_the_nose_is_resolved(angle, chord, x, y):
    case = around({"naca": "2412", "angle": angle, "chord": chord, "at": [x, y]})
    tail = y - chord * np.sin(np.deg2rad(angle))
    assert np.abs(case.grid.edges(1) - tail).min() < 1e-4 * chord
    assert max(width_at(case, 0, x), width_at(case, 1, y)) < 0.0158 * chord / 6
    assert max(max_growth(case.grid.widths(axis), False)[0] for axis in (0, 1)) < 0.3
    assert np.prod(case.grid.cells) < 60_000


def test_refinement_distance_and_an_override_of_the_cells():
    plain = around({"naca": "0012"})
    finer = load_case(plain, {"grid.refinement": 2, "grid.distance": 400})
    np.testing.assert_allclose(finer.grid.edges(1)[::2], plain.grid.edges(1), atol=1e-9)
    assert load_case(plain, {"grid.distance": 10}).grid.x == pytest.approx((-10, 11))
    assert load_case(plain, {"grid.cells": [50, 41]}).grid.cells == (50, 41)
    turned = load_case(plain, {"obstacles.a.angle": 30})
    assert np.abs(turned.grid.edges(1) + 0.5).min() < 1e-9


def test_a_gap_a_boundary_layer_and_a_wake_are_resolved():
    second = {"obstacles.b": "hypot(x - 1.03, y) - 0.5", "grid.around": ["a", "b"]}
    assert width_at(around("hypot(x, y) - 0.5", **second), 0, 0.515) < 0.03 / 6
    rod = around({"shape": "hypot(x, y) - 0.5", "type": "no-slip"}, **{"gas.viscosity": 12e-4})
    assert width_at(rod, 1, 0.5) < 0.25 / 1e4**0.5 and width_at(rod, 0, 2.5) < 0.1


@pytest.mark.parametrize(
    "shape", ["hypot(x - 300, y + 40) - 0.01", "where(hypot(x - 300, y + 40) < 0.01, -1, 1)"]
)
def test_a_small_shape_is_found_far_from_the_origin(shape):
    placed = {"shape": shape.replace("x - 300, y + 40", "x, y"), "at": [300, -40]}
    for body in [placed] if "where" in shape else [placed, shape]:
        case = around(body)
        assert width_at(case, 0, 300.01) < 0.02 / 40
        assert case.scales.length == pytest.approx(0.02, rel=0.01)


def test_around_an_axis_the_grid_starts_on_it():
    case = around("hypot(x, y) - 0.5", **{"grid.axis": "x"})
    assert case.grid.y[0] == 0 and case.sides[2].is_axis
    assert case.scales.area == pytest.approx(np.pi / 4)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"grid.around": "b"}, "grid.around: there is no body b"),
        ({"grid.around": 3}, "grid.around: must be a body's name"),
        ({"grid.x": [0, 1]}, "grid.x: cannot be given beside grid.around"),
        ({"grid.refinement": 0}, "grid.refinement"),
        ({"obstacles.a": "y"}, "obstacles.a is unbounded"),
        ({"obstacles.a": "1 + x**2"}, "not negative at any point"),
        ({"initial.u": 0, "reference.length": 2}, "reference.speed: is missing"),
    ],
)
def test_bad_keys_are_named(more, message):
    with pytest.raises(CaseError, match=message):
        around({"naca": "0012"}, **more)


def test_the_scales_follow_the_chord_the_stream_and_the_reference():
    case = around({"naca": "4412", "chord": 2, "angle": 90, "at": [1, 1]})
    assert case.scales == pytest.approx((2, 2, 60, 0, 1, 0.5), abs=1e-3)
    given = {"reference": {"length": 3, "speed": 2, "density": 1, "point": [0, 0]}}
    scales = load_case(case, given).scales
    assert scales.coefficients(np.array([6.0, 12.0]), 0.0, (1.5, 0), Pose()) == [2, 1, -1]


def own_grid(cells, at):
    wing = {"obstacles.wing": {"naca": "0012", "at": [0.5, at]}}
    return load_case(box(cells, "open", "open", size=(2, 1), u=0.2), wing)


def test_a_coarse_nose_and_an_edge_off_its_line_are_warned_of():
    edge, nose = unresolved_airfoils(own_grid((100, 50), 0.507))
    assert "0.35 cells off a grid line" in edge and "nose" in nose and "grid.around" in nose
    assert not list(unresolved_airfoils(own_grid((400, 200), 0.5)))


@pytest.mark.slow
def test_a_compressible_run_says_when_it_exceeds_the_stagnation_pressure():
    more = {"scheme.sound": "resolve", "initial.u": 0.06, "time.end": 80}
    with warnings.catch_warnings(record=True, action="always") as caught:
        TimeLoop.start(load_case(own_grid((64, 32), 0.5), more), "cpu").advance()
    assert any("stagnation pressure" in str(own.message) for own in caught)
