"""Cases and measures that several test modules share."""

import numpy as np
from exact_riemann import exact_riemann

from gpueuler import load_case
from gpueuler.time_loop import TimeLoop

INFLOW = {
    "type": "inflow",
    "rho": "1.1 + 0.02 * sin(3 * (x + y) + t)",
    "u": 0.4,
    "v": "0.3 + 0.1 * t",
    "p": 1.0,
}
OUTLET = {"type": "outlet", "p": "1 + mach**2 * 0.05 * x * y"}
BOUNDARY_MIXES = {
    "periodic": ("periodic", "periodic"),
    "free": ("free", "free"),
    "wall": ("wall", "wall"),
    "channel-x": ("periodic", ["wall", "free"]),
    "channel-y": (["free", "wall"], "periodic"),
    "corner": (["wall", "free"], ["free", "wall"]),
    "open-x": ([INFLOW, OUTLET], "wall"),
    "open-y": ("periodic", [INFLOW, OUTLET]),
    "inflow-only": ([INFLOW, "free"], ["wall", "free"]),
}
TERMS = {
    "source.gravity": 0.8,
    "source.acceleration": ["0.3 * sin(4 * y + t)", "0.2 * x"],
    "source.heating": "0.2 * cos(3 * x - 2 * t) * y",
    "gas.viscosity": "0.01 * temperature**0.7",
    "gas.conductivity": 0.03,
    "gas.diffusivity": 0.004,
    "gas.mixing": 0.002,
    "tracers.dye": "x > 0.5 + y",
    "tracers.smoke": "0.5 + 0.4 * sin(7 * x * y)",
    "initial.hydrostatic": True,
}
SLIDING = {"type": "no-slip", "temperature": "1 + 0.1 * sin(x + y + t)"}
# Each way through the kernels, as overrides of `lopsided`.
SCHEMES = {
    "heun": {"scheme.method": "central-upwind", "gas.mach": 0.7},
    "ssprk3": {"scheme.method": "central-upwind", "gas.mach": 0.7, "time.integrator": "ssprk3"},
    "primitive": {"scheme.method": "primitive", "gas.mach": 0.05},
    "dual-low": {"scheme.method": "dual", "gas.mach": 1e-3},
    "dual-blend": {"scheme.method": "dual", "gas.mach": 0.3, "time.cfl": 0.1},
    "dual-high": {"scheme.method": "dual", "gas.mach": 0.95, "time.cfl": 0.15},
    "low-mach": {"gas.mach": 1e-3, "scheme.sound": "skip"},
    "heavy": {"gas.mach": 1e-3, "initial.jump": 30, "scheme.sound": "skip"},
    "compressible": {"gas.mach": 1.0},
    "slow-terms": {"gas.mach": 0.05, "scheme.sound": "skip"} | TERMS,
    "fast-terms": {"gas.mach": 1.0} | TERMS,
}


def lopsided(scheme, mix="periodic", cells=(19, 14), **more):
    """A flow without any symmetry, on cells that are not square."""
    tables = {
        "grid": {"x": [0.1, 1.3], "y": [-0.2, 0.5], "cells": list(cells)},
        "boundary": dict(zip("xy", BOUNDARY_MIXES[mix], strict=True)),
        "initial": {
            "jump": 0.2,
            "rho": "1 + 0.1 * sin(5 * x + 2 * y) + jump * (hypot(x - 0.6, 1.5 * y - 0.3) < 0.27)",
            "u": "0.4 + 0.3 * sin(4 * x - 7 * y + 1)",
            "v": "0.2 + 0.2 * cos(3 * x + 8 * y * x)",
            "p0": 1.0,
            "p2": "0.2 * sin(6 * x + 0.5) * cos(9 * y)",
        },
        "time": {"end": 1.0},
        "pressure": {"tolerance": 1e-12},
    }
    if scheme.endswith("terms"):
        x, y = (
            [sides] * 2 if isinstance(sides, str) else [*sides] for sides in BOUNDARY_MIXES[mix]
        )
        x[0], y[1] = (
            {"wall": SLIDING | {name: 0.5}}.get(str(side), side)
            for name, side in (("v", x[0]), ("u", y[1]))
        )
        tables["boundary"] = {"x": x, "y": y}
        more = {"source.gravity": 0} | more if y[0] == "periodic" else more
    return load_case(tables, SCHEMES[scheme] | more)


def obstructed(scheme, mix="open-x", cells=(29, 23), **more):
    """With a warm, rough body in the middle, and a smooth one across two sides."""
    bodies = {
        "obstacles.rod": {
            "shape": "hypot(x - 0.62, 1.3 * (y - 0.17)) - 0.19",
            "type": "no-slip",
            "temperature": "1 + 0.1 * x",
        },
        "obstacles.ramp.shape": "y + 0.2 - 0.5 * (x - 0.93)",
    }
    return lopsided(scheme, mix, cells, **bodies | more)


def stiff(scheme, cells=(29, 23), **more):
    """With bodies, and diffusion that takes the multigrid from the first step."""
    gas = {"gas.viscosity": 100, "gas.conductivity": 300, "gas.diffusivity": 100}
    steps = {"time.startup_steps": 9, "time.startup_dt": 0.002, "time.end": 0.02}
    start = {"initial.jump": 0, "initial.rho": "1 + jump", "obstacles.rod.temperature": 1.002}
    walls = {"boundary.x": ["no-slip", {"type": "wall", "heat_flux": 0.5}]}
    return obstructed(scheme, "wall", cells, **gas | steps | start | walls | more)


def patched(sound, cells=(19, 14), **more):
    """A room in which every kind of patch ends within a face, and patches take in all the flow."""
    patches = {
        "slot": {
            "side": "left",
            "span": [0.27, 0.43],
            "type": "inflow",
            "temperature": 0.9,
            "u": "0.3 + y",
            "v": 0.1,
            "dye": 1,
        },
        "vent": {"side": "left", "span": [-0.13, 0.08], "type": "open"},
        "warm": {
            "side": "bottom",
            "span": [0.31, 0.8],
            "type": "no-slip",
            "u": 0.2,
            "temperature": 1.2,
        },
        "drain": {"side": "bottom", "span": [0.8, 1.12], "type": "outlet", "p": 1},
        "sky": {"side": "top", "span": [0.1, 0.9]},
        "roof": {"side": "top", "span": [0.9, 1.3], "type": "wall"},
    }
    terms = {
        "gas.viscosity": 0.01,
        "gas.conductivity": 0.03,
        "source.gravity": 0.5,
        "initial.hydrostatic": True,
        "tracers.dye": "x * y",
    }
    sides = {"boundary.y": ["wall", "open"], "patches": patches, "scheme.sound": sound}
    return lopsided(
        "compressible",
        "wall",
        cells,
        **{"gas.mach": 0.05 if sound == "skip" else 1} | terms | sides | more,
    )


def with_metric(scheme, kind, cells=(19, 14), **more):
    """Stretched both ways; or stretched around an axis along x or y, with swirl and a jet."""
    grid = {"grid.spacing_x": "1 + x", "grid.spacing_y": "1.3 - y**2"}
    if kind == "stretched":
        return lopsided(
            scheme,
            "open-y",
            cells,
            **{"grid.spacing_y": "1.3 - y**2", "grid.spacing_x": "2 + sin(pi * x / 0.6)"} | more,
        )
    radius, start = ("y", "left") if kind == "x" else ("x", "bottom")
    jet = {"type": "inflow", "rho": 1, "u": 0.3, "v": 0.2, "swirl": radius}
    lid = {"type": "no-slip", "swirl": radius} if scheme.endswith("terms") else "wall"
    around = {
        "grid.axis": kind,
        f"grid.{radius}": [0, 0.8],
        f"boundary.{radius}": ["axis", "open"],
        f"boundary.{kind}": ["wall", lid],
        "patches.jet": {"side": start, "span": [0, 0.3]} | jet,
        "initial.swirl": f"{radius} * (1 - x * y)",
    }
    level = {"source.gravity": 0} if kind == "x" else {}
    return lopsided(scheme, "wall", cells, **grid | around | level | more)


def stepped(case, backend, steps=3, **options):
    simulation = TimeLoop.start(case, backend, **options)
    for _ in range(steps):
        simulation.step(1e3)
    return simulation


def finished(case, overrides=None, backend="cpu"):
    simulation = TimeLoop.start(load_case(case, overrides), backend)
    simulation.advance()
    return simulation


def assert_same_fields(actual, expected, tolerance):
    """Relative to each field's largest value; velocities share theirs."""
    expected = {name: np.asarray(values) for name, values in expected.items()}
    gas = expected["solid"] < 1 if "solid" in expected else ...
    speed = max(np.abs(expected["u"][gas]).max(), np.abs(expected["v"][gas]).max())
    for name, values in expected.items():
        scale = speed if name in ("u", "v") else np.nanmax(np.abs(values[gas]))
        np.testing.assert_allclose(
            actual[name][gas], values[gas], 0, tolerance * scale, name == "arrival_time", name
        )


def tube(left, right, end, cells=200, split=0.5, axis="x", sides="free", gamma=1.4):
    """A Riemann problem on [0, 1] in a strip one cell wide; states are (rho, velocity, p)."""
    rho, speed, p = (f"where({axis} < {split}, {a}, {b})" for a, b in zip(left, right, strict=True))
    across = "y" if axis == "x" else "x"
    return {
        "gas": {"gamma": gamma},
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [cells, 1] if axis == "x" else [1, cells]},
        "boundary": {axis: sides, across: "periodic"},
        "initial": {
            "rho": rho,
            "u": speed if axis == "x" else 0,
            "v": speed if axis == "y" else 0,
            "p": p,
        },
        "time": {"end": end},
    }


def box(cells, x="wall", y="wall", end=1.0, size=(1, 1), **initial):
    """Gas at rest, with rho = p = 1."""
    start = {"u": 0, "v": 0, "p": 1} | ({} if "temperature" in initial else {"rho": 1})
    return {
        "grid": {"x": [0, size[0]], "y": [0, size[1]], "cells": list(cells)},
        "boundary": {"x": x, "y": y},
        "initial": start | initial,
        "time": {"end": end},
    }


def order_of(errors):
    """From the last two of some grids, each twice as fine as the one before."""
    return np.log2(errors[-2] / errors[-1])


def air(sides, end, cells=64, length=1, **initial):
    """Still air in a tube, in SI units."""
    return {
        "grid": {"x": [0, length], "y": [0, 1], "cells": [cells, 1]},
        "boundary": {"x": sides, "y": "wall"},
        "initial": {"rho": 1.2, "u": 0, "v": 0, "p": 101325} | initial,
        "time": {"end": end},
    }


def inflow(u, **more):
    return {"type": "inflow", "rho": 1.2, "u": u, "v": 0, "p": 101325} | more


def outlet(p=101325):
    return {"type": "outlet", "p": p}


def with_plate(scheme, grid, cells=(29, 23), **more):
    """A thin plate that slides, and a thin shell that seals off gas at twice the pressure."""
    plate = {"points": [[0, 0], [0.4, -0.002], [0.4, 0.002]], "angle": -25, "at": [0.2, 0.23]}
    rubbed = (
        {"type": "no-slip", "u": 0.3, "v": 0.14, "temperature": 1.1}
        if scheme.endswith("terms")
        else {}
    )
    shell = "hypot(x - 0.95, y - 0.2)"
    bodies = {
        "obstacles": {"plate": plate | rubbed, "shell": f"abs({shell} - 0.19) - 0.005"},
        "initial.p2": f"0.2 * sin(6 * x) + ({shell} < 0.19) / mach**2",
        "initial.hydrostatic": False,
        "initial.jump": 0,
    }
    grids = {
        "stretched": {"grid.spacing_x": "2 - x * 0.5", "grid.spacing_y": "1.3 - y**2"},
        "round": {
            "grid.axis": "x",
            "grid.y": [0, 0.7],
            "boundary.y": ["axis", "wall"],
            "source.gravity": 0,
        },
    }
    return lopsided(scheme, "wall", cells, **bodies | grids.get(grid, {}) | more)


def reacting(scheme, cells=(19, 14), **more):
    """With a body, a sponge, sources of the state, means, and a watch for a steady state."""
    sources = {
        "source.acceleration": ["v - 30 * u * (x > 1)", "sin(x * y + t) - u"],
        "source.heating": "rho * smoke * exp(-1 / temperature)",
        "source.tracers.smoke": "-smoke * exp(-1 / temperature) * (1 + dye)",
        "source.sponge": "3 * maximum(0, y)",
        "obstacles": {"ramp": "x - 0.3 + 0.3 * y"},
        "output.average_from": 0,
        "output.fields": ["vorticity", "temperature"],
        "time.steady": 1e-9,
        "gas.mixing": 0,
    }
    return lopsided(scheme, "wall", cells, **sources | more)


def steady(kind, cells=(29, 23), **more):
    """A steady case with every term that it supports: an open one with bodies, or a closed one."""
    gas = {"viscosity": "0.02 * temperature**0.7", "conductivity": 0.08, "mixing": 0.002}
    sources = {
        "gravity": 0.8,
        "acceleration": ["0.3 * sin(4 * y)", "0.2 * x"],
        "heating": "0.2 * y",
    }
    tables = {
        "gas": gas | {"mach": 0.05 if kind == "closed" else 1},
        "source": sources,
        "initial.jump": 0,
        "initial.hydrostatic": True,
        "steady": {"tolerance": 1e-12, "max_iterations": 9},
    }
    if kind == "closed":
        lid = {"type": "no-slip", "u": 0.5, "temperature": 1.1}
        sides = {"grid.spacing_y": "1.3 - y**2", "boundary.y": ["no-slip", lid]}
        return lopsided("compressible", "periodic", cells, **tables | sides | more)
    entry = {"type": "inflow", "temperature": 1, "u": 0.4, "v": 0.1}
    sides = {"boundary.x": [entry, "open"], "patches.exit.side": "right"}
    return obstructed("compressible", "wall", cells, **tables | sides | more)


def density_error(left, right, end, cells, axis="x", overrides=None, split=0.5, gamma=1.4):
    """Return the relative L1 error of a shock tube's density, against the exact solution."""
    simulation = finished(tube(left, right, end, cells, split, axis, gamma=gamma), overrides)
    exact = exact_riemann(left, right, (getattr(simulation, axis) - split) / end, gamma)[0]
    return np.abs(simulation.fields()["rho"].ravel() - exact).mean() / exact.mean()
