"""The errors of Gresho's vortex and of shock tubes, against their exact solutions."""

import sys
from pathlib import Path

import numpy as np
from benchmarking import table_head, table_row

from gpueuler import Simulation

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from exact_riemann import TORO_TESTS
from flows import density_error

GRESHO = [("dual", 1e-10), ("dual", 1e-3), *(("adaptive", m) for m in (1e-10, 1e-3, 0.3, 1))]


def gresho() -> None:
    table_head("Method", "`gas.mach`", "Regime", "Steps", "Kinetic energy kept", "Mean error of u")
    for method, mach in GRESHO:
        overrides = {"scheme.method": method, "gas.mach": mach, "grid.cells": [128, 128]}
        simulation = Simulation("gresho", overrides=overrides)
        start = simulation.to_xarray().copy(deep=True)
        simulation.advance()
        end = simulation.to_xarray()
        kept = end.kinetic_energy.item() / start.kinetic_energy.item()
        error = np.abs(end.u.values - start.u.values).mean()
        figures = simulation.steps, f"{kept:.5f}", f"{error:.2e}"
        table_row(f"`{method}`", f"{mach:g}", simulation.regime, *figures)


def shock_tubes() -> None:
    table_head("Shock tube", "Relative L1 error of density, 200 cells", "800 cells")
    for name, (left, right, end) in TORO_TESTS.items():
        errors = (density_error(left, right, end, cells) for cells in (200, 800))
        table_row(name, *(f"{error:.1e}" for error in errors))


if __name__ == "__main__":
    gresho()
    print()
    shock_tubes()
