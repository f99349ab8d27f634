"""Finds the cell at which a run went wrong, and says what probably happened."""

from collections.abc import Callable

import numpy as np

from gpueuler.flow.domain import Domain
from gpueuler.flow.state import State
from gpueuler.grid.fields import StateField
from gpueuler.grid.layout import row_blocks
from gpueuler.physics.gas import is_unphysical, sound_speed, to_primitive


def _worst_cell(
    domain: Domain, state: State, field: StateField, badness: Callable[[np.ndarray], np.ndarray]
) -> str:
    candidates = []
    for block in row_blocks(domain.grid.ny, domain.grid.nx):
        with np.errstate(all="ignore"):
            cells = np.array([domain.get_rows(field.array[n], block) for n in range(4)])
            cells = to_primitive(state.gas, cells) if state.is_conserved else cells
            scores = badness(cells)
        if domain.is_gas is not None:
            scores[~domain.is_gas[block]] = -1
        j, i = np.unravel_index(np.argmax(scores), scores.shape)
        row = domain.mesh.rows[block][j]
        candidates.append((float(scores[j, i]), int(i), row, cells[:, j, i].tolist()))
    everyones = domain.backend.ranks.everyones(max(candidates, key=lambda cell: cell[0]))
    _, column, row, (rho, u, v, q) = max(everyones, key=lambda cell: cell[0])
    x, y = domain.case.grid.centres(0)[column], domain.case.grid.centres(1)[row]
    return (
        f"cell ({column}, {row}) at x = {x:.6g}, y = {y:.6g} has "
        f"rho = {rho:.4g}, u = {u:.4g}, v = {v:.4g}, p = {state.gas.p0 + q:.4g}"
    )


def _advice(domain: Domain) -> str:
    case = domain.case
    if case.scheme.method != "adaptive":
        method = case.scheme.method
        return f'{method} probably cannot solve this case; try scheme.method = "adaptive".'
    if case.time.cfl > 0.95:
        return "The likely cause is time.cfl: so near 1 the scheme can be unstable."
    return "The likely cause is a vacuum, or a boundary that drives the flow without limit."


def describe_failure(domain: Domain, state: State, field: StateField) -> str:
    def badness(cells: np.ndarray) -> np.ndarray:
        return np.where(is_unphysical(state.gas, cells), np.inf, np.hypot(cells[1], cells[2]))

    where = _worst_cell(domain, state, field, badness)
    return f"density and pressure did not stay positive and finite: {where}. {_advice(domain)}"


def describe_collapse(domain: Domain, state: State, dt: float) -> str:
    def signal_speed(cells: np.ndarray) -> np.ndarray:
        return np.hypot(cells[1], cells[2]) + sound_speed(state.gas, cells) * state.is_conserved

    where = _worst_cell(domain, state, state.current, signal_speed)
    return f"the step collapsed to {dt:.3g}; the fastest {where}. {_advice(domain)}"
