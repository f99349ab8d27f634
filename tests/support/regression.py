"""The table of regression cases, and short runs of them.

Each case is a function of the grid's size. Together they cover every pair of features that share
code, and launch every kernel.
"""

import contextlib
import json
import signal
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from flows import (
    box,
    lopsided,
    obstructed,
    patched,
    reacting,
    steady,
    stiff,
    tube,
    with_metric,
    with_plate,
)

import gpueuler
from gpueuler import load_case

CELLS = (29, 23)
STEPS = 8
NORMS = Path(__file__).parents[1] / "fixtures" / "regression-norms.json"
SYMMETRIC = {"scheme.symmetric": True}
FLOAT32 = {"scheme.precision": "float32"}
UNIFORM_DENSITY = {"initial.jump": 0, "initial.rho": "1 + jump"}
PEAKS = {"output.peaks": True, "probes.a": [0.3, 0.52], "initial.p": "1 + 0.01 * cos(2 * pi * x)"}
# The NumPy back end refuses these cases.
COMPILED_ONLY = {"peaks", "steady-bodies", "steady-closed", "airfoil", "polar", "slotted-flap"}
COMPILED_ONLY |= {"slow-two-gases", "fast-two-gases", "slow-gases", "fast-gases"}
COMPILED_ONLY |= {"helium-cylinder", "richtmyer-meshkov", "helium-plume", "hydrogen-leak"}
COMPILED_ONLY |= {"fourth-order", "slow-moving", "fast-moving", "slow-shaken", "fast-shaken"}
COMPILED_ONLY |= {"pitching-airfoil", "flapping-foil", "vortex-induced-vibration"}
WARM_RAMP = {"shape": "x - 0.6 + 0.3 * y", "temperature": 1}


def _case(build, *arguments, **fixed):
    return lambda cells=CELLS, **more: build(*arguments, cells, **fixed | more)


def _near_vacuum(cells, **more):
    """Two streams that part so fast that the first-order fallback is needed."""
    case = tube((1, -9, 0.01), (0.01, 19, 0.01), 1)
    return load_case(case, {"grid.cells": list(cells)} | SYMMETRIC | more)


def _accelerated(cells, **more):
    """A stream that a force drives from the low-Mach into the compressible regime."""
    case = box(cells, "periodic", "wall", 3.0, u="0.32 + 0.02 * sin(2 * pi * y)")
    forcing = {"source.acceleration": [0.5, 0], "gas.viscosity": 1e-3, "scheme.sound": "skip"}
    return load_case(case, forcing | {"time.max_dt": 0.05} | more)


def _heated_atmosphere(cells, **more):
    """A closed column that warms so fast that its hydrostatic background is fitted again."""
    case = box(cells, end=50.0, temperature="1 + 0.01 * x", hydrostatic=True)
    heating = {"source.gravity": 1.5, "source.heating": "0.1 * exp(-y)", "time.max_dt": 0.5}
    return load_case(case, heating | {"scheme.sound": "skip", "gas.mixing": 0.01} | more)


def _mixture(sound, count, has_everything, cells, **more):
    """Gases that enter, stir and leave a box; perhaps with a body, diffusion and a reaction."""
    gases = {
        "a": {"gamma": 1.4, "constant": 1, "viscosity": 2e-3},
        "b": {"gamma": 1.6, "constant": 4, "viscosity": 1e-3},
        "c": {"gamma": 1.2, "constant": 0.5, "viscosity": 3e-3},
    }
    gases = {name: gases[name] for name in "abc"[:count]}
    entering = {"type": "inflow", "temperature": 1.1, "u": 0.1, "v": 0, "b_mole_fraction": "y / 2"}
    start = {"b": "0.3 * (x + y < 0.9)", "temperature": "1 + 0.1 * y", "hydrostatic": True}
    start |= {"c": "0.5 * x * y"} if count > 2 else {}
    case = box(cells, [entering, "open"], "wall", 3.0, u=0.1, v="0.05 * sin(pi * y)", **start)
    case |= {"gases": gases, "probes": {"here": [0.4, 0.4]}, "tracers": {"dye": "y"}}
    terms = {"scheme.sound": sound, "source.gravity": 0.1, "output.average_from": 0}
    if has_everything:
        terms |= SYMMETRIC | {
            "obstacles.ramp": {"shape": "y - 0.3 * x - 0.05"},
            "patches.way_out": {"side": "right"},
            "gas.conductivity": 0.01,
            "gas.diffusivity": "2e-3 * temperature / rho",
            "source.gases.b": "-0.2 * b",
            "source.heating": "0.1 * rho * b",
        }
    return load_case(case, terms | more)


def _moving(sound, cells, **more):
    """A warm body that plunges, and is free to turn and to drift, in a stream with a dye."""
    entering = {"type": "inflow", "rho": 1, "u": 0.1, "v": "0.01 * x", "dye": "y"}
    case = box(cells, [entering, "open"], "open", 3.0, u=0.1)
    body = {
        "shape": "hypot(x - 0.45, 1.3 * (y - 0.5)) - 0.24",
        "type": "no-slip",
        "temperature": 1.1,
    }
    spring = {"inertia": 0.01, "stiffness": 0.01, "start": 20}
    motion = {"x": {"mass": 0.1}, "y": "0.03 * sin(t)", "angle": spring, "pivot": [0.4, 0.5]}
    case |= {"obstacles": {"rod": body}, "motion": motion, "tracers": {"dye": "x"}}
    case |= {"probes": {"here": [0.8, 0.4]}, "patches": {"way_out": {"side": "right"}}}
    terms = {"gas.viscosity": 2e-3, "gas.conductivity": 5e-3, "output.average_from": 0}
    return load_case(case, terms | {"scheme.sound": sound} | more)


SHAKEN = {"motion.x": "0.05 * sin(t)"}
CASES = {
    # The paper's methods.
    "heun": _case(lopsided, "heun", "corner"),
    "ssprk3": _case(lopsided, "ssprk3", "open-x"),
    "primitive": _case(lopsided, "primitive", "open-y"),
    "dual-low": _case(lopsided, "dual-low", "periodic"),
    "dual-blend": _case(lopsided, "dual-blend", "corner"),
    "dual-high": _case(lopsided, "dual-high", "channel-y"),
    # The Euler equations alone.
    "compressible": _case(lopsided, "compressible", "corner"),
    "near-vacuum": _case(_near_vacuum),
    "low-mach": _case(lopsided, "low-mach", "wall", **UNIFORM_DENSITY),
    "low-mach-inflow": _case(lopsided, "low-mach", "inflow-only"),
    "heavy": _case(lopsided, "heavy", "open-y", **SYMMETRIC),
    "stretched": _case(with_metric, "compressible", "stretched"),
    "heavy-stretched": _case(with_metric, "heavy", "stretched"),
    # Gravity, sources, diffusion and tracers.
    "slow-terms": _case(lopsided, "slow-terms", "corner"),
    "fast-terms": _case(lopsided, "fast-terms", "corner", **SYMMETRIC),
    "slow-symmetric": _case(lopsided, "slow-terms", "wall", **SYMMETRIC),
    "slow-reacting": _case(reacting, "slow-terms"),
    "fast-reacting": _case(reacting, "fast-terms"),
    "slow-drag": _case(lopsided, "low-mach", "open-x", **{"source.acceleration": ["-9 * u", "u"]}),
    "regime-change": _case(_accelerated),
    "peaks": _case(_accelerated, **PEAKS),
    "new-background": _case(_heated_atmosphere),
    # Patches, an axis, and swirl.
    "slow-patches": _case(patched, "skip"),
    "fast-patches": _case(patched, "resolve"),
    "slow-round": _case(with_metric, "slow-terms", "x"),
    "fast-round": _case(with_metric, "fast-terms", "y"),
    "slow-swirl": _case(with_metric, "low-mach", "y"),
    "swirl-drag": _case(with_metric, "slow-terms", "y", **{"source.acceleration": ["-u", "-v"]}),
    # Bodies.
    "slow-bodies": _case(obstructed, "slow-terms", "open-y", obstacles={"ramp": WARM_RAMP}),
    "fast-bodies": _case(obstructed, "fast-terms", "open-y", obstacles={"ramp": WARM_RAMP}),
    "fourth-order": _case(obstructed, "compressible", "open-x", **{"scheme.order": 4}),
    "inviscid-bodies": _case(obstructed, "heavy", "periodic"),
    "slow-stiff": _case(stiff, "slow-terms"),
    "fast-stiff": _case(stiff, "fast-terms"),
    "slow-sealed": _case(with_plate, "slow-terms", "stretched"),
    "fast-sealed": _case(with_plate, "fast-terms", "round"),
    # The steady solver.
    "steady-bodies": _case(steady, "bodies"),
    "steady-closed": _case(steady, "closed"),
    # Several gases.
    "slow-two-gases": _case(_mixture, "skip", 2, False),
    "fast-two-gases": _case(_mixture, "resolve", 2, False),
    "slow-gases": _case(_mixture, "skip", 3, True),
    "fast-gases": _case(_mixture, "resolve", 3, True),
    # A moving grid.
    "slow-moving": _case(_moving, "skip"),
    "fast-moving": _case(_moving, "resolve"),
    "slow-shaken": _case(_mixture, "skip", 3, True, **SHAKEN),
    "fast-shaken": _case(_mixture, "resolve", 3, True, **SHAKEN),
    # Single precision.
    "slow-float32": _case(obstructed, "slow-terms", "open-x", **FLOAT32),
    "fast-float32": _case(obstructed, "fast-terms", "open-x", **FLOAT32 | SYMMETRIC),
}


def coarse(name, **more):
    """Return a shipped case on a grid that is just fine enough to hold its bodies."""
    case = load_case(name)
    limits = (128, 96) if name == "slotted-flap" else (96, 48) if case.obstacles else (24, 16)
    cells = [min(count, limit) for count, limit in zip(case.cells, limits, strict=True)]
    # A thin interface between the cell centres would leave only rounding noise.
    wide = {"constants.width": 0.2} if name == "rayleigh-taylor" else {}
    return load_case(name, {"grid.cells": cells} | wide | more)


SHIPPED = sorted(path.stem for path in (Path(__file__).parents[2] / "cases").glob("*.toml"))
ALL_CASES = CASES | {name: partial(coarse, name) for name in SHIPPED}


def short_run(build, backend="cpu", stops=(STEPS,), path="short.nc"):
    """Run a case, and return its last fields and its history by name.

    The run is interrupted after each count of steps in `stops`, and resumes from its checkpoint.
    """
    case, results = build(**{"output.history_steps": 1}), {}

    def after_step(simulation):
        if simulation.steps in stops or simulation.time == case.end:
            results.update(simulation.fields())
            signal.raise_signal(signal.SIGUSR1)

    for number, _ in enumerate(stops):
        mode = {"resume": True} if number else {"overwrite": True}
        with contextlib.suppress(gpueuler.Interrupted), warnings.catch_warnings(action="ignore"):
            gpueuler.run(case, path, backend=backend, quiet=True, callback=after_step, **mode)
    history = np.genfromtxt(f"{path}.csv", delimiter=",", names=True)
    return results | {f"history.{name}": history[name] for name in history.dtype.names}


def norms(results):
    """Return each field's root mean square, and a weighted mean that also sees its pattern."""
    found = {}
    for name in results.keys() - {"history.iterations"}:
        values = results[name]
        finite = np.where(np.isfinite(values), values, 0).ravel()
        weights = np.cos(np.arange(finite.size))
        pair = np.sqrt(np.mean(finite**2)), np.mean(weights * finite)
        found[name] = [float(f"{norm:.11g}") for norm in pair]
    return dict(sorted(found.items()))


def converged(build):
    """Return the same case with tight solves, so that its norms do not depend on the processor."""
    return partial(build, **{"pressure.tolerance": 1e-11})


def record():
    """Rewrite the stored norms. Do this only after a change that is meant to alter results."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        found = {name: norms(short_run(converged(build))) for name, build in ALL_CASES.items()}
    lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in found.items())
    NORMS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
