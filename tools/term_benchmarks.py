"""The benchmarks of gravity, sources and diffusion, on the shipped cases."""

from typing import Any

import numpy as np
from benchmarking import Figures, by_name, cells, crossings, finished, report

from gpueuler import Simulation, load_case


def _grid(name: str, fineness: float) -> dict[str, Any]:
    return {"grid.cells": cells(fineness, *load_case(name).cells)}


def density_current(fineness: float) -> Figures:
    """Against the solution of Straka and others (1993) on 25 m cells. The case has 50 m cells."""
    simulation = finished("density-current", _grid("density-current", fineness))
    fields = simulation.fields("temperature", "p")
    excess = fields["temperature"] * (1e5 / fields["p"]) ** (2 / 7) - 300
    return {
        "front, in km": (1e-3 * crossings(simulation.x, excess[0] + 1)[-1], 15.537),
        "least potential temperature perturbation, in K": (excess.min(), -9.77),
    }


def rising_bubble(fineness: float) -> Figures:
    """Against Bryan and Fritsch (Mon. Weather Rev. 130, 2002)."""
    v = finished("rising-bubble", _grid("rising-bubble", fineness)).fields("v")["v"]
    return {"fastest updraught": (v.max(), 14.54), "fastest downdraught": (v.min(), -8.58)}


def mountain_wave(fineness: float) -> Figures:
    """Against linear theory (Durran and Klemp, Mon. Weather Rev. 111, 1983)."""
    simulation = finished("mountain-wave", _grid("mountain-wave", fineness))
    return {"drag": (simulation.to_xarray().hill_force_x.item(), 0.4286)}


def detonation(fineness: float) -> Figures:
    """In one dimension, against the Chapman-Jouguet speed."""
    simulation = Simulation("detonation", overrides={"grid.cells": [round(2000 * fineness), 1]})
    fronts = []
    for time in (30, 55):
        simulation.advance(time)
        fronts.append(crossings(simulation.x, simulation.fields("p")["p"][0] - 3)[-1])
    return {"speed": ((fronts[1] - fronts[0]) / 25, 6.809)}


def _cavity(name: str, fineness: float, nusselt: float, pressure: float) -> Figures:
    """Against Le Quere and others (ESAIM Math. Model. Numer. Anal. 39, 2005)."""
    last = finished(name, _grid(name, fineness)).to_xarray()
    return {
        "Nusselt number": (last.hot_heat_flow.item() / 30.10, nusselt),
        "final / initial pressure": (np.mean(last.p.values) / 101325, pressure),
    }


def heated_cavity(fineness: float) -> Figures:
    return _cavity("heated-cavity", fineness, 8.860, 0.8563)


def heated_cavity_sutherland(fineness: float) -> Figures:
    return _cavity("heated-cavity-sutherland", fineness, 8.687, 0.9245)


BENCHMARKS = by_name(
    density_current,
    rising_bubble,
    mountain_wave,
    detonation,
    heated_cavity,
    heated_cavity_sutherland,
)

if __name__ == "__main__":
    report(__doc__, BENCHMARKS)
