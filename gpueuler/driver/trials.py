"""Short runs that together launch every kernel, for `gpueuler doctor --full`."""

from typing import Any

from gpueuler.case.model import Case
from gpueuler.case.reader import load_case

Keys = dict[str, Any]

STEPS = 4  # the fourth is the first that measures how steady the flow is
_INFLOW = {"type": "inflow", "temperature": 1, "u": 0.1, "v": 0}
_BOX: Keys = {
    "grid": {"x": [0, 2], "y": [0, 1]},
    "boundary": {"x": "wall", "y": "wall"},
    "initial": {
        "temperature": "1 + 0.1 * sin(3 * x + y)",
        "u": "0.1 * sin(pi * x) * cos(pi * y)",
        "v": "-0.1 * cos(pi * x) * sin(pi * y)",
        "p": 1,
    },
    "time": {"end": 10},
    "pressure": {"tolerance": 1e-11},
}

_SLOW: Keys = {"scheme.sound": "skip"}
_FAST: Keys = {"scheme.sound": "resolve"}
_STREAM: Keys = {"boundary.x": [_INFLOW, "open"], "patches.exit.side": "right", "initial.u": 0.1}
_CHANNEL: Keys = {"boundary.x": [_INFLOW | {"p": 1}, {"type": "outlet", "p": 1}], "initial.u": 0.1}
_ROD: Keys = {"obstacles.rod": {"shape": "hypot(x - 0.7, y - 0.45) - 0.21"}}
_WARM_ROD: Keys = {"obstacles.rod": _ROD["obstacles.rod"] | {"type": "no-slip", "temperature": 1.1}}
_SHELL: Keys = {"obstacles.shell": "abs(hypot(x - 1.5, y - 0.5) - 0.3) - 0.02"}
_STRETCHED: Keys = {"grid.spacing_x": "1 + x", "grid.spacing_y": "1 + y"}
_SWIRL: Keys = {"grid.axis": "x", "boundary.y": ["axis", "wall"], "initial.swirl": "0.1 * x * y"}
_GRAVITY: Keys = {"source.gravity": 0.3, "initial.hydrostatic": True}
_HEATING: Keys = {"source.heating": "0.01 * x"}
_DIFFUSION: Keys = {"gas.viscosity": 1e-4, "gas.conductivity": 4e-4}
_DYE: Keys = {"tracers.dye": "0.5 + 0.4 * sin(5 * x * y)", "gas.diffusivity": 1e-4}
_STIFF: Keys = {"gas.viscosity": 50, "gas.conductivity": 200, "gas.diffusivity": 50}
_STIFF |= {"time.startup_steps": 9, "time.startup_dt": 2e-3}
# Such a conductivity would turn larger differences of temperature into a supersonic expansion.
_STIFF |= {"initial.temperature": 1, "obstacles.rod.temperature": 1.0002}
_SOURCES: Keys = {
    "source.acceleration": ["0.1 * sin(x * y + t)", "-v"],
    "source.heating": "0.1 * dye * exp(-1 / temperature)",
    "source.tracers.dye": "-dye * exp(-1 / temperature)",
    "source.sponge": "maximum(0, y - 0.5)",
}
_RECORDS: Keys = {"output.average_from": 0, "output.peaks": True, "time.steady": 1e-12}
_RECORDS |= {"probes.middle": [1.1, 0.6], "scheme.symmetric": True}
_GASES: Keys = {
    "gases.light": {"gamma": 1.6, "constant": 2, "viscosity": 1e-4},
    "gases.medium": {"gamma": 1.4, "constant": 1, "viscosity": 2e-4},
    "gases.heavy": {"gamma": 1.2, "constant": 0.5, "viscosity": 3e-4},
    "initial.medium": "0.2 * x * y",
    "initial.heavy": "0.2 + 0.1 * sin(4 * x)",
    "gas.conductivity": 4e-4,
    "gas.diffusivity": "1e-4 * temperature",
    "source.gases.heavy": "-0.1 * heavy",
    "tracers.dye": "y",
    "scheme.symmetric": True,
}
_MOTION: Keys = {"motion": {"x": {"mass": 1}, "y": "0.02 * sin(t)", "angle": "3 * sin(t)"}}
_STEADY: Keys = {"steady": {"tolerance": 1e-12}, "gas.viscosity": 0.02, "gas.conductivity": 0.08}
_VACUUM: Keys = {"initial.u": "where(x < 1, -40, 90)", "boundary.x": "free"}
_VACUUM |= {"initial.temperature": "where(x < 1, 1, 100)"}

TRIALS: dict[str, Keys] = {
    "central-upwind": {"scheme.method": "central-upwind"},
    "primitive": {"scheme.method": "primitive", "gas.mach": 0.05} | _CHANNEL,
    "dual": {"scheme.method": "dual", "gas.mach": 0.3, "time.cfl": 0.1},
    "compressible": _FAST,
    "fourth order": _FAST | {"scheme.order": 4},
    "near vacuum": _FAST | _VACUUM,
    "low-Mach": _SLOW | _GRAVITY,
    "compressible terms": _FAST | _WARM_ROD | _STREAM | _DIFFUSION | _DYE | _SOURCES | _RECORDS,
    "low-Mach terms": _SLOW | _WARM_ROD | _STREAM | _DIFFUSION | _DYE | _SOURCES | _RECORDS,
    "compressible stiff": _FAST | _WARM_ROD | _DYE | _STIFF | _HEATING,
    "low-Mach stiff": _SLOW | _WARM_ROD | _SHELL | _DYE | _STIFF | _HEATING,
    "compressible swirl": _FAST | _SWIRL | _DIFFUSION,
    "low-Mach swirl": _SLOW | _SWIRL | _STRETCHED | _DIFFUSION,
    "compressible gases": _FAST | _ROD | _GRAVITY | _GASES,
    "low-Mach gases": _SLOW | _ROD | _GRAVITY | _GASES,
    "compressible motion": _FAST | _ROD | _STREAM | _MOTION,
    "low-Mach motion": _SLOW | _WARM_ROD | _STREAM | _DIFFUSION | _MOTION,
    "steady, with a body": _STEADY | _WARM_ROD | _STREAM | _HEATING,
    "steady, closed": _STEADY
    | _GRAVITY
    | {"boundary.y": ["no-slip", {"type": "no-slip", "u": 0.2}]},
}


def precisions_of(trial: str) -> tuple[str, ...]:
    """The paper's methods run only in float64."""
    return ("float64",) if "scheme.method" in TRIALS[trial] else ("float64", "float32")


def trial_case(trial: str, cells: tuple[int, int], precision: str) -> Case:
    return load_case(_BOX, TRIALS[trial] | {"grid.cells": cells, "scheme.precision": precision})
