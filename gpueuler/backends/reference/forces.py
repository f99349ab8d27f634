"""The kernels of kernels/bodies/forces.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.advection import advected_fluxes
from gpueuler.backends.reference.diffusion.operator import Operator
from gpueuler.backends.reference.low_mach import Axis, axes, centred, power_less_one
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import GHOSTS, MARGIN, cells_of
from gpueuler.kernel_types import Grid, Side

CELL = 2


def _add(grid: Grid, band: Array, number: int, amounts: Array, losses: Array) -> None:
    """`amounts` along x and y, on the faces across that axis or in the cells, not turned."""
    own = band[1] == number
    rows, columns = np.divmod(band[0, own].astype(int), grid.pitch)
    losses[:, own] += band[2, own] * amounts[:, rows - GHOSTS, columns - MARGIN]


def _add_turned(grid: Grid, band: Array, axis: Axis, amounts: Array, losses: Array) -> None:
    _add(grid, band, axis.number, axis.turned(amounts[:: -1 if axis.number else 1]), losses)


def add_advected_losses(*, grid, band, cuts, axes, dt, weight, fluxes, advected, volume, losses):
    axis = Axis(grid, axes - 1)
    momenta = advected_fluxes(axis, axis.open_faces(cuts, True), dt, fluxes, advected, volume)[1:]
    _add(grid, band, axis.number, weight * dt * axis.turned(momenta), losses)


def add_pressure_losses(
    *, grid, band, gas, layers, cuts, dt, gravity, p0_change, state, pressure, losses
):
    planes = Background(grid, layers).planes
    departure = (1 + planes.excess) * power_less_one(
        pressure / (planes.exner * (1 + p0_change)), gas.gamma
    )
    for axis in axes(grid):
        for is_wide, own in enumerate(
            (axis.on_faces(departure), centred(axis.cells(departure, 2)))
        ):
            q = gas.p0 / gas.mach2 * (own + axis.on_faces(planes.excess))
            for end, kind in ((0, grid.south), (-1, grid.north)) if axis.number else ():
                half = 0.5 * gravity * axis.cells(state[0])[:, end] * axis.of_cells.width[end]
                q[:, end] += (kind != Side.NEIGHBOUR) * (1 + 2 * end) * half
            chosen = np.array([band[0], np.where(band[3] == is_wide, band[1], -1), band[2]])
            _add_turned(
                grid, chosen, axis, np.array([dt * axis.faces(cuts[1:]) * q, 0 * q]), losses
            )


def add_diffusive_losses(*, grid, gas, d, cuts, conductors, frozen, band, dt, planes, losses):
    for axis in axes(grid):
        stress = Operator(grid, gas, d, cuts, conductors, frozen).fluxes(axis, planes)[0]
        _add_turned(grid, band, axis, -dt * stress, losses)


def end_losses(
    *,
    grid,
    band,
    dt,
    renewal,
    gravity,
    conserved,
    accelerated,
    accelerations,
    before,
    after,
    losses,
    means,
):
    old, new = cells_of(grid, before), cells_of(grid, after)
    pulls = accelerated * cells_of(grid, accelerations[:2]) - np.reshape([0, gravity], (2, 1, 1))
    gains = new[1:3] - old[1:3] if conserved else new[0] * new[1:3] - old[0] * old[1:3]
    _add(grid, band, CELL, 0.5 * dt * (old[0] + new[0]) * pulls - gains, losses)
    means += renewal * (losses / dt - means)
