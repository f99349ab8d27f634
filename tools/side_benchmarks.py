"""The benchmarks of open sides and patches, each beside its exact or published answer."""

import numpy as np
from benchmarking import Figures, by_name, cells, crossings, finished, report


def nozzle(fineness: float) -> Figures:
    """Anderson's nozzle (Computational Fluid Dynamics, 1995), against one-dimensional theory."""
    simulation = finished("nozzle", {"grid.cells": cells(fineness, 240, 48), "time.end": 60})
    fields = simulation.fields("mach_number", "rho_u", "solid")
    gas = 1 - fields["solid"]
    mach = np.nansum(gas * fields["mach_number"], axis=0) / gas.sum(axis=0)
    flow = np.nansum(gas * fields["rho_u"], axis=0)[len(mach) // 6] * simulation.case.spacing[1]
    choked = 0.05 * 1.4**0.5 / 1.2**3
    return {
        "shock position": (crossings(simulation.x, mach - 1)[-1], 2.10),
        "mass flow": (flow, choked),
    }


def channel(mach: float, fineness: float) -> tuple[np.ndarray, np.ndarray]:
    """The Mach number along the bump of the GAMM channel (Rizzi and Viviand, 1981)."""
    stream = {"type": "open", "rho": 1.4, "u": mach, "v": 0, "p": 1}
    simulation = finished(
        {
            "grid": {"x": [-1, 2], "y": [0, 1], "cells": cells(fineness, 240, 80)},
            "boundary": {"x": stream, "y": "wall"},
            "obstacles": {"bump": "hypot(x - 0.5, y + 1.2) - 1.3"},
            "initial": {"rho": 1.4, "u": mach, "v": 0, "p": 1},
            "time": {"end": 100},
        }
    )
    on_bump = (simulation.x > 0) & (simulation.x < 1)
    x, numbers = simulation.x[on_bump], simulation.fields("mach_number")["mach_number"][:, on_bump]
    floor = np.sqrt(1.3**2 - (x - 0.5) ** 2) - 1.2
    on_wall = []
    for column, height in zip(numbers.T, floor, strict=True):
        nearest = np.flatnonzero(simulation.y > height)[:3]
        on_wall.append(np.polyval(np.polyfit(simulation.y[nearest], column[nearest], 1), height))
    return x, np.array(on_wall)


def subsonic_channel(fineness: float) -> Figures:
    _, mach = channel(0.5, fineness)
    front, back = mach[len(mach) // 4], mach[-1 - len(mach) // 4]
    return {"symmetry: M(3/4 chord) / M(1/4 chord)": (back / front, 1.0)}


def transonic_channel(fineness: float) -> Figures:
    x, mach = channel(0.675, fineness)
    return {
        "peak Mach number": (mach.max(), 1.37),
        "shock position": (crossings(x, mach - 1)[-1], 0.72),
    }


def backward_step(fineness: float) -> Figures:
    """Gartling's step at Re = 800 (Int. J. Numer. Meth. Fluids 11, 1990)."""
    inlet = {"type": "inflow", "rho": 1, "u": "24 * y * (0.5 - y)", "v": 0}
    simulation = finished(
        {
            "gas": {"mach": 1e-4, "viscosity": 1 / 800},
            "grid": {
                "x": [0, 30],
                "y": [-0.5, 0.5],
                "cells": cells(fineness, 257, 64),
                "spacing_x": "1 + 2 * maximum(0, x - 11)",
            },
            "boundary": {"x": ["no-slip", {"type": "open", "p": 1}], "y": "no-slip"},
            "patches": {"inlet": {"side": "left", "span": [0, 0.5]} | inlet},
            "initial": {"rho": 1, "u": 0, "v": 0, "p": 1},
            "time": {"end": 400},
        }
    )
    u, beyond = simulation.fields("u")["u"], simulation.x > 1
    lower, upper = (crossings(simulation.x[beyond], u[row, beyond]) for row in (0, -1))
    return {
        "reattachment": (lower[-1], 6.10),
        "upper separation": (upper[0], 4.85),
        "upper reattachment": (upper[-1], 10.48),
    }


def flat_plate(fineness: float) -> Figures:
    """Blasius' boundary layer (Z. Math. Phys. 56, 1908), at Re = 10,000 for a unit of length."""
    viscosity = 1e-4
    simulation = finished(
        {
            "gas": {"mach": 1e-3, "viscosity": viscosity},
            "grid": {
                "x": [-0.25, 1.5],
                "y": [0, 0.4],
                "cells": cells(fineness, 280, 41),
                "spacing_y": "1 + 60 * maximum(0, y - 0.05)",
            },
            "boundary": {"x": "open", "y": ["wall", "open"]},
            "patches": {"plate": {"side": "bottom", "span": [0, 1.5], "type": "no-slip"}},
            "initial": {"rho": 1, "u": 1, "v": 0, "p": 1},
            "time": {"end": 5},
        }
    )
    friction = 2 * viscosity * simulation.fields("u")["u"][0] / simulation.y[0]
    return {
        f"c_f sqrt(Re_x) at x = {x}": (
            np.interp(x, simulation.x, friction) * (x / viscosity) ** 0.5,
            0.664,
        )
        for x in (0.5, 0.75, 1.0)
    }


BENCHMARKS = by_name(nozzle, subsonic_channel, transonic_channel, backward_step, flat_plate)

if __name__ == "__main__":
    report(__doc__, BENCHMARKS)
