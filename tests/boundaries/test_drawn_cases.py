"""Starts, sides and forcings drawn at Mach 0.001 to 0.3, against central-upwind on a finer grid.

The default must agree. For a longer hunt, run this file with a first and a last seed, and with
tests/support on PYTHONPATH.
"""

import re
import sys
import warnings

import numpy as np
import pytest
from flows import finished
from scipy import fft

from gpueuler import load_case
from gpueuler.analysis.norms import averaged_to
from gpueuler.time_loop import TimeLoop

RHO, P, C = 1.2, 101325.0, (1.4 * 101325 / 1.2) ** 0.5
CELLS, FINER = 16, 48


def draw(seed):
    """A case in air, with its speed and how often sound crosses it."""
    random = np.random.default_rng(seed)
    speed = C * 10 ** random.uniform(-3, np.log10(0.3))
    crossings = min(10 ** random.uniform(0.3, 1.5), 0.5 * C / speed + 1)
    end = crossings / C

    def maybe(term, chance=0.4):
        return f" + {random.uniform(-1, 1):.3f} * {term}" if random.random() < chance else ""

    def in_time():
        shapes = [
            "1",
            "1",
            "{s}",
            "sin(pi * {s})**2",
            "({s} > 0.3)",
            "exp(-(({s} - 0.4) / 0.1)**2)",
        ]
        return random.choice(shapes).format(s=f"(t / {end})")

    def open_side(axis, inward):
        kind = random.choice(["wall", "free", "outlet", "inflow"], p=[0.3, 0.2, 0.3, 0.2])
        if kind == "outlet":
            push = RHO * C * speed / crossings  # which brings the gas to that speed
            return {"type": kind, "p": f"{P}{maybe(f'{push} * {in_time()}')}"}
        if kind == "inflow":
            along, across = "uv" if axis == "x" else "vu"
            normal = f"{inward * speed * random.uniform(0.2, 0.7)} * {in_time()}"
            return {
                "type": kind,
                "rho": random.choice([RHO, 0.8, 2]),
                along: normal,
                across: 0,
                "p": P,
            }
        return kind

    x_sides = "periodic" if random.random() < 0.25 else [open_side("x", 1), open_side("x", -1)]
    y_sides = random.choice(["periodic", "wall", "wall", "other"])
    y_sides = [open_side("y", 1), open_side("y", -1)] if y_sides == "other" else str(y_sides)
    bump = "exp(-((x - 0.5)**2 + (y - 0.5)**2) / 0.04)"
    swirl = maybe(f"{6 * speed} * {bump}", 0.6)
    initial = {
        "rho": f"{RHO}{maybe(f'0.7 * {bump}')}",
        "u": f"0{swirl and swirl + ' * (0.5 - y)'}{maybe(speed / 2, 0.25)}"
        + maybe(f"{speed / 2} * sin(2 * pi * x)", 0.2),
        "v": f"0{swirl and swirl + ' * (x - 0.5)'}{maybe(f'{speed / 2} * {bump}', 0.2)}",
        "p": f"{P}{maybe(f'{RHO * C * speed / 2} * {bump}', 0.2)}",
    }
    tables = {
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [CELLS, CELLS]},
        "boundary": {"x": x_sides, "y": y_sides},
        "initial": initial,
        "time": {"end": end},
    }
    return load_case(tables), speed, crossings


def swirl_of(u, v):
    """The velocity that the vorticity induces in a closed box, which sound leaves alone."""
    vorticity = np.gradient(v, axis=1) - np.gradient(u, axis=0)
    waves = (np.pi * np.arange(1, CELLS + 1) / CELLS) ** 2
    return np.array(np.gradient(fft.idstn(fft.dstn(vorticity) / (waves + waves[:, None]))))


def measures(simulation):
    fields = {
        name: averaged_to(values, (CELLS, CELLS)) for name, values in simulation.fields().items()
    }
    return {
        "mass": fields["rho"].mean() / RHO,
        "pressure": fields["p"].mean() / P,
        "entropy": np.log(fields["p"] / fields["rho"] ** 1.4) / 1.4,
        "swirl": swirl_of(fields["u"], fields["v"]),
        "stream": np.array([fields["u"].mean(), fields["v"].mean()]),
    }


def reference_for(case):
    """central-upwind cannot impose an inflow. Resolved sound on the finer grid then stands in."""
    imposes = any("rho" in side.values for side in case.sides)
    method = {"scheme.sound": "resolve"} if imposes else {"scheme.method": "central-upwind"}
    return finished(case, {"grid.cells": [FINER, FINER], **method})


def comparable(seed):
    """The first draw in which gas moves, and whose sides mean the same to the reference."""
    for attempt in range(100):
        case, speed, crossings = draw((seed, attempt) if attempt else seed)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            fields = finished(case).fields()
        is_unclear = any(re.search("free side|another grid|corner", str(w.message)) for w in said)
        if not is_unclear and np.hypot(fields["u"], fields["v"]).max() > 1e-3 * speed:
            return case, speed, crossings
    raise AssertionError("no draw can be compared")


def disagreements(seed):
    """Each measure that differs by more than is allowed, and by what factor."""
    case, speed, crossings = comparable(seed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        simulation = TimeLoop.start(case, "cpu")
        start = measures(simulation)["entropy"]
        simulation.advance()
        warned = any("sound is filtered out" in str(warning.message) for warning in said)
        ours, theirs = measures(simulation), measures(reference_for(case))
    # Each grid starts from its own samples.
    ours["entropy"] -= start
    theirs["entropy"] -= measures(
        TimeLoop.start(
            load_case(case, {"grid.cells": [FINER] * 2, "scheme.sound": "resolve"}), "cpu"
        )
    )["entropy"]
    mach, moved = speed / C, speed * case.end
    sound = 3.0 if warned else 0.2  # in units of the speed
    allowed = {
        "mass": sound * mach + 0.1 * moved,
        "pressure": 1.4 * (sound * mach + 0.1 * moved),
        "entropy": 0.005 * crossings**0.5 + 0.15 * moved,  # central-upwind melts a hot spot
        "swirl": (0.05 + 0.003 * crossings) * speed,
        "stream": sound * speed,
    }
    ratios = {name: np.abs(ours[name] - theirs[name]).mean() / allowed[name] for name in allowed}
    return {name: round(float(ratio), 2) for name, ratio in ratios.items() if not ratio <= 1}


@pytest.mark.parametrize("seed", [*range(16), 53, 1014, 1146, 5282, 11541, 11882])
@pytest.mark.slow
def test_the_default_agrees(seed):
    assert disagreements(seed) == {}


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            found = disagreements(seed)
        except Exception as error:
            found = error
        if found:
            print(seed, repr(found), flush=True)
