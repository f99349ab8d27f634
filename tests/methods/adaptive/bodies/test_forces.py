"""Forces, moments and sliding walls, against budgets and exact answers."""

import numpy as np
import pytest
from flows import box, finished

from gpueuler import load_case
from gpueuler.time_loop import TimeLoop

both_regimes = pytest.mark.parametrize("sound", ["skip", "resolve"])
RADIUS = "hypot(x - 0.503, y - 0.49)"


@both_regimes
@pytest.mark.parametrize("kind", ["wall", "no-slip"])
@pytest.mark.parametrize(
    "grid",
    [
        {},
        {"grid.spacing_x": "2 + cos(2 * pi * x)"},
        {"grid.axis": "x", "boundary.y": ["axis", "wall"]},
    ],
)
def test_a_force_is_the_momentum_that_the_gas_lost(grid, kind, sound):
    """Over a periodic box, in steps of one length."""
    wing = {"naca": "4412", "chord": 0.6, "angle": 12, "at": [0.2, 0.55], "type": kind}
    more = {
        "obstacles.wing": wing,
        "gas.viscosity": 0.002,
        "gas.mach": 0.01 if sound == "skip" else 0.2,
        "scheme.sound": sound,
    }
    loop = TimeLoop.start(load_case(box((80, 72), "periodic", "periodic", u=1), more | grid), "cpu")
    loop.advance(0.1)
    dt, forces, momenta = 0.8 * loop.step(), [], []
    for _ in range(60):
        assert loop.step(loop.time + dt) == pytest.approx(dt)
        forces.append([loop.loads.read()[f"wing_force_{n}"] for n in "xy"])
        momenta.append([loop.totals()[f"momentum_{n}"] for n in "xy"])
    # Among shocks a force is the mean of two steps.
    ends = [np.mean(momenta[last - 1 - (sound == "resolve") : last], axis=0) for last in (10, 60)]
    impulse, lost = dt * np.sum(forces[10:], axis=0), ends[0] - ends[1]
    count = 1 if "grid.axis" in grid else 2
    # With a metric, the low-Mach regime itself keeps the box's momentum only to second order.
    error = 2e-3 if grid and sound == "skip" else 1e-3
    assert impulse[:count] == pytest.approx(lost[:count], abs=error * np.abs(lost[:count]).max())


def test_slippery_posts_bear_the_push_on_a_viscous_gas():
    more = {
        "gas.viscosity": 0.2,
        "source.acceleration": [1, 0],
        "obstacles.post": f"{RADIUS} - 0.2",
    }
    loop = finished(box((32, 32), "periodic", "periodic", 4, p=1e5), more)
    assert loop.loads.read()["post_force_x"] == pytest.approx(1 - 0.04 * np.pi, rel=1e-3)


@pytest.mark.parametrize(("sound", "mach"), [("skip", 1e-3), ("resolve", 0.2)])
def test_a_turning_cylinder_has_couettes_flow_and_torque(sound, mach):
    at, inner, outer = [0.503, 0.49], 0.2, 0.45
    bodies = {
        "rotor": {
            "shape": f"hypot(x, y) - {inner}",
            "u": "0.49 - y",
            "v": "x - 0.503",
            "type": "no-slip",
            "at": at,
        },
        "drum": {"shape": f"{outer} - hypot(x, y)", "type": "no-slip", "at": at},
    }
    more = {"obstacles": bodies, "gas.viscosity": 0.05, "gas.mach": mach, "scheme.sound": sound}
    loop = finished(box((48, 48), end=1.5), more)
    strength, loads = 1 / (inner**-2 - outer**-2), loop.loads.read()
    x, y = loop.x - at[0], loop.y[:, None] - at[1]
    exact = strength * x * (1 / (x**2 + y**2) - outer**-2)
    assert np.nanmax(np.abs(loop.fields()["v"] - exact)[np.hypot(x, y) > inner]) < 0.002
    torque = 4 * np.pi * 0.05 * strength
    assert [loads["rotor_moment"], loads["drum_moment"]] == pytest.approx(
        [-torque, torque], rel=0.01
    )


def test_a_wall_that_is_told_to_move_through_itself_is_named():
    body = {"shape": f"{RADIUS} - 0.2", "type": "no-slip", "u": 1}
    with pytest.warns(UserWarning, match="obstacles.a: u and v point through its wall"):
        TimeLoop.start(load_case(box((20, 20)), {"obstacles.a": body, "gas.viscosity": 0.1}), "cpu")


def test_keys_that_need_diffusion_say_so():
    floor = {"shape": "y - 0.213", "type": "no-slip", "temperature": 2}
    with pytest.warns(UserWarning) as caught:
        TimeLoop.start(load_case(box((16, 16)), {"obstacles.floor": floor}), "cpu")
    assert [str(w.message)[:37] for w in caught] == [
        "obstacles.floor: without gas.viscosit",
        "obstacles.floor: without gas.conducti",
    ]
