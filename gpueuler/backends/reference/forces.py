"""The kernels of kernels/bodies/forces.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.advection import advected_fluxes
from gpueuler.backends.reference.diffusion.operator import Operator
from gpueuler.backends.reference.low_mach import Axis, axes, centred, power_less_one
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import GHOSTS, MARGIN, cells_of
from gpueuler.kernel_types import BoundaryType, Grid

CELL = 2


def _add(grid: Grid, control_volume: Array, number: int, amounts: Array, losses: Array) -> None:
    """Add `amounts` along x and y, on the faces of axis `number` or in the cells."""
    own = control_volume[1] == number
    rows, columns = np.divmod(control_volume[0, own].astype(int), grid.pitch)
    losses[:, own] += control_volume[2, own] * amounts[:, rows - GHOSTS, columns - MARGIN]


def _add_turned(
    grid: Grid, control_volume: Array, axis: Axis, amounts: Array, losses: Array
) -> None:
    in_grid_order = axis.turned(amounts[:: -1 if axis.number else 1])
    _add(grid, control_volume, axis.number, in_grid_order, losses)


def add_advected_losses(
    *, grid, control_volume, cut_cells, axes, dt, weight, fluxes, advected, rho_theta, losses
):
    axis = Axis(grid, axes - 1)
    momenta = advected_fluxes(axis, axis.open_faces(cut_cells), dt, fluxes, advected, rho_theta)[1:]
    _add(grid, control_volume, axis.number, weight * dt * axis.turned(momenta), losses)


def add_pressure_losses(
    *, grid, control_volume, gas, cut_cells, dt, gravity, p0_change, state, pressure, losses, args
):
    fields = Background(grid, args.background_rows).fields
    compression = power_less_one(pressure / (fields.exner * (1 + p0_change)), gas.gamma)
    outer = 1 / 24 if args.has_force else 1 / 12
    departure = (1 + fields.perturbation) * compression
    for axis in axes(grid):
        interpolated = axis.on_faces(departure), centred(axis.cells(departure, 2), outer)
        for is_wide, own in enumerate(interpolated):
            q = gas.p0 / gas.mach2 * (own + axis.on_faces(fields.perturbation))
            for end, kind in ((0, grid.south), (-1, grid.north)) if axis.number else ():
                half = 0.5 * gravity * axis.cells(state[0])[:, end] * axis.of_cells.width[end]
                q[:, end] += (kind != BoundaryType.NEIGHBOUR) * (1 + 2 * end) * half
            chosen = control_volume[:3].copy()
            chosen[1, control_volume[3] != is_wide] = -1
            impulse = dt * axis.faces(cut_cells[1:]) * q
            _add_turned(grid, chosen, axis, np.array([impulse, 0 * q]), losses)


def add_diffusive_losses(*, grid, control_volume, dt, fields, losses, args):
    for axis in axes(grid):
        stress = Operator.of(args).fluxes(axis, fields)[0]
        _add_turned(grid, control_volume, axis, -dt * stress, losses)


def end_losses(*, grid, dt, gravity, conserved, accelerations, before, after, losses, means, args):
    old, new = cells_of(grid, before), cells_of(grid, after)
    given = 0 if accelerations is None else cells_of(grid, accelerations[:2])
    pulls = given - np.reshape([0, gravity], (2, 1, 1))
    gains = new[1:3] - old[1:3] if conserved else new[0] * new[1:3] - old[0] * old[1:3]
    _add(grid, args.control_volume, CELL, 0.5 * dt * (old[0] + new[0]) * pulls - gains, losses)
    means += args.under_relaxation * (losses / dt - means)
