"""The kernels of kernels/boundaries/state_ghosts.cu and compressible_ghosts.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.boundaries.kinds import FIX_PRESSURE, FOR_STATE, FOR_SWEEPS
from gpueuler.backends.reference.boundaries.lines import EDGE, Ghosts, all_ghosts
from gpueuler.kernel_types import BoundaryRow, BoundaryType, EllipticCondition
from gpueuler.physics.gas import to_conserved, to_primitive


def _mirrored_or_wrapped(ghosts: Ghosts, field: Array) -> Array:
    cells = ghosts.lines(field)[..., EDGE:-EDGE]
    depth = min(ghosts.layer, cells.shape[-1] - 1)
    return cells[..., -1 - depth if ghosts.whole == BoundaryType.PERIODIC else depth].copy()


def _put_image(ghosts: Ghosts, state: Array, cells: Array, reflects: Array) -> None:
    ghosts.put(state, cells)
    ghosts.put(state[1 + ghosts.axis.number], -cells[1 + ghosts.axis.number], reflects)


def fill_state_ghosts(*, grid, gas, sides, conserved, is_impulsive, layers, state):
    for ghosts in all_ghosts(grid, sides, layers=layers):
        cells = _mirrored_or_wrapped(ghosts, state)
        _put_image(ghosts, state, cells, ghosts.of_kind(BoundaryType.WALL) & (not is_impulsive))
        inside = ghosts.turned(to_primitive(gas, cells) if conserved else cells)
        for kind, beyond in FOR_STATE.items():
            if (where := ghosts.of_kind(kind)).any() and (kind in FIX_PRESSURE or not is_impulsive):
                found = ghosts.turned(beyond(gas, ghosts, inside, bool(conserved)), back=True)
                ghosts.put(state, to_conserved(gas, found) if conserved else found, where)


def fill_scalar_ghosts(*, grid, sides, sign, weight, p0, mean, field):
    for ghosts in all_ghosts(grid, sides, layers=1):
        values = _mirrored_or_wrapped(ghosts, field)
        if ghosts.whole == EllipticCondition.DIRICHLET:
            values = sign * values + (weight * (ghosts.outside_q(p0) - mean) if weight else 0)
        ghosts.put(field, values)


def fill_conserved_ghosts(*, grid, gas, sides, relaxed_velocity, along_y, corners, state):
    for ghosts in all_ghosts(grid, sides, 1 + along_y, corners=corners):
        cells = ghosts.source(state)
        _put_image(ghosts, state, cells, ghosts.of_kind(BoundaryType.WALL))
        inside = ghosts.turned(to_primitive(gas, cells))
        for kind, beyond in FOR_SWEEPS.items():
            is_riemann_state = ghosts.given[BoundaryRow.IS_RIEMANN_STATE] > 0
            where = ghosts.of_kind(kind) & ((kind != BoundaryType.FREE) | is_riemann_state)
            if np.any(where):
                relaxed = ghosts.column(relaxed_velocity)[0]
                found = ghosts.turned(beyond(gas, ghosts, inside, relaxed), back=True)
                ghosts.put(state, to_conserved(gas, found), where)
        if ((opening := ghosts.given[BoundaryRow.OPEN_FRACTION]) < 1).any():
            blend = ghosts.turned(to_primitive(gas, ghosts.lines(state)[..., ghosts.at]))
            blend[1::2] = opening * blend[1::2] + (1 - opening) * [-inside[1], inside[3]]
            ghosts.put(state, to_conserved(gas, ghosts.turned(blend, back=True)), opening < 1)


def fill_zero_gradient_ghosts(*, grid, sides, along_y, corners, field):
    for ghosts in all_ghosts(grid, sides, 1 + along_y, corners=corners):
        ghosts.copy(field)
