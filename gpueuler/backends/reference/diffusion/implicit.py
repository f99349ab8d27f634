"""The kernels of kernels/diffusion/implicit.cu."""

import numpy as np

from gpueuler.backends.reference.diffusion.operator import STAGE_DENSITY, Operator, is_uncut
from gpueuler.backends.reference.low_mach import Axis, axes, cell_weights
from gpueuler.grid.layout import GHOSTS, cells_of
from gpueuler.kernel_types import BoundaryType

MIN_WEIGHT = 1e-30


def relax_diffusion(*, grid, tau, weights, known, newer, older, result, args):
    left = cells_of(grid, known - newer) + tau * Operator.of(args).rates(newer)
    of_way = np.reshape([weights.velocity_momentum] * 2 + [weights.heat_momentum], (3, 1, 1))
    of_left = np.reshape([weights.velocity_residual] * 2 + [weights.heat_residual], (3, 1, 1))
    cells_of(grid, result)[:] = cells_of(grid, newer + of_way * (newer - older)) + of_left * left


def diffusion_residual(*, grid, d, cut_cells, tau, known_weight, known, x, residual, args):
    operator = Operator.of(args)
    left = cells_of(grid, known_weight * known - x) + tau * operator.rates(x)
    is_whole = is_uncut(grid, cut_cells if d.is_cut else None)
    fractions = [is_whole, is_whole, operator.capacity * (operator.gas_fraction > 0)]
    mass = cell_weights(grid) * operator.own[STAGE_DENSITY]
    cells_of(grid, residual)[:] = mass * fractions * left


def fill_heat_matrix(*, grid, d, conductors, tau, matrix, args):
    operator, scale = Operator.of(args), tau / d.heat_capacity
    weight = operator.own[STAGE_DENSITY] * operator.capacity + scale * operator.wall_conductance
    cells_of(grid, matrix[0])[:] = cell_weights(grid) * weight
    for axis in axes(grid):
        links = axis.face_weights * (axis.faces(conductors) if d.has_conductors else 1)
        axis.faces(matrix[1:])[:] = scale * links * operator.coefficients(axis)[2]


def fill_viscous_matrix(*, grid, d, tau, component, penalty, matrix, args):
    operator = Operator.of(args)
    penalty = penalty if d.is_cut else np.zeros(matrix[0].shape)
    mass = cell_weights(grid) * operator.own[STAGE_DENSITY]
    is_radial = grid.radial == 1 + component
    weight = mass + tau * cell_weights(grid) * operator.hoop_damping * is_radial
    for axis in axes(grid):
        viscosity, eddy, _ = operator.coefficients(axis)
        links = tau * axis.face_weights * (viscosity * (1 + (axis.number == component) / 3) + eddy)
        axis.faces(matrix[1:])[:] = links * (axis.on_faces(penalty) == 0)
        penalties = axis.cells(penalty, 1)
        weight += axis.turned(links[:, :-1] * penalties[:, :-2] + links[:, 1:] * penalties[:, 2:])
    cells_of(grid, matrix[0])[:] = np.where(cells_of(grid, penalty) > 0, MIN_WEIGHT * mass, weight)


def close_diffusion_matrix(*, grid, dirichlet, row, matrix):
    for side, kind in enumerate((grid.west, grid.east, grid.south, grid.north)):
        faces = Axis(grid, side // 2).faces(matrix[1:])
        wraps = kind == BoundaryType.PERIODIC and faces.shape[1] != 2
        if kind != BoundaryType.NEIGHBOUR and not wraps:
            fixed = 0 if row < 0 else dirichlet[side, row, GHOSTS:][: len(faces)]
            faces[:, -(side % 2)] *= 2 * fixed
