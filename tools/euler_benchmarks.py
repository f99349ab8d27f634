"""The errors of Gresho's vortex and of shock tubes, against their exact solutions."""

import sys
from pathlib import Path

import numpy as np
from benchmarking import table_head, table_row

from gpueuler import Simulation

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from exact_riemann import exact_riemann
from flows import tube

# Toro's tests: the left and right (rho, u, p), and the end time.
TUBES = {
    "Sod": ((1, 0, 1), (0.125, 0, 0.1), 0.25),
    "two rarefactions": ((1, -2, 0.4), (1, 2, 0.4), 0.15),
    "left blast": ((1, 0, 1000), (1, 0, 0.01), 0.012),
    "right blast": ((1, 0, 0.01), (1, 0, 100), 0.035),
    "colliding shocks": ((5.99924, 19.5975, 460.894), (5.99242, -6.19633, 46.0950), 0.035),
}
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
    for name, (left, right, end) in TUBES.items():
        errors = []
        for cells in (200, 800):
            simulation = Simulation(tube(left, right, end, cells))
            simulation.advance()
            exact = exact_riemann(left, right, (simulation.x - 0.5) / end, 1.4)[0]
            errors.append(np.abs(simulation.fields("rho")["rho"][0] - exact).mean() / exact.mean())
        table_row(name, *(f"{error:.1e}" for error in errors))


if __name__ == "__main__":
    gresho()
    print()
    shock_tubes()
