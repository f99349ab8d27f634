"""The errors of a run."""

import numpy as np

from gpueuler.case.initial import InitialState
from gpueuler.grid.ranks import Ranks
from gpueuler.time_loop import TimeLoop

NAMES = ("rho", "u", "v", "p")


def final_state(loop: TimeLoop, p0: float) -> list[np.ndarray]:
    """Return rho, u, v and p - p0. Going through p2 keeps the digits that p loses."""
    rho, u, v, p2 = loop.fields("rho", "u", "v", "p2").values()
    return [rho, u, v, loop.case.gas.mach**2 * p2 + (loop.state.output_p0 - p0)]


def exact_errors(loop: TimeLoop) -> list[float]:
    """Return the L1 errors of rho, u, v and p, as integrals over the gas."""
    case, mesh, p0 = loop.case, loop.domain.mesh, loop.state.output_p0
    state, sums = final_state(loop, p0), np.zeros(4)
    solution = InitialState(case, range(case.grid.cells[1]), loop.time)
    if case.start.hydrostatic:
        solution.balance(Ranks(), loop.domain.is_gas)
    for rows, exact in solution.blocks(p0):
        shares = loop.domain.bodies.volume_fractions[rows] if loop.domain.bodies else 1.0
        shares = shares * np.outer(mesh.weights(1)[rows], mesh.weights(0))
        errors = (np.abs(mine[rows] - true) for mine, true in zip(state, exact[:4], strict=True))
        sums += [np.nansum(shares * error) for error in errors]
    return (sums * mesh.cell_volume).tolist()
