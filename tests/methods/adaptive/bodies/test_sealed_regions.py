"""Gas that bodies seal off, and sides that they hide."""

import numpy as np
import pytest
from flows import box, finished, inflow, outlet

AIR = {"size": (2, 1), "rho": 1.2, "p": 1e5}


@pytest.mark.parametrize("heated", ["x < 1", "x > 1"])
def test_a_heated_room_leaves_its_neighbour_alone(heated):
    """Each in turn is the larger, whose pressure is the run's p0."""
    more = {
        "obstacles.wall": "abs(x - 1.07) - 0.03",
        "source.heating": f"8e4 * ({heated.replace('1', '1.07')})",
    }
    loop = finished(box((20, 10), **AIR), more)
    fields, is_heated = loop.fields(), (loop.x < 1.07) == (heated == "x < 1")
    assert loop.steps < 10
    np.testing.assert_allclose(
        fields["p"], np.tile(np.where(is_heated, 132000, 1e5), (10, 1)), rtol=1e-9
    )
    assert np.abs(fields["rho"] - 1.2).max() < 1e-7
    assert abs(loop.loads.read()["wall_force_x"]) == pytest.approx(32000, rel=1e-9)


def test_a_tank_at_three_bar_leaves_a_slow_stream_as_a_solid_would():
    radius, runs = "hypot(x - 0.7, y - 0.52)", []
    for shape, held in ((f"abs({radius} - 0.19) - 0.01", 2e5), (f"{radius} - 0.2", 0)):
        start = {"u": f"1 * ({radius} > 0.19)", "p": f"1e5 + {held} * ({radius} < 0.19)"}
        case = box((48, 24), [inflow(1, p=1e5), outlet(1e5)], end=1.5, **AIR | start)
        runs.append(
            finished(
                case, {"obstacles.tank": {"shape": shape, "type": "no-slip"}, "gas.viscosity": 0.01}
            )
        )
    tank, solid = runs
    assert tank.regime == "low-Mach" and tank.steps < 1.2 * solid.steps
    assert tank.fields()["p"][12, 16] == pytest.approx(3e5, rel=1e-8)
    assert tank.loads.read()["tank_force_x"] == pytest.approx(
        solid.loads.read()["tank_force_x"], rel=0.01
    )


def test_a_sealed_room_conducts_as_it_would_by_itself():
    """At five times the pressure, its gas has five times the heat capacity."""
    walls, flows = [{"type": "wall", "temperature": 1.05}, "wall"], []
    for other in (1, 5):
        case = box((40, 6), walls, end=0.3, temperature=1, p=f"where(x < 0.4, 5, {other})")
        more = {"obstacles.wall": "abs(x - 0.4) - 0.01", "gas.conductivity": 1, "gas.mach": 1e-3}
        more |= {"patches.hot": {"side": "left"}, "scheme.sound": "skip"}
        more |= {"obstacles.wall": "0.39 - x"} if other == 5 else {}
        loop = finished(case, more)
        flows.append([loop.loads.read()["hot_heat_flow"], loop.fields()["p"][0, 0] - 5])
    assert flows[0] == pytest.approx(flows[1], rel=0.03)


def test_a_hidden_outlet_counts_for_nothing():
    sides = [{"type": "inflow", "rho": 1.2, "u": 0.2, "v": 0}, outlet(1e5)]
    more = {"obstacles.plug": "0.8 - x", "scheme.sound": "skip", "time.max_dt": 0.3}
    loop = finished(box((20, 10), sides, end=1.2, **AIR), more)
    assert loop.steps < 10
    assert np.nanmean(loop.fields()["p"]) == pytest.approx(1e5 * np.exp(0.42), rel=2e-4)


def test_nothing_happens_behind_a_shut_valve():
    loop = finished(
        box((40, 20), [outlet(102000), outlet(1e5)], end=5, **AIR),
        {"obstacles.valve": "abs(x - 1) - 0.2"},
    )
    exact = np.where(loop.x < 1, 1.2 * 1.02 ** (1 / 1.4), 1.2)
    assert np.nanmax(np.abs(loop.fields()["rho"] - exact)) < 2e-5
    assert loop.loads.read()["valve_force_x"] == pytest.approx(2000, rel=1e-6)
