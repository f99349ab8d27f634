"""Run the benchmarks of the steady solver, and print each result beside its right value.

`--fineness` is grid.refinement, or a factor on the cells of a cavity.
"""

import tomllib
from typing import Any

import numpy as np
from benchmarking import Figures, by_name, cells, crossings, finished, report

from gpueuler import Simulation
from gpueuler.shipped import shipped_cases
from gpueuler.simulation import loop_of

SHARP_CHORD = 1.008930411365  # where the NACA 0012's original formula closes


def converged(case: Any, overrides: dict[str, Any] | None = None) -> Simulation:
    simulation = finished(case, overrides)
    if not loop_of(simulation).is_steady:
        raise RuntimeError(f"{simulation.case.title} did not converge")
    return simulation


def series(simulation: Simulation) -> dict[str, float]:
    return loop_of(simulation).loads.read()


def in_stream(body: dict[str, Any], mach: float, fineness: float = 1.0) -> dict[str, Any]:
    """Return the steady case of one body in a stream of unit density and speed."""
    return {
        "gas": {"mach": mach},
        "grid": {"around": "body", "refinement": fineness},
        "obstacles": {"body": body},
        "initial": {"rho": 1, "u": 1, "v": 0, "p": 1 / 1.4},
        "reference": {"length": 1},
        "steady": {},
    }


def sharp_naca_0012(angle: float) -> dict[str, Any]:
    """Return the profile of Vassberg and Jameson (J. Aircraft 47, 2010)."""
    x = SHARP_CHORD * (0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 300)))
    y = 0.6 * (0.2969 * x**0.5 + np.polyval([-0.1015, 0.2843, -0.3516, -0.126, 0], x))
    y[-1] = 0
    points = np.c_[np.r_[x[::-1], x[1:-1]], np.r_[y[::-1], -y[1:-1]]]
    return {"points": points.tolist(), "angle": angle}


def transonic_airfoil(fineness: float) -> Figures:
    lifting = series(converged(in_stream(sharp_naca_0012(1.25), 0.8, fineness)))
    level = series(converged(in_stream(sharp_naca_0012(0), 0.8, fineness)))
    return {
        "lift": (lifting["body_cl"], 0.352),
        "drag": (lifting["body_cd"], 0.0225),
        "drag at 0 degrees": (level["body_cd"], 0.00834),
    }


def subsonic_airfoil(fineness: float) -> Figures:
    found = series(converged(in_stream(sharp_naca_0012(1.25), 0.5, fineness)))
    return {"lift": (found["body_cl"], 0.180), "drag": (found["body_cd"], 0.0)}


def karman_trefftz(fineness: float, mach: float = 0.01, angle: float = 5) -> Figures:
    """The circle of radius 1.1 about -0.1, mapped to a section with an edge of 10 degrees."""
    circle = -0.1 + 1.1 * np.exp(1j * np.linspace(0, 2 * np.pi, 400)[1:-1])
    power = 2 - 10 / 180
    ratio = ((circle - 1) / (circle + 1)) ** power
    outline = np.r_[power, power * (1 + ratio) / (1 - ratio)] / 3.92596
    body = {"points": np.c_[outline.real, outline.imag].tolist(), "angle": angle}
    found = series(converged(in_stream(body, mach, fineness)))
    exact = 7.04185 * np.sin(np.deg2rad(angle))
    return {"lift": (found["body_cl"], exact), "drag": (found["body_cd"], 0.0)}


def cambered_airfoil(fineness: float) -> Figures:
    """The NACA 4412, against a converged panel method."""
    figures = {}
    for angle, lift in ((0, 0.52), (4, 1.00), (8, 1.48)):
        found = series(converged(in_stream({"naca": "4412", "angle": angle}, 0.01, fineness)))
        figures[f"lift at {angle} degrees"] = found["body_cl"], lift
        figures[f"drag at {angle} degrees"] = found["body_cd"], 0.0
    return figures


def slotted_flap(fineness: float) -> Figures:
    found = series(converged("slotted-flap", {"grid.refinement": fineness}))
    return {"main lift": (found["main_cl"], 1.268), "flap lift": (found["flap_cl"], 0.388)}


def cylinder(fineness: float) -> Figures:
    """At a Reynolds number of 40."""
    body = {"shape": "hypot(x, y) - 0.5", "type": "no-slip"}
    simulation = converged(in_stream(body, 1e-3, fineness), {"gas.viscosity": 1 / 40})
    u = simulation.fields("u")["u"][np.abs(simulation.y).argmin()]
    wake = crossings(simulation.x, np.where(simulation.x > 0.6, u, np.nan))[0] - 0.5
    return {"drag": (series(simulation)["body_cd"], 1.493), "wake": (wake, 2.24)}


def made_steady(name: str) -> dict[str, Any]:
    """Return a shipped time-accurate case with [steady] in the place of its times."""
    tables = tomllib.loads(shipped_cases()[name].read_text())
    return tables | {"time": {}, "output": {}, "steady": {}}


def sphere(fineness: float) -> Figures:
    """At a Reynolds number of 100 (Johnson and Patel, J. Fluid Mech. 378, 1999)."""
    body = {"shape": "hypot(x, y) - 0.5", "type": "no-slip"}
    more = {"gas.viscosity": 0.01, "grid.axis": "x"}
    return {"drag": (series(converged(in_stream(body, 1e-3, fineness), more))["body_cd"], 1.087)}


def driven_cavity(fineness: float) -> Figures:
    """At a Reynolds number of 1000 (Botella and Peyret, Comput. Fluids 27, 1998)."""
    grid = {"grid.cells": cells(fineness, 128, 128)}
    simulation = converged(made_steady("lid-driven-cavity"), grid)
    middle = [np.interp(0.5, simulation.x, row) for row in simulation.fields("u")["u"]]
    return {"least u": (min(middle), -0.38857)}


def heated_cavity(fineness: float) -> Figures:
    """At a Rayleigh number of 1e6, with walls 1% apart (Le Quere, Comput. Fluids 20, 1991)."""
    viscosity = (0.71 / 1e6) ** 0.5  # with a unit buoyancy velocity
    conductivity, spacing = 3.5 * viscosity / 0.71, "0.35 - ({} - 0.5)**2"
    walls = [{"type": "no-slip", "temperature": own} for own in (1.005, 0.995)]
    case = {
        "gas": {"mach": 1e-4, "viscosity": viscosity, "conductivity": conductivity},
        "source": {"gravity": 100},
        "grid": {"x": [0, 1], "y": [0, 1], "cells": cells(fineness, 128, 128)}
        | {f"spacing_{name}": spacing.format(name) for name in "xy"},
        "boundary": {"x": walls, "y": "no-slip"},
        "patches": {"hot": {"side": "left"}},
        "initial": {"temperature": 1, "u": 0, "v": 0, "p": 1, "hydrostatic": True},
        "steady": {},
    }
    heat = series(converged(case))["hot_heat_flow"]
    return {"Nusselt number": (heat / (0.01 * conductivity), 8.825)}


BENCHMARKS = by_name(
    transonic_airfoil,
    subsonic_airfoil,
    karman_trefftz,
    cambered_airfoil,
    slotted_flap,
    cylinder,
    sphere,
    driven_cavity,
    heated_cavity,
)

if __name__ == "__main__":
    report(__doc__, BENCHMARKS)
