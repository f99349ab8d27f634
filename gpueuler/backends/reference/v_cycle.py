"""The kernels of kernels/pressure/assembly.cu, v_cycle.cu and small_levels.cu."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import axes
from gpueuler.backends.reference.pressure import coarsen_matrix, joined
from gpueuler.backends.reference.weights import Weights
from gpueuler.backends.structs import Variant
from gpueuler.grid.layout import GHOSTS, MARGIN, Grid, Side, cells_of

WEIGHTS = (1 / (1.25 + 0.75 * 0.5**0.5), 1 / (1.25 - 0.75 * 0.5**0.5))
REACH = 2


def fill_matrix(
    *,
    grid: Grid,
    variant: Variant,
    layers: Array,
    cuts: Array,
    force: Array,
    k: float,
    inertia: Array,
    matrix: Array,
) -> None:
    weights = Weights(grid, variant, layers, cuts, force)
    for axis in axes(grid):
        cells = axis.cells(inertia, 1)
        axis.faces(matrix[1:])[:] = (
            k
            * axis.faces(weights.areas)
            * axis.per_spacing**2
            / (0.5 * (cells[:, 1:] + cells[:, :-1]))
        )


def _places(count: int, extra: int, low: int, high: int) -> tuple[Array, Array]:
    """Indices that reach beyond an axis's ends, wrapped; and which of them lie within the sides."""
    places = np.arange(-REACH, count + extra + REACH)
    if low == Side.PERIODIC:
        return places % count, np.full(places.shape, True)
    below, above = places < 0, places >= count + extra
    return places, ~(below & (low != Side.NEIGHBOUR) | above & (high != Side.NEIGHBOUR))


def _endless(grid: Grid, plane: Array, beyond: float = 0, columns: int = 0, rows: int = 0) -> Array:
    i, within_x = _places(grid.nx, columns, grid.west, grid.east)
    j, within_y = _places(grid.ny, rows, grid.south, grid.north)
    return np.where(within_y[:, None] & within_x, plane[np.ix_(GHOSTS + j, MARGIN + i)], beyond)


class _Equations:
    """A level's equations, on its cells and REACH more around them. Each sweep spoils a ring."""

    def __init__(self, grid: Grid, matrix: Array, source: Array) -> None:
        self.source = _endless(grid, source)
        self._x, self._y = _endless(grid, matrix[1], columns=1), _endless(grid, matrix[2], rows=1)
        faces = self._x[:, 1:] + self._x[:, :-1] + self._y[1:] + self._y[:-1]
        self.diagonal = _endless(grid, matrix[0], 1e250) + faces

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


def smooth_and_restrict(
    *,
    grid: Grid,
    coarse: Grid,
    x_span: int,
    y_span: int,
    matrix: Array,
    source: Array,
    x: Array,
    coarse_source: Array,
) -> None:
    equations = _Equations(grid, matrix, source)
    smoothed = equations.smoothed(0 * equations.source)
    cells_of(grid, x)[:] = _own(smoothed)
    cells_of(coarse, coarse_source)[:] = joined(_own(equations.residual(smoothed)), x_span, y_span)


def prolong_and_smooth(
    *,
    grid: Grid,
    coarse: Grid,
    x_span: int,
    y_span: int,
    south_is_odd: bool,
    matrix: Array,
    source: Array,
    x: Array,
    correction: Array,
    result: Array,
) -> None:
    below, above = np.arange(-REACH, 0), coarse.ny + np.arange(REACH) // y_span
    rows = np.r_[below if south_is_odd else below // y_span, np.arange(grid.ny) // y_span, above]
    spread = np.zeros_like(x)
    columns = np.arange(grid.nx) // x_span
    cells_of(grid, spread, REACH)[:, REACH:-REACH] = correction[
        np.ix_(GHOSTS + rows, MARGIN + columns)
    ]
    smoothed = _Equations(grid, matrix, source).smoothed(_endless(grid, x + spread))
    cells_of(grid, result)[:] = _own(smoothed)


class _Level(NamedTuple):
    """One of the small levels, as views of their one array."""

    grid: Grid
    x_span: int
    y_span: int
    matrix: Array
    source: Array
    x: Array


def _levels(first: Grid, table: Array, levels: Array) -> Iterator[_Level]:
    for nx, ny, pitch, plane, place, x_span, y_span in table.astype(int).tolist():
        grid = Grid(nx, ny, pitch, plane, first.west, first.east, first.south, first.north)
        planes = levels[place : place + 6 * plane].reshape(6, -1, pitch)
        yield _Level(grid, x_span, y_span, planes[:3], planes[3], planes[4])


def coarsen_small_levels(*, grid: Grid, count: int, table: Array, levels: Array) -> None:
    fine, *others = _levels(grid, table, levels)
    for coarse in others:
        coarsen_matrix(
            coarse=coarse.grid,
            fine=fine.grid,
            x_span=fine.x_span,
            y_span=fine.y_span,
            matrix=fine.matrix,
            result=coarse.matrix,
        )
        fine = coarse


def cycle_small_levels(
    *, grid: Grid, count: int, floor: float, table: Array, levels: Array
) -> None:
    def cycle(fine: _Level, *others: _Level) -> None:
        if not others:
            last = _Equations(fine.grid, fine.matrix, fine.source)
            cells_of(fine.grid, fine.x)[:] = _own(last.source / (last.diagonal + floor))
            return
        coarse = others[0]
        smooth_and_restrict(**fine._asdict(), coarse=coarse.grid, coarse_source=coarse.source)
        cycle(*others)
        prolong_and_smooth(
            **fine._asdict(),
            coarse=coarse.grid,
            south_is_odd=False,
            correction=coarse.x,
            result=fine.x,
        )

    cycle(*_levels(grid, table, levels))
