"""The kernels of kernels/pressure/matrix.cu, uniform_matrix.cu and multigrid.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.structs import Stage
from gpueuler.grid.layout import Grid, Side, cells_of, matrix_parts


def product(
    grid: Grid, x: Array, identity: Array | float, west: Array | float, south: Array | float
) -> Array:
    padded = cells_of(grid, x, 1)
    along_x = np.diff(west * np.diff(padded[1:-1]))
    along_y = np.diff(south * np.diff(padded[:, 1:-1], axis=0), axis=0)
    return identity * cells_of(grid, x) - along_x - along_y


def check_uniform(
    *, grid: Grid, k: float, source: Array, mean: float, x: Array, reduced: Array
) -> None:
    wanted = cells_of(grid, source) - mean
    left = wanted - product(grid, x, 1.0, k * grid.per_dx**2, k * grid.per_dy**2)
    reduced[:2] = (left**2).sum(), (wanted**2).sum()


def _store_matrix(grid: Grid, matrix: Array, *values: Array | float) -> None:
    parts = matrix_parts(grid, matrix)
    for part, value in zip(parts, values, strict=True):
        part[:] = value
    for faces, kinds in (
        (parts[1].T, (grid.west, grid.east)),
        (parts[2], (grid.south, grid.north)),
    ):
        for end, kind in zip((0, -1), kinds, strict=True):
            if kind in (Side.FREE, Side.WALL, Side.INFLOW) or (
                kind == Side.PERIODIC and len(faces) == 2
            ):
                faces[end] = 0


def build_matrix(*, grid: Grid, stage: Stage, stiffness: float, matrix: Array) -> None:
    faces = (
        stiffness * per_spacing**2 / stage.rho_max for per_spacing in (grid.per_dx, grid.per_dy)
    )
    _store_matrix(grid, matrix, 1.0, *faces)


def residual(
    *, grid: Grid, matrix: Array, source: Array, mean: float, x: Array, result: Array
) -> None:
    found = product(grid, x, *matrix_parts(grid, matrix))
    cells_of(grid, result)[:] = cells_of(grid, source) - mean - found


def multiply(*, grid: Grid, matrix: Array, x: Array, result: Array) -> None:
    cells_of(grid, result)[:] = product(grid, x, *matrix_parts(grid, matrix))


def dot_and_sum(*, grid: Grid, x: Array, y: Array, reduced: Array) -> None:
    reduced[:2] = (cells_of(grid, x) * cells_of(grid, y)).sum(), cells_of(grid, x).sum()


def dot_stacks(*, grid: Grid, count: int, x: Array, y: Array, z: Array, reduced: Array) -> None:
    reduced[:2] = [cells_of(grid, x[:count] * other[:count]).sum() for other in (y, z)]


def add_scaled(*, grid: Grid, x: Array, factor: float, y: Array, result: Array) -> None:
    cells_of(grid, result)[:] = cells_of(grid, x) + factor * cells_of(grid, y)


def joined(values: Array, x_span: int, y_span: int) -> Array:
    values = np.add.reduceat(values, range(0, values.shape[0], y_span), axis=0)
    return np.add.reduceat(values, range(0, values.shape[1], x_span), axis=1)


def coarsen_matrix(
    *, coarse: Grid, fine: Grid, x_span: int, y_span: int, matrix: Array, result: Array
) -> None:
    identity, west, south = matrix_parts(fine, matrix)
    west = joined(west[:, [*range(0, fine.nx, x_span), -1]], 1, y_span) / x_span
    south = joined(south[[*range(0, fine.ny, y_span), -1]], x_span, 1) / y_span
    _store_matrix(coarse, result, joined(identity, x_span, y_span), west, south)


def restrict_sum(
    *, coarse: Grid, fine: Grid, x_span: int, y_span: int, plane: Array, result: Array
) -> None:
    cells_of(coarse, result)[:] = joined(cells_of(fine, plane), x_span, y_span)


def add_coarse(
    *, fine: Grid, coarse: Grid, x_span: int, y_span: int, plane: Array, result: Array
) -> None:
    spread = cells_of(coarse, plane).repeat(y_span, axis=0).repeat(x_span, axis=1)
    cells_of(fine, result)[:] += spread[: fine.ny, : fine.nx]


def relax(
    *,
    grid: Grid,
    matrix: Array,
    source: Array,
    x: Array,
    from_zero: bool,
    weight: float,
    result: Array,
) -> None:
    identity, west, south = matrix_parts(grid, matrix)
    diagonal = identity + west[:, 1:] + west[:, :-1] + south[1:] + south[:-1]
    start, found = (
        (0, 0) if from_zero else (cells_of(grid, x), product(grid, x, identity, west, south))
    )
    cells_of(grid, result)[:] = start + weight * (cells_of(grid, source) - found) / diagonal
