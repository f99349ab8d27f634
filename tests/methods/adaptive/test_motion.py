"""Bodies that move with the grid, against exact solutions, invariances and budgets."""

import motion_benchmarks
import numpy as np
import pytest
import xarray
from flows import assert_same_fields, box, finished, order_of, stepped
from motion_benchmarks import CYLINDER, around_cylinder

import gpueuler
from gpueuler import CaseError, Simulation, load_case
from gpueuler.analysis.surface import surface
from gpueuler.output.result import Result
from gpueuler.simulation import loop_of
from gpueuler.time_loop import TimeLoop

pytestmark = pytest.mark.filterwarnings("ignore:obstacles")
TUMBLING = {"x": "0.3 * sin(2 * t)", "y": "0.2 * t**2", "angle": "10 + 25 * sin(3 * t)"}
TUMBLING |= {"pivot": [0.2, -0.1]}
STREAM = {"rho": 1, "u": 0.7, "v": 0.2, "p": 1}
GASES = {"a": {"gamma": 1.4, "constant": 1}, "b": {"gamma": 1.6, "constant": 4}}


@pytest.mark.parametrize("mach", [1, 1e-3])
@pytest.mark.parametrize("viscosity", [0, 0.01])
@pytest.mark.parametrize("x", ["open", [{"type": "inflow"} | STREAM, {"type": "outlet", "p": 1}]])
def test_a_uniform_stream_stays_uniform_under_any_motion(mach, viscosity, x):
    case = box((24, 20), x, "open", size=(2, 2), **STREAM) | {"motion": TUMBLING}
    more = {"gas.mach": mach, "gas.viscosity": viscosity, "grid.spacing_y": "1 + y**2"}
    loop = finished(case, more | {"output.average_from": 0})
    assert loop.regime == ("compressible" if mach == 1 else "low-Mach")
    found = loop.fields("rho", "u", "v", "p2", "u_mean", "v_mean", "vorticity")
    for name, value in zip(found, (1, 0.7, 0.2, 0, 0.7, 0.2, 0), strict=True):
        np.testing.assert_allclose(found[name], value, atol=1e-12, err_msg=name)
    assert loop.totals()["momentum_y"] == pytest.approx(0.2 * 4)


def past_a_wing(mach, viscosity, u, **more):
    case = box((75, 60), "open", "open", 1.0, (5, 4), u=u, temperature=1)
    wall = {"type": "no-slip", "temperature": 1.2} if viscosity else {}
    case["obstacles"] = {"wing": {"naca": "0024", "angle": 8, "at": [2, 2]} | wall}
    gas = {"gas.mach": mach, "gas.viscosity": viscosity, "gas.conductivity": viscosity}
    return finished(case, gas | {"tracers.dye": "y / 4"} | more)


@pytest.mark.parametrize("mach", [2, 0.01])
@pytest.mark.parametrize("viscosity", [0, 0.01])
def test_a_gliding_body_feels_the_force_of_a_fixed_one_in_a_stream(mach, viscosity):
    fixed = past_a_wing(mach, viscosity, 0.8)
    gliding = past_a_wing(mach, viscosity, 0, motion={"x": "-0.8 * t", "pivot": [2, 2]})
    assert gliding.steps == fixed.steps
    found, expected = gliding.loads.read(), fixed.loads.read()
    for name in ("force_x", "force_y", "heat_flow", "moment"):
        tolerance = 1e-3 if name == "moment" else 5e-5
        assert found[f"wing_{name}"] == pytest.approx(expected[f"wing_{name}"], abs=tolerance)
    fields = gliding.fields()
    assert_same_fields(fields | {"u": fields["u"] + 0.8}, fixed.fields(), 1e-3)


@pytest.mark.parametrize("sound", ["resolve", "skip"])
def test_a_sphere_glides_along_its_axis_through_two_gases(sound):
    def drag(u, motion):
        case = box((60, 24), "open", ["axis", "open"], 2.0, (5, 2), u=u, temperature=1, b="y / 4")
        case |= {"gases": GASES, "obstacles": {"ball": "hypot(x - 2, y) - 0.5"}, "motion": motion}
        return finished(case, {"grid.axis": "x", "scheme.sound": sound}).loads.read()

    fixed, gliding = drag(0.15, None), drag(0, {"x": "-0.15 * t"})
    assert gliding["ball_force_x"] == pytest.approx(fixed["ball_force_x"], abs=1e-5)
    assert gliding["b_mass"] == pytest.approx(fixed["b_mass"], rel=1e-6)


@pytest.mark.parametrize("mach", [0.5, 1e-3])
def test_a_vortex_seen_from_a_rocking_grid_converges_at_second_order(mach):
    start = {
        "rho": 1,
        "u": "-y * exp(-(x**2 + y**2))",
        "v": "x * exp(-(x**2 + y**2))",
        "p2": "-0.25 * exp(-2 * (x**2 + y**2))",
        "p0": 1,
    }
    errors = []
    for count in (32, 64):
        case = {"grid": {"x": [-5, 5], "y": [-5, 5], "cells": [count, count]}, "initial": start}
        case |= {"boundary": {"x": "open", "y": "open"}, "motion": TUMBLING, "time": {"end": 1}}
        loop = finished(
            case, {"gas.mach": mach, "scheme.sound": "skip" if mach < 0.1 else "resolve"}
        )
        x, y = loop.domain.pose.placed(*loop.domain.centres(), (0.2, -0.1))
        errors.append(np.abs(loop.fields("v")["v"] - x * np.exp(-(x**2 + y**2))).mean())
    assert errors[1] < 3e-4
    assert order_of(errors) > 1.8


@pytest.mark.parametrize("viscosity", [0, 0.01])
@pytest.mark.parametrize(("angle", "tolerance"), [(0, 1e-4), ("40 * sin(2 * t)**2", 0.01)])
def test_the_work_of_the_wall_closes_the_energy_budget(viscosity, angle, tolerance):
    """The sound has not reached the boundaries by the end."""
    case = box((150, 150), "open", "open", 1.0, (5, 5), rho=1.4)
    wall = {"type": "no-slip"} if viscosity else {}
    case["obstacles"] = {"body": {"shape": "hypot(x - 2.5, 2 * (y - 2.5)) - 0.6"} | wall}
    case["motion"] = {"x": "0.2 * t**2", "y": "0.1 * t**3", "angle": angle, "pivot": [2.4, 2.5]}
    loop = TimeLoop.start(load_case(case, {"gas.viscosity": viscosity, "scheme.sound": "resolve"}))
    start, work, of_bodies = loop.totals(), 0.0, loop.loads.of_bodies
    while loop.time < 1:
        dt = loop.step()
        pose = loop.domain.motion.pose_at(loop.time - 0.5 * dt)
        rates = [*pose.to_grid_axes(pose.u, pose.v), pose.spin]
        work -= of_bodies.total_impulse(dt, loop.loads.region_scales()) @ rates
    assert loop.totals()["mass"] == pytest.approx(start["mass"], rel=1e-10)
    assert loop.totals()["energy"] - start["energy"] == pytest.approx(
        work, rel=tolerance + 0.2 * viscosity
    )


@pytest.mark.parametrize("mach", [0.5, 1e-3])
def test_a_turning_slip_cylinder_leaves_still_gas_alone(mach):
    def top_speed(count):
        case = around_cylinder(1, 2, count, motion={"angle": "30 * t**2"}, time={"end": 1})
        loop = finished(
            case, {"gas.mach": mach, "scheme.sound": "resolve" if mach > 0.1 else "auto"}
        )
        return np.nanmax(np.hypot(*loop.fields("u", "v").values()))

    speeds = [top_speed(count) for count in (64, 128)]
    assert speeds[1] < 0.01 * 0.5 * np.pi / 3  # of the rim's
    assert order_of(speeds) > 1.7


def on_a_spring(dt, mass=0.1 * np.pi / 4, **more):
    """A cylinder whose frequency would be 1, with an added mass of pi / 4."""
    spring = {"mass": mass, "stiffness": mass + np.pi / 4, "start": 0.01}
    case = around_cylinder(1, 30, 100, motion={"y": spring}, time={"end": 7.5, "max_dt": dt})
    return finished(case, more)


def test_a_body_of_a_tenth_of_the_displaced_mass_swings_at_second_order():
    heights = [on_a_spring(dt).domain.pose.y for dt in (0.15, 0.075, 0.0375)]
    assert order_of(np.abs(np.diff(heights))) > 1.8
    assert heights[-1] == pytest.approx(0.01 * np.cos(7.5), abs=3e-4)


@pytest.mark.parametrize("mach", [0.3, 1e-3])
def test_a_light_ellipse_that_is_free_in_all_three_coordinates_is_carried_by_the_stream(mach):
    area = np.pi / 8
    motion = {name: {"mass": 0.1 * area} for name in "xy"}
    motion |= {"angle": {"inertia": 0.1 * area / 12.8, "start": 30}}
    body = {"shape": "hypot(x, 2 * y) - 0.5", "type": "no-slip"}
    case = around_cylinder(1, 4, 64, motion=motion, obstacles={"body": body}, time={"end": 6})
    more = {"gas.mach": mach, "gas.viscosity": 0.2, "initial.u": 1}
    pose = finished(case, more | {"scheme.sound": "resolve" if mach > 0.1 else "skip"}).domain.pose
    np.testing.assert_allclose(pose[3:], (1, 0, 0), atol=0.06)


def test_a_light_body_that_keeps_a_tight_domain_ringing_is_reported():
    motion = {"y": {"mass": 0.01, "velocity": 1e-6}}
    case = around_cylinder(1, 2, 40, motion=motion, time={"end": 0.4, "max_dt": 5e-4})
    with pytest.warns(UserWarning, match="not settling on one motion"):
        finished(case, {"scheme.sound": "skip", "motion.y.force": "1e-3 * (t < 1e-3)"})


def test_a_free_piston_drives_the_whole_column_of_gas():
    case = box((80, 4), "open", "wall", 0.5, (20, 1)) | {"gas": {"mach": 1e-5}}
    case |= {"obstacles": {"piston": "abs(x - 10.1) - 0.5"}}
    loop = finished(case, {"motion.x": {"mass": 0.1, "force": "0.01 * t"}, "time.max_dt": 0.02})
    assert loop.domain.pose.u == pytest.approx(0.01 * 0.5**2 / 2 / 19.1, rel=0.01)


def test_a_torsion_spring_is_in_radians_and_its_angle_in_degrees_clockwise():
    spring = {"inertia": 1e6, "stiffness": 4e6, "damping": 0, "moment": 1e6, "velocity": 10}
    series = finished(
        around_cylinder(1, 3, 32, motion={"angle": spring}, time={"end": 1})
    ).loads.read()
    exact = np.rad2deg(0.25 * (1 - np.cos(2))) + 5 * np.sin(2)
    assert series["motion_angle"] == pytest.approx(exact, rel=3e-3)


def test_the_step_and_the_regime_follow_a_body_that_starts_from_rest():
    case = around_cylinder(1, 3, 48, motion={"x": "t**3 / 300"}, time={"end": 8}, gas={"mach": 1})
    loop, regimes = TimeLoop.start(load_case(case, {"scheme.sound": "skip"})), []
    while loop.time < 8:
        dt = loop.step()
        regimes.append(loop.regime)
        assert dt * loop.domain.pose.u < np.diff(loop.x).min()
    assert (regimes[0], regimes[-1]) == ("low-Mach", "compressible")


def test_the_gas_outside_is_given_in_the_fixed_frame():
    sheared = {"type": "open", "p": 1, "rho": 1, "u": "1 + 0.2 * y", "v": 0}
    case = box((16, 16), sheared, sheared, 2.0, u="1 + 0.2 * y") | {"motion": {"y": "0.5 * t"}}
    loop = finished(case, {"gas.mach": 1e-3})
    u = loop.fields("u")["u"]
    np.testing.assert_allclose(u, 1 + 0.2 * (loop.y[:, None] + 1) + 0 * u, atol=0.01)


def test_set_fields_and_probes_use_the_fixed_axes():
    case = box((8, 8), "open", "open") | {"motion": {"angle": 90}, "probes": {"a": [0.5, 0.5]}}
    simulation = Simulation(case)
    simulation.set_fields(u=0.1)
    np.testing.assert_allclose(loop_of(simulation).state.current.array[2, 4, 10], 0.1)
    np.testing.assert_allclose(list(simulation.fields("u", "v").values())[1], 0, atol=1e-16)
    gpueuler.run(case, "out.nc", overrides={"initial.u": 0.1}, quiet=True)
    assert np.genfromtxt("out.nc.csv", delimiter=",", names=True)["a_u"][-1] == pytest.approx(0.1)


def test_the_surface_of_a_turning_cylinder_has_the_shear_of_couette_flow():
    casing = {"shape": "1 - hypot(x, y)", "type": "no-slip", "u": "y", "v": "-x"}
    case = box((48, 48), end=2) | {"motion": {"angle": "-rad2deg(t)"}}
    case["obstacles"] = {"body": {"shape": CYLINDER, "type": "no-slip"}, "casing": casing}
    more = {"grid.x": [-1.1, 1.1], "grid.y": [-1.1, 1.1], "gas.mach": 1e-3, "gas.viscosity": 0.2}
    gpueuler.run(case, "out.nc", overrides=more, quiet=True)
    with Result("out.nc") as result:
        shear = surface(result, "body", -1)["shear"]
        vorticity = result.field("vorticity", -1)[24, 40]
    assert abs(shear.mean()) == pytest.approx(2 * 0.2 * 4 / 3, rel=0.03)
    assert vorticity == pytest.approx(-2 / 3, rel=0.03)
    with xarray.open_dataset("out.nc") as output:
        assert float(output.motion_angle[-1]) == pytest.approx(-np.rad2deg(2))


def test_a_picture_shows_the_body_where_it_is():
    case = around_cylinder(1, 3, 40, motion={"x": "t", "angle": "90 * t", "pivot": [1, 0]})
    gpueuler.run(case | {"time": {"end": 1}}, "out.nc", quiet=True)
    (outline,) = gpueuler.plot("out.nc", "u").axes[0].patches
    np.testing.assert_allclose(outline.get_path().get_extents().bounds, (1.5, 0.5, 1, 1), atol=1e-3)


def test_a_free_body_adds_one_wait_for_the_device(double):
    def waits(motion):
        case = around_cylinder(1, 2, 16, motion=motion, time={"end": 9}, gas={"mach": 1})
        loop = stepped(load_case(case, {"initial.u": 1}), "cuda", 1)
        before = double.counts["synchronisations"]
        loop.step()
        return double.counts["synchronisations"] - before

    assert [waits(own) for own in (None, {"y": "0.01 * sin(t)"}, {"y": {"mass": 1}})] == [1, 1, 2]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"motion.x": "t + 0.01 * (t > 0.3)"}, r"motion.x: jumps by 0.01 at t = 0.3"),
        ({"motion.angle": "mod(500 * t, 360)"}, r"motion.angle: jumps by 360 at t = 0.72"),
        ({"motion.y": "sqrt(0.5 - t)"}, r"motion.y: .* not finite at t = 0.5"),
        ({"motion.y": "1 / (t - 0.3)"}, r"motion.y: jumps"),
        ({"motion.y": "x * t"}, r"motion.y: unknown name x"),
        ({"motion.y": {"stiffness": 1}}, r"motion.y.mass: is missing"),
        ({"motion.angle": {"mass": 1}}, r"motion.angle.mass: unknown key"),
        ({"motion.x": {"mass": 1, "force": "log(t)"}}, r"motion.x: its applied load is not finite"),
        ({"motion.x": {"mass": 1}}, r"motion.x: is free, but there are no \[obstacles\]"),
        ({"motion.angle": "t", "source.gravity": 1}, r"motion.angle: .* source.gravity"),
        ({"motion.angle": "t", "boundary.x": "periodic"}, r"motion.angle: .* periodic"),
        ({"motion.angle": "t", "source.sponge": 1}, r"motion.angle: .* source.sponge"),
        ({"motion.y": "t", "source.gravity": 1}, r"motion.y: under source.gravity"),
        ({"motion.y": "t", "grid.axis": "x", "boundary.y": ["axis", "wall"]}, r"motion.y: an axis"),
        ({"motion.x": "t", "steady": {}}, r"motion: is not supported by \[steady\]"),
        ({"motion.x": "t", "scheme.method": "dual"}, r"motion: needs scheme.method"),
    ],
)
def test_a_bad_motion_is_refused_by_name(overrides, message):
    with pytest.raises(CaseError, match=message):
        load_case(box((8, 8), "open"), overrides)


def test_a_sudden_change_of_speed_is_allowed():
    motion = {"x": "maximum(t - 0.5, 0)"}
    loop = finished(
        around_cylinder(1, 10, 64, motion=motion, time={"end": 0.7}), {"scheme.sound": "skip"}
    )
    assert loop.totals()["kinetic_energy"] == pytest.approx(np.pi / 8, rel=0.05)


@pytest.mark.parametrize("name", ["piston", "added-mass", "torque"])
def test_each_exact_solution_is_met_within_one_percent(name):
    for figure, (found, right) in motion_benchmarks.BENCHMARKS[name](1.0).items():
        assert found == pytest.approx(right, rel=0.01), figure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fineness", "tolerance"),
    [
        ("oscillating-cylinder", 1, 0.03),
        ("cylinder-on-a-spring", 0.6, 0.05),
        ("agard-ct5", 0.6, 0.05),
    ],
)
def test_each_published_result_is_met(name, fineness, tolerance):
    for figure, (found, right) in motion_benchmarks.BENCHMARKS[name](fineness).items():
        assert found == pytest.approx(right, rel=tolerance), figure
