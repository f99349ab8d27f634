"""The benchmarks of stretched and axisymmetric grids, each beside its exact or published answer."""

from typing import Any

import numpy as np
from benchmarking import Figures, by_name, cells, crossings, finished, report
from contourpy import contour_generator
from scipy.interpolate import CubicSpline

from gpueuler import Simulation, load_case

AT_REST = {"rho": 1, "u": 0, "v": 0, "p": 1}
CROWDED_WALLS = {f"grid.spacing_{name}": f"0.3 - ({name} - 0.5)**2" for name in "xy"}


def sedov(fineness: float) -> Figures:
    """Sedov's spherical blast (Similarity and Dimensional Methods in Mechanics, 1959)."""
    core = "1e-10 + 0.4 / (pi * 0.03**2)**1.5 * exp(-(x**2 + y**2) / 0.03**2)"
    simulation = finished(
        {
            "grid": {"x": [0, 1.2], "y": [0, 1.2], "cells": cells(fineness, 150, 150), "axis": "y"},
            "boundary": {"x": ["axis", "wall"], "y": "wall"},
            "initial": AT_REST | {"p": core},
            "time": {"end": 1},
        }
    )
    rho, x, y = simulation.fields("rho")["rho"], simulation.x, simulation.y
    lines = {
        "on the axis": (y, rho[:, 0]),
        "on the diagonal": (np.hypot(x, y), rho.diagonal()),
        "across the axis": (x, rho[0]),
    }
    return {
        f"radius {name}": (crossings(r, line - 3)[-1], 1.03278) for name, (r, line) in lines.items()
    }


def hill_vortex(fineness: float) -> Figures:
    """Hill's spherical vortex (Phil. Trans. R. Soc. A 185, 1894), over two radii of travel."""
    velocity = {
        "u": "where(R < 1, 1.5 * (R**2 + y**2 - 1), 1 + (0.5 * y**2 - x**2) / R**5)",
        "v": "-1.5 * x * y / maximum(R, 1)**5",
    }
    spacings = {f"spacing_{name}": f"1 + 4 * maximum(0, abs({name}) - 1.3)" for name in "xy"}
    simulation = Simulation(
        {
            "gas": {"mach": 1e-4},
            "grid": {"x": [-12, 12], "y": [0, 12], "cells": cells(fineness, 256, 128), "axis": "x"}
            | spacings,
            "boundary": {"x": "open", "y": ["axis", "open"]},
            "initial": AT_REST | {"R": "hypot(x, y)"} | velocity,
            "scheme": {"sound": "skip"},
            "time": {"end": 2},
        }
    )
    simulation.advance()
    on_axis = simulation.fields("u")["u"][0]
    return {
        "length": (np.ptp(crossings(simulation.x, on_axis)), 2.0),
        "velocity at its middle": (on_axis.min(), -1.5),
    }


def taylor_vortices(fineness: float) -> Figures:
    """The onset of Taylor vortices (Phil. Trans. R. Soc. A 223, 1923), from two growth rates."""
    numbers, rates = (66, 70), []
    for reynolds in numbers:
        simulation = Simulation(
            {
                "gas": {"mach": 1e-4, "viscosity": 1 / reynolds},
                "grid": {
                    "x": [1, 2],
                    "y": [0, np.pi / 3.1625],
                    "cells": cells(fineness, 32, 32),
                    "axis": "y",
                },
                "boundary": {"x": [{"type": "no-slip", "swirl": 1}, "no-slip"], "y": "wall"},
                "initial": AT_REST
                | {"swirl": "(4 / x - x) / 3 + 1e-3 * sin(pi * x) * cos(3.1625 * y)"},
                "time": {"end": 60},
            }
        )
        speeds = []
        for time in (30, 60):
            simulation.advance(time)
            speeds.append(np.abs(simulation.fields("u")["u"]).max())
        rates.append(np.log(speeds[1] / speeds[0]))
    return {
        "Reynolds number": (numbers[0] - rates[0] * np.diff(numbers)[0] / np.diff(rates)[0], 68.186)
    }


def vortex_breakdown(fineness: float) -> Figures:
    """Escudier's can (Exp. Fluids 2, 1984) at Re = 1854, against the values of Nek5000."""
    spacings = {"spacing_x": "1.3 - x**2", "spacing_y": "1.3 - (y - 1)**2"}
    simulation = finished(
        {
            "gas": {"mach": 1e-4, "viscosity": 1 / 1854},
            "grid": {"x": [0, 1], "y": [0, 2], "cells": cells(fineness, 56, 112), "axis": "y"}
            | spacings,
            "boundary": {
                "x": ["axis", "no-slip"],
                "y": ["no-slip", {"type": "no-slip", "swirl": "x"}],
            },
            "initial": AT_REST,
            "time": {"end": 600},
        }
    )
    v, x = simulation.fields("v")["v"], simulation.x
    on_axis = v[:, 0] - (v[:, 1] - v[:, 0]) * x[0] ** 2 / (x[1] ** 2 - x[0] ** 2)
    found = zip(crossings(simulation.y, on_axis), (0.420, 0.775, 0.955, 1.117), strict=True)
    return {f"reversal {number + 1}": pair for number, pair in enumerate(found)}


def round_jet(fineness: float) -> Figures:
    """The shipped jet's Mach disc, against the middle of the experiments' 0.62 to 0.67."""
    case = load_case("round-jet")
    simulation = Simulation(load_case(case, {"grid.cells": cells(fineness, *case.cells)}))
    places = []
    for time in np.linspace(0.08, 0.2, 25):  # averaged, because eddies shake the disc
        simulation.advance(time)
        on_axis = simulation.fields("mach_number")["mach_number"][0]
        places.append(crossings(simulation.x, on_axis - 1.5)[1])
    return {"Mach disc, over D sqrt(ratio)": (np.mean(places) / 20**0.5, 0.645)}


def heated_cavity(fineness: float) -> Figures:
    """Le Quere's cavity (Comput. Fluids 20, 1991) at a Rayleigh number of 1e7."""
    viscosity = (0.71 / 1e7) ** 0.5  # in units of the speed of free fall
    conductivity = 3.5 * viscosity / 0.71
    walls = [{"type": "no-slip", "temperature": 1 + end} for end in (0.005, -0.005)]
    simulation = finished(
        {
            "gas": {"mach": 1e-4, "viscosity": viscosity, "conductivity": conductivity},
            "source": {"gravity": 100},
            "grid": {"x": [0, 1], "y": [0, 1], "cells": cells(fineness, 72, 72)},
            "boundary": {"x": walls, "y": "no-slip"},
            "patches": {"hot": {"side": "left"}},
            "initial": AT_REST | {"hydrostatic": True},
            "time": {"end": 200},
        },
        {"grid.spacing_x": "0.28 - (x - 0.5)**2", "grid.spacing_y": "0.4 - (y - 0.5)**2"},
    )
    flow = simulation.to_xarray().hot_heat_flow.item()
    return {"Nusselt number": (flow / (0.01 * conductivity), 16.523)}


def lid_errors(overrides: dict[str, Any]) -> Figures:
    """The shipped cavity, against Botella and Peyret (Comput. Fluids 27, 1998)."""
    simulation = finished("lid-driven-cavity", {"time.end": 50} | overrides)
    fields = simulation.fields("u", "v")
    x = simulation.x
    y = simulation.y
    fine = np.linspace(0, 1, 4001)
    u = CubicSpline(y, CubicSpline(x, fields["u"], axis=1)(0.5))(fine)
    v = CubicSpline(x, CubicSpline(y, fields["v"])(0.5))(fine)
    return {
        "least u": (u.min(), -0.38857),
        "greatest v": (v.max(), 0.37694),
        "least v": (v.min(), -0.52708),
    }


def lid_cavity(fineness: float) -> Figures:
    return lid_errors({"grid.cells": cells(fineness, 100, 100)} | CROWDED_WALLS)


def viscous_shock_tube(fineness: float) -> Figures:
    """The height of the main vortex's contour of rho = 90 (Daru and Tenaud, 2001)."""
    case = load_case("viscous-shock-tube")
    simulation = finished(case, {"grid.cells": cells(fineness, *case.cells)})
    lines: Any = contour_generator(
        simulation.x, simulation.y, simulation.fields("rho")["rho"]
    ).lines(90)
    points = np.vstack(lines)
    is_near = (points[:, 0] > 0.76) & (points[:, 0] < 0.85) & (points[:, 1] < 0.2)
    return {"height of the vortex": (points[is_near, 1].max(), 0.166)}


BENCHMARKS = by_name(
    sedov,
    hill_vortex,
    taylor_vortices,
    vortex_breakdown,
    round_jet,
    heated_cavity,
    lid_cavity,
    viscous_shock_tube,
)

if __name__ == "__main__":
    report(__doc__, BENCHMARKS)
