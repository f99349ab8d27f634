"""Patches: their exact flows, their budgets, and their mistakes."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from flows import assert_same_fields, box, finished, patched, stepped
from processes import assert_same_data

import gpueuler
from gpueuler import CaseError, load_case
from gpueuler.time_loop import TimeLoop

SOUNDS = ["skip", "resolve"]


def series(loop):
    return loop.loads.read()


@pytest.mark.parametrize("sound", SOUNDS)
@pytest.mark.parametrize("span", [(0.25, 0.5), (0.31, 0.637), (0.51, 0.53)])
@pytest.mark.parametrize("side", ["left", "top"])
def test_a_slot_delivers_its_exact_flow_wherever_it_ends(side, span, sound):
    u, v = (0.1, 0.02) if side == "left" else (0.02, -0.1)
    slot = {"side": side, "span": span, "type": "inflow", "rho": 2, "u": u, "v": v, "dye": 1}
    case = box((12, 12), end=2, rho=1.4) | {"patches": {"slot": slot}, "tracers": {"dye": 0}}
    loop = finished(case, {"scheme.sound": sound})
    exact, fields = 0.2 * (span[1] - span[0]), loop.fields()
    assert series(loop)["slot_mass_flow"] == pytest.approx(exact, rel=1e-3)
    assert loop.totals()["mass"] - 1.4 == pytest.approx(2 * exact, rel=1e-3)
    assert (fields["rho"] * fields["dye"]).mean() == pytest.approx(2 * exact, rel=1e-3)


@pytest.mark.parametrize("sound", SOUNDS)
def test_a_jet_within_a_coflow_and_the_coflow_both_deliver(sound):
    coflow = {"type": "inflow", "rho": 1.4, "u": 0.02, "v": 0}
    jet = {"side": "left", "span": [0.33, 0.52], "type": "inflow", "rho": 0.7, "u": 0.1, "v": 0}
    patches = {"jet": jet, "below": {"side": "left", "span": [0, 0.33]}}
    found = series(
        finished(
            box((12, 10), [coflow, "open"], end=3, rho=1.4) | {"patches": patches},
            {"scheme.sound": sound},
        )
    )
    assert (found["jet_mass_flow"], found["below_mass_flow"]) == pytest.approx(
        (0.07 * 0.19, 0.028 * 0.33), rel=1e-3
    )


@pytest.mark.parametrize(("sound", "back"), [("skip", 0.99), ("resolve", 0.7)])
def test_a_vents_flow_follows_its_span_within_a_face(sound, back):
    def flow(width):
        vent = {"side": "right", "span": [0, width], "type": "open", "p": back}
        case = box((10, 10), [{"type": "open", "p": 1}, "wall"], end=150, rho=1.4) | {
            "patches": {"vent": vent}
        }
        return -series(finished(case, {"scheme.sound": sound}))["vent_mass_flow"]

    widths = np.array([0.4, 0.401, 0.43, 0.449, 0.451, 0.47, 0.499, 0.5])
    flows = np.array([flow(width) for width in widths])
    assert flows[-1] > 1.2 * flows[0]
    shares = (flows - flows[0]) / (flows[-1] - flows[0])  # of the last face's flow
    np.testing.assert_allclose(shares, (widths - 0.4) / 0.1, atol=1 / 3)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("sound", SOUNDS)
def test_the_mass_budget_closes_at_every_step(sound, symmetric):
    case = patched(
        sound, **{"time.end": 1.5, "output.history_steps": 1, "scheme.symmetric": symmetric}
    )
    gpueuler.run(case, "a.nc", backend="cpu", quiet=True)
    rows = np.genfromtxt("a.nc.csv", delimiter=",", names=True)
    flows = np.array([rows[f"{name}_mass_flow"] for name in case.patches])
    np.testing.assert_allclose(
        np.diff(rows["mass"]), (rows["dt"] * flows.sum(axis=0))[1:], 0, 1e-14
    )
    assert np.abs(flows).max() > 0.05 and np.abs(rows["warm_mass_flow"]).max() < 1e-15


def test_the_budgets_of_momentum_and_heat_close_among_shocks():
    hot = {"type": "no-slip", "temperature": 2}
    patches = {side: {"side": side} for side in ("left", "right", "top")}
    patches |= {
        "hot": {"side": "bottom", "span": [0, 3 / 7]} | hot,
        "rest": {"side": "bottom", "span": [3 / 7, 1]},
    }
    case = box((14, 11), "no-slip", "wall", p="1 + 4 * (x + y < 0.5)") | {"patches": patches}
    loop = TimeLoop.start(load_case(case, {"gas.viscosity": 0.05, "gas.conductivity": 0.3}), "cpu")
    for _ in range(20):
        before, dt = loop.totals(), loop.step()
        gains = {name: total - before[name] for name, total in loop.totals().items()}
        for total, ending, sign in (
            ("momentum_x", "force_x", -1),
            ("momentum_y", "force_y", -1),
            ("energy", "heat_flow", 1),
        ):
            passed = sum(series(loop)[f"{name}_{ending}"] for name in patches)
            assert gains[total] == pytest.approx(sign * dt * passed, abs=1e-13)
    assert abs(series(loop)["rest_heat_flow"]) < 1e-15 * series(loop)["hot_heat_flow"]


@pytest.mark.parametrize("sound", SOUNDS)
def test_couettes_walls_report_their_shear_heat_and_load(sound):
    lid = {"side": "top", "type": "no-slip", "u": 0.01, "temperature": 1.01}
    floor = {"type": "no-slip", "temperature": 1}
    case = box((4, 8), "periodic", [floor, "wall"], 30, (2, 1), temperature=1, hydrostatic=True)
    case["patches"] = {"lid": lid, "half": {"side": "bottom", "span": [0.3, 1.3]}}
    loop = finished(
        case,
        {
            "gas.viscosity": 0.1,
            "gas.conductivity": 0.4,
            "source.gravity": 0.02,
            "scheme.sound": sound,
        },
    )
    found = series(loop)
    assert (found["lid_force_x"], found["half_force_x"]) == pytest.approx((-2e-3, 1e-3), rel=2e-3)
    assert (found["lid_heat_flow"], found["half_heat_flow"]) == pytest.approx(
        (8e-3, -4e-3), rel=2e-3
    )
    weight = 0.02 * loop.totals()["mass"]
    assert found["lid_force_y"] + 2 * found["half_force_y"] == pytest.approx(-weight, rel=2e-3)


def test_the_forces_on_a_steady_slow_duct_cancel():
    inlet = {"type": "inflow", "rho": 1, "u": "6 * y * (1 - y)", "v": 0}
    case = box((24, 16), [inlet, "open"], "no-slip", 10, (2, 1))
    case["patches"] = {side: {"side": side} for side in ("left", "right", "bottom", "top")}
    found = series(finished(case, {"gas.mach": 1e-6, "gas.viscosity": 0.1}))
    assert found["top_force_x"] == pytest.approx(1.2, rel=0.02)
    assert found["right_force_x"] == pytest.approx(1.2, rel=0.02)  # the momentum that leaves
    assert abs(sum(found[f"{side}_force_x"] for side in case["patches"])) < 0.02


@pytest.mark.parametrize("sound", SOUNDS)
def test_they_equal_numpy_and_outlast_a_resume(sound, backend):
    case = patched(sound, **{"time.end": 0.2, "output.every": 0.1, "output.units": "SI"})
    ours, theirs = stepped(case, backend, 4), stepped(case, "numpy", 4)
    assert_same_fields(ours.fields(), theirs.fields(), 1e-8)
    assert series(ours) == pytest.approx(series(theirs), abs=1e-8)
    gpueuler.run(case, "whole.nc", backend=backend, quiet=True)
    gpueuler.run(case, "cut.nc", overrides={"time.end": 0.1}, backend=backend, quiet=True)
    gpueuler.run(case, "cut.nc", backend=backend, quiet=True, resume=True)
    assert_same_data("cut.nc", "whole.nc")
    assert Path("cut.nc.csv").read_text() == Path("whole.nc.csv").read_text()
    assert xarray.load_dataset("whole.nc").slot_mass_flow.units == "kg m-1 s-1"


@pytest.mark.parametrize("sound", SOUNDS)
def test_the_host_does_no_work_for_steady_sides(sound, double, monkeypatch):
    loop = stepped(patched(sound, **{"gas.viscosity": 0, "gas.conductivity": 0}), "cuda", 3)
    for name in ("upload", "holding"):
        monkeypatch.setattr(loop.domain.backend, name, None)
    for condition in loop.domain.sides.conditions:
        monkeypatch.setattr(condition, "value", None)
    double.largest_transfer = 0
    loop.step()
    assert double.largest_transfer <= 8 * 15  # a reduction


@pytest.mark.parametrize(
    ("patches", "complaint"),
    [
        (
            {
                "a": {"side": "left", "span": [0, 0.5]},
                "b": {"side": "left", "span": [0.4, 1], "type": "open"},
            },
            r"patches\.b: overlaps patches\.a from 0\.4 to 0\.5",
        ),
        (
            {"a": {"side": "left", "span": [0.5, 1.5]}},
            r"patches\.a: its span .* not within the left",
        ),
        ({"a": {"side": "right", "span": [2, 3]}}, r"patches\.a: its span .* not within the right"),
        ({"a": {"side": "top", "type": "wall"}}, r"patches\.a: the top side is periodic"),
        ({"a": {"side": "left", "type": "periodic"}}, r"patches\.a: cannot be periodic"),
        ({"a": {"side": "lft"}}, r"patches\.a: .*did you mean left"),
        ({"a": {"span": [0, 1]}}, r"patches\.a: needs a side"),
        ({"a": {"side": "left", "span": [1, 0]}}, r"patches\.a: .*low below high"),
        ({"a": {"side": "left", "u": 1}}, r"patches\.a: without a type it only measures"),
        ({"a": {"side": "left", "type": "outlet"}}, r"patches\.a\.p: is missing"),
        ({"a": {"side": "left", "type": "outlet", "p": -1}}, r"patches\.a\.p: must be positive"),
        (
            {"a": {"side": "left", "span": [0.5, 0.5 + 1e-12], "type": "open"}},
            r"patches\.a: .*too short",
        ),
        ({"rod": {"side": "left"}}, r"patches\.rod: its series would have the names"),
        ({"a": "left"}, r"patches\.a: must be a table"),
    ],
)
def test_a_mistake_is_refused_by_name(patches, complaint):
    case = box((16, 16), "wall", "periodic") | {
        "patches": patches,
        "obstacles": {"rod": "hypot(x - 0.5, y - 0.5) - 0.2"},
    }
    with pytest.raises(CaseError, match=complaint):
        TimeLoop.start(case, "numpy")


def test_the_papers_methods_refuse_them():
    with pytest.raises(CaseError, match=r'patches\.a: needs scheme\.method = "adaptive"'):
        load_case("explosion", {"patches.a.side": "left"})


def test_a_patch_over_a_whole_side_is_that_side():
    vent = {"type": "outlet", "p": 0.99}
    start = {"rho": 1.4, "u": "0.1 * y"}
    as_side = finished(box((9, 8), ["wall", vent], **start) | {"patches": {"a": {"side": "right"}}})
    as_patch = finished(box((9, 8), "wall", **start) | {"patches": {"a": {"side": "right"} | vent}})
    assert_same_fields(as_patch.fields(), as_side.fields(), 1e-12)
