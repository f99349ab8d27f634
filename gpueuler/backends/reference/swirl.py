"""The kernels of kernels/terms/swirl.cu and kernels/diffusion/swirl.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.diffusion.operator import Operator
from gpueuler.backends.reference.low_mach import Axis, axes, cell_weights, per_radii
from gpueuler.backends.reference.pressure import product
from gpueuler.backends.reference.transport import correction
from gpueuler.grid.layout import GHOSTS, cells_of, matrix_parts
from gpueuler.kernel_types import BoundaryType, Diffusive, Grid

FIXED_SWIRL = 3


def _angular_velocity(grid: Grid, swirl: Array) -> Array:
    field = swirl.copy()
    cells_of(grid, field, GHOSTS)[:] *= per_radii(grid, GHOSTS)
    return field


def _moments(grid: Grid, axis: Axis) -> Array:
    return Axis(grid, 1 - axis.number).of_cells.radius[:, None] ** 2 * axis.of_faces.face_moment


def advect_swirl(*, grid, gas, along_y, dt, mass, density, rho_theta, swirl, energy, result):
    axis, rho = Axis(grid, along_y), density * rho_theta if rho_theta is not None else density
    moved, angular = dt * axis.cells(mass, 1)[:, 1:], _angular_velocity(grid, swirl)
    held, upwind = axis.upwind(rho, moved) * axis.upwind_depths(moved), axis.upwind(angular, moved)
    jumps = np.diff(axis.cells(angular, GHOSTS))
    extra = held * correction(moved, np.minimum(np.abs(moved) / held, 1), jumps, uses_mp=True)
    on_faces = _moments(grid, axis)
    moments = on_faces - axis.is_radial * axis.of_faces.area * moved / axis.upwind(rho, moved)
    lost = axis.divergence(moments * (moved * upwind + extra))
    next_rho = cells_of(grid, rho) - axis.divergence(moved)
    new = (cells_of(grid, rho * swirl) - per_radii(grid) * lost) / next_rho
    cells_of(grid, result)[:] = new
    if energy is not None:
        per_face = moments**2 / np.maximum(on_faces, 1e-37)
        carried = axis.divergence(per_face * upwind * (moved * upwind + 2 * extra))
        kept = next_rho * new**2 - cells_of(grid, rho * swirl**2)
        cells_of(grid, energy)[:] -= 0.5 * gas.mach2 * (carried + kept)


def add_centrifugal_force(*, grid, dt, swirl, state):
    force = per_radii(grid) * cells_of(grid, state[0] * swirl**2)
    cells_of(grid, state[grid.radial])[:] += dt * force


def find_centrifugal_force(*, grid, tau, state, swirl, given, accelerations, reduced):
    angular, per_radius = _angular_velocity(grid, swirl), per_radii(grid)
    own = cells_of(grid, angular)
    slopes = np.array([axis.difference(angular) for axis in axes(grid)])
    slopes[grid.radial - 1] += 2 * per_radius * own
    later = own - tau * (cells_of(grid, state[1:3]) * slopes).sum(axis=0) if tau else own
    cells_of(grid, accelerations)[:] = cells_of(grid, given[:2]) if given is not None else 0
    cells_of(grid, accelerations[grid.radial - 1])[:] += later**2 / per_radius
    reduced[0] = 2 * np.abs(cells_of(grid, swirl) * slopes).max()


def sum_swirl(*, grid, state, swirl, reduced):
    reduced[0] = (cell_weights(grid) * cells_of(grid, state[0] * swirl**2)).sum()


def assemble_swirl_viscosity(*, grid, gas, d, frozen, dt, density, swirl, matrix, start):
    operator = Operator(grid, gas, Diffusive(mixing=d.mixing), frozen, frozen, frozen)
    cells_of(grid, start)[:] = per_radii(grid) * cells_of(grid, swirl)
    mass = cell_weights(grid) * cells_of(grid, density)
    cells_of(grid, matrix[0])[:] = mass / per_radii(grid) ** 2
    for axis in axes(grid):
        viscosity, eddy, _ = operator.coefficients(axis)
        links = dt * axis.face_weights * _moments(grid, axis)
        axis.faces(matrix[1:])[:] = links * (viscosity + eddy)


def fill_swirl_ghosts(*, grid, dirichlet, for_work, field):
    for side, kind in enumerate((grid.west, grid.east, grid.south, grid.north)):
        axis, end = Axis(grid, side // 2), -(side % 2)
        lines = axis.cells(field, 1)
        if kind == BoundaryType.PERIODIC:
            lines[:, end] = lines[:, 1 if end else -2]
        elif kind != BoundaryType.NEIGHBOUR:
            across = Axis(grid, 1 - axis.number).of_cells.per_radius
            given = dirichlet[side, FIXED_SWIRL, GHOSTS:][: axis.length]
            wall, own = (
                given * across * axis.of_faces.face_per_radius[end],
                lines[:, -2 if end else 1],
            )
            lines[:, end] = np.hypot(own - wall, wall) if for_work else wall


def diffuse_by_matrix(*, grid, matrix, fraction, start, x, result):
    weight, *faces = matrix_parts(grid, matrix)
    stepped = cells_of(grid, x) - product(grid, x, 0.0, *faces) / weight
    cells_of(grid, result)[:] = fraction * cells_of(grid, start) + (1 - fraction) * stepped


def finish_swirl_viscosity(
    *, grid, gas, matrix, matrix_weight, density, first, end, energy, swirl, reduced
):
    old, new = cells_of(grid, swirl), cells_of(grid, end) / per_radii(grid)
    if energy is not None:
        work = -product(grid, end**2, 0.0, *matrix_parts(grid, matrix)[1:]) / cell_weights(grid)
        lost = cells_of(grid, density) * (old**2 - new**2)
        cells_of(grid, energy)[:] += 0.5 * gas.mach2 * (lost + matrix_weight * work)
    change = np.minimum(2 * np.abs(new - old), np.abs(new - cells_of(grid, first)))
    reduced[:2], old[:] = (change.max(), np.abs(new).max()), new
