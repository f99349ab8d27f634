"""The kernels of kernels/pressure/assembly.cu, v_cycle.cu and small_levels.cu."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import axes
from gpueuler.backends.reference.pressure import coarsen_matrix, joined, joins_of, spread_out
from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import GHOSTS, MARGIN, cells_of
from gpueuler.kernel_types import BoundaryType, Grid

WEIGHTS = (1 / (1.325 + 0.675 * 0.5**0.5), 1 / (1.325 - 0.675 * 0.5**0.5))
REACH = 2


def fill_matrix(*, grid, k, inv_c2, matrix, args):
    weights = Weights.of(args)
    for axis in axes(grid):
        cells = axis.cells(inv_c2, 1)
        mean_inv_c2 = 0.5 * (cells[:, 1:] + cells[:, :-1])
        axis.faces(matrix[1:])[:] = k * axis.faces(weights.areas) * axis.face_weights / mean_inv_c2


def _places(count: int, extra: int, low: int, high: int) -> tuple[Array, Array]:
    """Return wrapped indices that reach beyond an axis's ends, and which are in the domain."""
    places = np.arange(-REACH, count + extra + REACH)
    if low == BoundaryType.PERIODIC:
        return places % count, np.full(places.shape, True)
    below, above = places < 0, places >= count + extra
    is_outside = below & (low != BoundaryType.NEIGHBOUR) | above & (high != BoundaryType.NEIGHBOUR)
    return places, ~is_outside


def _endless(grid: Grid, field: Array, beyond: float = 0, columns: int = 0, rows: int = 0) -> Array:
    i, within_x = _places(grid.nx, columns, grid.west, grid.east)
    j, within_y = _places(grid.ny, rows, grid.south, grid.north)
    return np.where(within_y[:, None] & within_x, field[np.ix_(GHOSTS + j, MARGIN + i)], beyond)


class _Equations:
    """A level's equations, with REACH more cells all round. Each sweep uses up one ring."""

    def __init__(self, grid: Grid, matrix: Array, source: Array) -> None:
        self.source = _endless(grid, source)
        self._x, self._y = _endless(grid, matrix[1], columns=1), _endless(grid, matrix[2], rows=1)
        faces = self._x[:, 1:] + self._x[:, :-1] + self._y[1:] + self._y[:-1]
        self.diagonal = _endless(grid, matrix[0], 1e35) + faces

    def residual(self, x: Array) -> Array:
        along_x = self._x[:, :-1] * np.roll(x, 1, 1) + self._x[:, 1:] * np.roll(x, -1, 1)
        along_y = self._y[:-1] * np.roll(x, 1, 0) + self._y[1:] * np.roll(x, -1, 0)
        return self.source - self.diagonal * x + along_x + along_y

    def smoothed(self, x: Array) -> Array:
        for weight in WEIGHTS:
            x = x + weight * self.residual(x) / self.diagonal
        return x


def _own(values: Array) -> Array:
    return values[REACH:-REACH, REACH:-REACH]


def smooth_and_restrict(*, grid, coarse, x_span, y_span, matrix, source, x, coarse_source):
    equations = _Equations(grid, matrix, source)
    smoothed = equations.smoothed(0 * equations.source)
    cells_of(grid, x)[:] = _own(smoothed)
    left = _own(equations.residual(smoothed))
    if x_span:
        cells_of(coarse, coarse_source)[:] = joined(left, *joins_of(grid, x_span, y_span, left))
    else:
        cells_of(grid, coarse_source)[:] = left


def prolong_and_smooth(
    *, grid, coarse, x_span, y_span, south_is_odd, matrix, source, x, correction, result
):
    spread = np.zeros_like(x)
    if x_span:
        below, above = np.arange(-REACH, 0), coarse.ny + np.arange(REACH) // y_span
        rows = np.r_[
            below if south_is_odd else below // y_span, np.arange(grid.ny) // y_span, above
        ]
        columns = np.arange(grid.nx) // x_span
        parents = np.ix_(GHOSTS + rows, MARGIN + columns)
        cells_of(grid, spread, REACH)[:, REACH:-REACH] = correction[parents]
    smoothed = _Equations(grid, matrix, source).smoothed(_endless(grid, x + spread))
    cells_of(grid, result)[:] = _own(smoothed)


class _Level(NamedTuple):
    """One of the small levels, as views of their one array."""

    grid: Grid
    x_span: int
    y_span: int
    joins: Array
    matrix: Array
    source: Array
    x: Array


def _levels(first: Grid, count: int, table: Array, levels: Array) -> Iterator[_Level]:
    rows = table[: 8 * count].reshape(count, 8).astype(int).tolist()
    for nx, ny, pitch, field, place, x_span, y_span, joins in rows:
        grid = Grid(nx, ny, pitch, field, first.west, first.east, first.south, first.north)
        fields = levels[place : place + 6 * field].reshape(6, -1, pitch)
        yield _Level(grid, x_span, y_span, table[joins:], fields[:3], fields[3], fields[4])


def coarsen_small_levels(*, grid, count, table, levels):
    fine, *others = _levels(grid, count, table, levels)
    for coarse in others:
        coarsen_matrix(
            coarse=coarse.grid,
            fine=fine.grid,
            x_span=fine.x_span,
            y_span=fine.y_span,
            joins=fine.joins,
            matrix=fine.matrix,
            result=coarse.matrix,
        )
        fine = coarse


def cycle_small_levels(*, grid, count, floor, table, levels):
    def cycle(fine: _Level, *others: _Level) -> None:
        equations = _Equations(fine.grid, fine.matrix, fine.source)
        if not others:
            cells_of(fine.grid, fine.x)[:] = _own(equations.source / (equations.diagonal + floor))
            return
        coarse, joins = others[0], [*joins_of(fine.grid, fine.x_span, fine.y_span, fine.joins)]
        smoothed, x = equations.smoothed(0 * equations.source), cells_of(fine.grid, fine.x)
        cells_of(coarse.grid, coarse.source)[:] = joined(_own(equations.residual(smoothed)), *joins)
        cycle(*others)
        x[:] = _own(smoothed) + spread_out(cells_of(coarse.grid, coarse.x), *joins)
        x[:] = _own(equations.smoothed(_endless(fine.grid, fine.x)))

    cycle(*_levels(grid, count, table, levels))
