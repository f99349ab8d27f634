"""The benchmarks of bodies, each beside its exact or published answer."""

from typing import Any

import numpy as np
from benchmarking import Figures, by_name, cells, crossings, finished, report

from gpueuler import Simulation, load_case
from gpueuler.case.formula import Formula

IN_THE_OPEN = {"x": "open", "y": "open"}


def loads(simulation: Simulation, name: str) -> np.ndarray:
    """Return the force on a body along x and y."""
    now = simulation.to_xarray()
    return np.array([now[f"{name}_force_{axis}"] for axis in "xy"])


def at_mach_2(fineness: float, points: list[list[float]], drag: float, lift: float) -> Figures:
    """Run a thin section at 8 degrees, and compare it with shock-expansion theory."""
    stream = np.exp(1j * np.deg2rad(8))
    simulation = finished(
        {
            "grid": {"x": [-0.3, 1.3], "y": [-0.402, 0.398], "cells": cells(fineness, 240, 120)},
            "boundary": IN_THE_OPEN,
            "obstacles": {"wing": {"points": points}},
            "initial": {"rho": 1.4, "u": 2 * stream.real, "v": 2 * stream.imag, "p": 1},
            "time": {"end": 2},
        }
    )
    found = loads(simulation, "wing") @ (1, 1j) / (2.8 * stream)
    return {"drag": (found.real, drag), "lift": (found.imag, lift)}


def plate(fineness: float) -> Figures:
    """A plate that is a tenth of a cell thick, and sharp at both ends."""
    half = 0.05 / (150 * fineness)
    return at_mach_2(fineness, [[0, 0], [0.5, half], [1, 0], [0.5, -half]], 0.04563, 0.3247)


def diamond(fineness: float) -> Figures:
    half = 0.5 * np.tan(np.deg2rad(5))
    return at_mach_2(fineness, [[0, 0], [0.5, half], [1, 0], [0.5, -half]], 0.06516, 0.3300)


def joukowski(fineness: float, mach: float = 1e-4, end: float = 80) -> Figures:
    """A symmetric section, 12% thick, at 4 degrees. Its exact lift is 4 pi a sin(angle)."""
    radius = 1.1
    circle = 1 - radius + radius * np.exp(2j * np.pi * np.arange(400) / 400)
    outline = circle + 1 / circle
    chord = np.ptp(outline.real)
    outline = (outline - outline.real.min()) / chord
    simulation = finished(
        {
            "gas": {"mach": mach},
            "grid": {
                "x": [-80, 81],
                "y": [-80, 80],
                "cells": cells(fineness, 162, 110),
                "spacing_x": "minimum(0.005 + 0.1 * abs(x - 0.01), "
                "0.016 + 0.2 * maximum(0, abs(x - 0.5) - 0.53))",
                "spacing_y": "0.006 + 0.2 * maximum(0, abs(y) - 0.1)",
            },
            "boundary": IN_THE_OPEN,
            "obstacles": {
                "wing": {
                    "points": [[z.real, z.imag] for z in outline],
                    "angle": 4,
                    "at": [0, np.sin(np.deg2rad(4))],
                }
            },
            "initial": {"rho": 1, "u": 1, "v": 0, "p": 1},
            "scheme": {"sound": "skip"},
            "time": {"end": end},
        }
    )
    exact = 4 * np.pi * radius / chord * np.sin(np.deg2rad(4))
    lifts = []
    for _ in range(20):  # on a coarse grid the force of a single step is noisy
        simulation.step(2 * end)
        lifts.append(2 * loads(simulation, "wing")[1])
    return {"lift": (float(np.mean(lifts)), 2 * exact)}


def wake(simulation: Simulation) -> float:
    """Return the length of the reversed flow behind a body whose diameter is 1."""
    u = simulation.fields("u")["u"][np.abs(simulation.y).argmin()]
    return crossings(simulation.x, u)[-1] - 0.5


def sphere(fineness: float) -> Figures:
    grid = cells(fineness, *load_case("sphere").cells)
    simulation = finished("sphere", {"grid.cells": grid, "time.end": 20})
    drag = loads(simulation, "sphere")[0] / (np.pi / 8)
    return {"drag": (drag, 1.087), "wake": (wake(simulation), 0.88)}


def cylinder(reynolds: float, finest: float, end: float, is_half: bool = False) -> dict[str, Any]:
    """Return the case of a cylinder in the open, with the boundaries 50 diameters away."""
    growths = {
        "x": "0.12 * maximum(0, -0.55 - x) + 0.03 * maximum(0, x - 0.55) + 0.1 * maximum(0, x - 6)",
        "y": "0.05 * maximum(0, abs(y) - 0.55) + 0.1 * maximum(0, abs(y) - 2)",
    }
    grid: dict[str, Any] = {"x": [-50, 50], "y": [0 if is_half else -50, 50], "cells": []}
    for name, growth in growths.items():
        grid[f"spacing_{name}"] = spacing = f"{finest} * (1 + 40 * ({growth}))"
        at = np.linspace(grid[name][0], grid[name][1], 100_001)
        widths = Formula(spacing, {name})({name: at}.__getitem__)
        grid["cells"].append(2 * round(0.5 * np.trapezoid(1 / widths, at)))
    nudge = 0 if is_half else "0.5 * exp(-(x - 1.5)**2 - y**2)"  # this starts the shedding
    return {
        "gas": {"mach": 1e-3, "viscosity": 1 / reynolds},
        "grid": grid,
        "boundary": {
            "x": [{"type": "inflow", "rho": 1, "u": 1, "v": 0}, "open"],
            "y": ["wall" if is_half else "open", "open"],
        },
        "obstacles": {"cylinder": {"shape": "hypot(x, y) - 0.5", "type": "no-slip"}},
        "initial": {"rho": 1, "u": 1, "v": nudge, "p": 1},
        "scheme": {"sound": "skip"},
        "time": {"end": end},
    }


def steady_cylinder(fineness: float) -> Figures:
    """A cylinder at a Reynolds number of 40, on half the plane."""
    simulation = finished(cylinder(40, 0.025 / fineness, 80, is_half=True))
    return {"drag": (4 * loads(simulation, "cylinder")[0], 1.493), "wake": (wake(simulation), 2.24)}


def shedding_cylinder(fineness: float) -> Figures:
    """A cylinder at a Reynolds number of 100, over the last two periods."""
    simulation, rows = Simulation(cylinder(100, 0.025 / fineness, 90)), []
    for time in np.arange(70, 90.01, 0.1):
        simulation.advance(time)
        rows.append([time, *2 * loads(simulation, "cylinder")])
    times, drag, lift = np.transpose(rows)
    start, *_, end = crossings(times, lift)[-5:]
    last = (times > start) & (times < end)
    return {
        "drag": (drag[last].mean(), 1.319),
        "rms lift": (np.sqrt(np.trapezoid(lift[last] ** 2, times[last]) / (end - start)), 0.225),
        "Strouhal number": (2 / (end - start), 0.1648),
    }


def vortex_street(fineness: float) -> Figures:
    """The case 2D-2 of Schaefer and Turek (Notes Numer. Fluid Mech. 52, 1996), over 3 periods.

    The right values are the middles of the ranges that they give.
    """
    simulation = Simulation("vortex-street", overrides={"grid.cells": cells(fineness, 880, 164)})
    simulation.advance(6.5)
    rows = []
    while simulation.time < 8:
        simulation.step(8)
        rows.append([simulation.time, *20 * loads(simulation, "cylinder")])
    times, drag, lift = np.transpose(rows)
    start, *_, end = crossings(times, lift)[-7:]
    last = (times > start) & (times < end)
    return {
        "greatest drag": (drag[last].max(), 3.23),
        "greatest lift": (lift[last].max(), 1.0),
        "Strouhal number": (0.1 * 3 / (end - start), 0.3),
    }


def cone(fineness: float) -> Figures:
    """A cone of 15 degrees at Mach 2 (Taylor and Maccoll, Proc. R. Soc. A 139, 1933)."""
    slope = np.tan(np.deg2rad(15))
    simulation = finished(
        {
            "grid": {
                "x": [-0.1, 1],
                "y": [0, 0.8],
                "cells": cells(fineness, 165, 120),
                "axis": "x",
            },
            "boundary": {"x": "open", "y": ["axis", "open"]},
            "obstacles": {"cone": f"y - {slope} * x"},
            "initial": {"rho": 1.4, "u": 2, "v": 0, "p": 1},
            "time": {"end": 2},
        }
    )
    p, x = simulation.fields("p")["p"], simulation.x
    columns = np.flatnonzero(x > 0.4)
    heights = [crossings(simulation.y, p[:, i] - 1.14)[-1] for i in columns]
    angle = np.rad2deg(np.arctan(np.polyfit(x[columns], heights, 1)[0]))
    pressure = 1 + loads(simulation, "cone")[0] / (np.pi * slope**2)
    return {"shock angle": (angle, 33.915), "pressure on it": (pressure, 1.56629)}


BENCHMARKS = by_name(
    plate,
    diamond,
    cone,
    joukowski,
    sphere,
    steady_cylinder,
    shedding_cylinder,
    vortex_street,
)

if __name__ == "__main__":
    report(__doc__, BENCHMARKS)
