"""The kernels of kernels/pressure/matrix.cu, uniform_matrix.cu and multigrid.cu."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from gpueuler.grid.layout import cells_of, matrix_parts
from gpueuler.kernel_types import BoundaryType, Grid


def product(
    grid: Grid, x: Array, identity: Array | float, west: Array | float, south: Array | float
) -> Array:
    padded = cells_of(grid, x, 1)
    along_x = np.diff(west * np.diff(padded[1:-1]))
    along_y = np.diff(south * np.diff(padded[:, 1:-1], axis=0), axis=0)
    return identity * cells_of(grid, x) - along_x - along_y


def check_uniform(*, grid, k, source, mean, x, reduced):
    wanted = cells_of(grid, source) - mean
    left = wanted - product(grid, x, 1.0, k * grid.per_dx**2, k * grid.per_dy**2)
    reduced[:2] = (left**2).sum(), (wanted**2).sum()


def _store_matrix(grid: Grid, matrix: Array, *values: Array | float) -> None:
    parts = matrix_parts(grid, matrix)
    for part, value in zip(parts, values, strict=True):
        part[:] = value
    sides = (grid.west, grid.east), (grid.south, grid.north)
    for faces, kinds in zip((parts[1].T, parts[2]), sides, strict=True):
        for end, kind in zip((0, -1), kinds, strict=True):
            if kind in (BoundaryType.FREE, BoundaryType.WALL, BoundaryType.INFLOW) or (
                kind == BoundaryType.PERIODIC and len(faces) == 2
            ):
                faces[end] = 0


def build_matrix(*, grid, stage, stiffness, matrix):
    faces = (
        stiffness * per_spacing**2 / stage.rho_max for per_spacing in (grid.per_dx, grid.per_dy)
    )
    _store_matrix(grid, matrix, 1.0, *faces)


def residual(*, grid, matrix, source, mean, x, result):
    found = product(grid, x, *matrix_parts(grid, matrix))
    cells_of(grid, result)[:] = cells_of(grid, source) - mean - found


def multiply(*, grid, matrix, x, result):
    cells_of(grid, result)[:] = product(grid, x, *matrix_parts(grid, matrix))


def take_correction(*, grid, matrix, correction, x, residual, reduced):
    parts, left = matrix_parts(grid, matrix), cells_of(grid, residual)
    left -= product(grid, correction, *parts)
    cells_of(grid, x)[:] += cells_of(grid, correction)
    reduced[0] = np.square(left, dtype=float).sum()
    reduced[1] = (parts[0] * cells_of(grid, x)).sum(dtype=float)


def dot_and_sum(*, grid, x, y, reduced):
    reduced[:2] = (cells_of(grid, x) * cells_of(grid, y)).sum(), cells_of(grid, x).sum()


def dot_stacks(*, grid, count, x, y, z, reduced):
    reduced[:2] = [cells_of(grid, x[:count] * other[:count]).sum() for other in (y, z)]


def add_scaled(*, grid, x, factor, y, result):
    cells_of(grid, result)[:] = cells_of(grid, x) + factor * cells_of(grid, y)


def to_floats(*, grid, factor, lower, x, result):
    cells_of(grid, result, 1)[1:, 1:] = np.maximum(factor * cells_of(grid, x, 1)[1:, 1:], lower)


def from_floats(*, grid, factor, x, result):
    cells_of(grid, result)[:] = factor * cells_of(grid, x).astype(float)


class Joins(NamedTuple):
    """How one axis is coarsened."""

    faces: Array  # the fine faces that are kept
    nearness: Array | float


def joins_of(fine: Grid, x_span: int, y_span: int, table: Array) -> Iterator[Joins]:
    for count, span in ((fine.nx, x_span), (fine.ny, y_span)):
        if span:
            yield Joins(np.r_[0:count:span, count], 1 / span)
            continue
        (faces, parents, nearness) = table[: 3 * count + 3].reshape(3, -1)
        table = table[3 * count + 3 :]
        kept = int(parents[count - 1]) + 2
        yield Joins(faces[:kept].astype(int), nearness[:kept])


def joined(values: Array, x: Joins, y: Joins) -> Array:
    return np.add.reduceat(np.add.reduceat(values, y.faces[:-1], axis=0), x.faces[:-1], axis=1)


def spread_out(values: Array, x: Joins, y: Joins) -> Array:
    return values.repeat(np.diff(y.faces), axis=0).repeat(np.diff(x.faces), axis=1)


def coarsen_matrix(*, coarse, fine, x_span, y_span, joins, matrix, result):
    (identity, west, south) = matrix_parts(fine, matrix)
    (x, y) = joins_of(fine, x_span, y_span, joins)
    west = np.add.reduceat(west[:, x.faces], y.faces[:-1], axis=0) * x.nearness
    south = (np.add.reduceat(south[y.faces], x.faces[:-1], axis=1).T * y.nearness).T
    _store_matrix(coarse, result, joined(identity, x, y), west, south)


def restrict_sum(*, coarse, fine, x_span, y_span, joins, field, result):
    groups = joins_of(fine, x_span, y_span, joins)
    cells_of(coarse, result)[:] = joined(cells_of(fine, field), *groups)


def add_coarse(*, fine, coarse, x_span, y_span, joins, field, result):
    groups = joins_of(fine, x_span, y_span, joins)
    cells_of(fine, result)[:] += spread_out(cells_of(coarse, field), *groups)


def relax(*, grid, matrix, source, x, from_zero, weight, result):
    identity, west, south = matrix_parts(grid, matrix)
    diagonal = identity + west[:, 1:] + west[:, :-1] + south[1:] + south[:-1]
    start = 0 if from_zero else cells_of(grid, x)
    found = 0 if from_zero else product(grid, x, identity, west, south)
    cells_of(grid, result)[:] = start + weight * (cells_of(grid, source) - found) / diagonal
