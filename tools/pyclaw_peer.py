"""A gpueuler case's initial state in PyClaw (Ketcheson and others, SIAM J. Sci. Comput. 34, 2012).

PyClaw is needed for the benchmarks alone. With gfortran installed: pip install clawpack
"""

import contextlib
import tempfile
import time
from typing import Any

import numpy as np

from gpueuler import Case
from gpueuler.kernel_types import BoundaryType
from gpueuler.time_loop import TimeLoop

# The classic solver with the MC limiter, by sweeps or with both transverse terms; and SharpClaw.
SOLVERS = ("split", "unsplit", "WENO5")


class PyClawRun:
    """A problem, set up in PyClaw."""

    def __init__(self, case: Case, kind: str = "split") -> None:
        # Importing PyClaw opens a log file in the working directory.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            from clawpack import pyclaw, riemann

        solver: Any
        if kind == "WENO5":
            solver = pyclaw.SharpClawSolver2D(riemann.euler_4wave_2D)
        else:
            solver = pyclaw.ClawSolver2D(riemann.euler_4wave_2D)
            solver.dimensional_split, solver.transverse_waves = kind == "split", 2
            solver.limiters = pyclaw.limiters.tvd.MC
        solver.all_bcs = (
            pyclaw.BC.periodic if case.sides[0].kind == BoundaryType.PERIODIC else pyclaw.BC.extrap
        )
        solver.max_steps = 10**9
        lows, highs = zip(case.x, case.y, strict=True)
        domain = pyclaw.Domain(list(lows), list(highs), list(case.cells))
        state = pyclaw.State(domain, 4)
        state.problem_data["gamma"] = case.gamma
        rho, u, v, p = (
            f.T for f in TimeLoop.start(case, "cpu").fields("rho", "u", "v", "p").values()
        )
        p = p / case.mach**2  # PyClaw solves the unscaled equations
        state.q[:] = rho, rho * u, rho * v, p / (case.gamma - 1) + 0.5 * rho * (u * u + v * v)
        fastest = (np.hypot(u, v) + np.sqrt(case.gamma * p / rho)).max()
        solver.dt = solver.dt_initial = 0.4 * min(case.spacing) / fastest
        self._solver, self._solution = solver, pyclaw.Solution(state, domain)
        solver.setup(self._solution)

    @property
    def steps(self) -> int:
        return self._solver.status["numsteps"]

    def timed_advance(self, until: float | None = None) -> float:
        """Advance to `until`, or by one step, and return the seconds that it took."""
        started = time.perf_counter()
        self._solver.evolve_to_time(self._solution, until)
        return time.perf_counter() - started

    def field(self, name: str) -> np.ndarray:
        rho, momentum = self._solution.state.q[:2]
        return np.array({"rho": rho, "u": momentum / rho}[name].T)
