"""The benchmark problems, each with its right answer and the error that a solver has to reach."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from references import radial_explosion, shear_layer_velocity, shu_osher_profile

from gpueuler import Case, load_case
from gpueuler.analysis.norms import averaged_to
from gpueuler.case.initial import InitialState


class Problem(NamedTuple):
    """A benchmark with a known answer."""

    case: Callable[[int], Case]  # a function of the number of cells along x
    field: str
    answer: Callable[[Case], np.ndarray]
    goal: float  # the mean absolute error to reach
    coarsest: int  # cells along x, from which grids grow until the goal is met
    multiple: int = 2  # the number of cells must be a multiple of this
    is_low_mach: bool = False  # too slow for an explicit solver

    def suits(self, cells: int) -> bool:
        """Return whether to use this grid. A large prime factor would slow the FFTs."""
        return cells % self.multiple == 0 and not (self.is_low_mach and 30**20 % cells)

    def error(self, case: Case, values: np.ndarray) -> float:
        return float(np.abs(values - self.answer(case)).mean())


def _case(
    x: list[float], y: list[float], cells: list[int], sides: str, end: float, **initial: Any
) -> Case:
    return load_case(
        {
            "grid": {"x": x, "y": y, "cells": cells},
            "boundary": {"x": sides, "y": sides},
            "initial": initial,
            "time": {"end": end},
        }
    )


def _exact(variable: int, case: Case) -> np.ndarray:
    exact = InitialState(case, range(case.cells[1]), case.end)
    return np.vstack([state[variable] for _, state in exact.blocks(exact.p0 or 0.0)])


def _vortex(cells: int) -> Case:
    """Shu's isentropic vortex (ICASE report 97-65, 1997)."""
    return _case(
        [-8, 8], [-8, 8], [cells, cells], "periodic", 4,
        dx="x + 2 - t", dy="y + 1 - t / 2", swirl="5 / (2 * pi) * exp((1 - dx**2 - dy**2) / 2)",
        rho="(1 - (gamma - 1) / (2 * gamma) * swirl**2)**(1 / (gamma - 1))",
        u="1 - swirl * dy", v="0.5 + swirl * dx", p="rho**gamma",
    )  # fmt: skip


def _explosion(cells: int) -> Case:
    """Toro's cylindrical explosion (Riemann Solvers and Numerical Methods for Fluid Dynamics)."""
    return _case(
        [-1, 1], [-1, 1], [cells, cells], "free", 0.25,
        inside="hypot(x, y) < 0.4", rho="where(inside, 1, 0.125)", u=0, v=0,
        p="where(inside, 1, 0.1)",
    )  # fmt: skip


def _explosion_means(case: Case) -> np.ndarray:
    radii, density = radial_explosion()
    x, offsets = case.centres(0), ((np.arange(8) + 0.5) / 8 - 0.5) * case.spacing[0]
    samples = (np.hypot(x + a, x[:, None] + b) for a in offsets for b in offsets)
    return functools.reduce(np.add, (np.interp(r, radii, density) for r in samples)) / 64


def _shu_osher(cells: int) -> Case:
    """Shu and Osher's shock and entropy wave (J. Comput. Phys. 83, 1989), on square cells."""
    return _case(
        [-5, 5], [0, 1], [cells, max(1, cells // 10)], "free", 1.8,
        shocked="x < -4", rho="where(shocked, 3.857143, 1 + 0.2 * sin(5 * x))",
        u="where(shocked, 2.629369, 0)", v=0, p="where(shocked, 10.33333, 1)",
    )  # fmt: skip


def _shu_osher_means(case: Case) -> np.ndarray:
    return averaged_to(shu_osher_profile()[None], (1, case.cells[0]))


def _slow(cells: int, end: float, **initial: Any) -> Case:
    case = _case([0, 1], [0, 1], [cells, cells], "periodic", end, rho=1, p0=1, **initial)
    return load_case(case, {"gas.mach": 1e-4})


def _gresho(cells: int, mach: float = 1e-4) -> Case:
    """Gresho and Chan's vortex (Int. J. Numer. Methods Fluids 11, 1990)."""
    return load_case(
        "gresho", {"scheme.method": "adaptive", "gas.mach": mach, "grid.cells": [cells, cells]}
    )


def _moving_vortex(cells: int) -> Case:
    return _slow(
        cells, 1, dx="((x - t) % 1 - 0.5) / 0.08", dy="((y - t / 2) % 1 - 0.5) / 0.08",
        b="exp((1 - dx**2 - dy**2) / 2)", u="1 - b * dy", v="0.5 + b * dx", p2="-b**2 / 2",
    )  # fmt: skip


def _shear_layer(cells: int) -> Case:
    """Bell, Colella and Glaz's double shear layer (J. Comput. Phys. 85, 1989)."""
    return _slow(cells, 0.8, u="tanh(30 * (0.25 - abs(y - 0.5)))", v="0.05 * sin(2 * pi * x)", p2=0)


def _shear_layer_values(case: Case) -> np.ndarray:
    u = shear_layer_velocity()
    waves = np.exp(2j * np.pi * np.outer(case.centres(0), np.fft.fftfreq(len(u), 1 / len(u))))
    return (waves @ np.fft.fft2(u, norm="forward") @ waves.T).real


PROBLEMS = {
    "vortex": Problem(_vortex, "rho", functools.partial(_exact, 0), 1e-4, 40),
    "explosion": Problem(_explosion, "rho", _explosion_means, 2e-3, 80),
    "Shu-Osher": Problem(_shu_osher, "rho", _shu_osher_means, 2e-2, 160, 10),
    "Gresho": Problem(_gresho, "u", functools.partial(_exact, 1), 4e-4, 48, is_low_mach=True),
    "moving-vortex": Problem(
        _moving_vortex, "u", functools.partial(_exact, 1), 4e-4, 32, is_low_mach=True
    ),
    "shear-layer": Problem(_shear_layer, "u", _shear_layer_values, 1.5e-3, 48, is_low_mach=True),
}
# A Mach number that PyClaw can still afford. The goal is its error on 128 x 128.
NEARLY_SLOW = PROBLEMS["Gresho"]._replace(case=functools.partial(_gresho, mach=0.01), coarsest=16)
