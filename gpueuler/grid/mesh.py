"""The domain decomposition. Each rank takes a slab of whole rows."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpueuler.errors import SetupError
from gpueuler.grid.layout import GHOSTS, pitch_of
from gpueuler.grid.metric import PAD, SLACK, AxisMetric, Measures, row_table
from gpueuler.kernel_types import BoundaryType, EllipticCondition, Grid

MIN_ROWS = 2  # on each rank


@dataclass(frozen=True)
class Mesh:
    """One rank's slab of a grid, and the grid's metric: the widths, areas and volumes of cells."""

    nx: int
    row_counts: tuple[int, ...]  # those of every rank
    rank: int
    spacing: tuple[float, float]  # the smallest widths
    sides: tuple[BoundaryType, ...]  # of the whole domain: west, east, south, north
    metric: tuple[AxisMetric, AxisMetric] | None = None  # None on a uniform planar grid
    tables: tuple[tuple[Any, int], ...] = ()  # each axis's metric on the device, with its address
    join_limit: float = 0.0  # on a stretched multigrid level, the next level's widest cell
    motion_addresses: tuple[int, ...] = ()  # of a moving grid's tables on the device

    @classmethod
    def split(
        cls,
        cells: tuple[int, int],
        spacing: tuple[float, float],
        sides: tuple[BoundaryType, ...],
        rank: int,
        ranks: int,
        metric: tuple[AxisMetric, AxisMetric] | None = None,
        multiple: int = 1,
    ) -> "Mesh":
        """Return a rank's slab. Each rank but the last gets a multiple of `multiple` rows."""
        nx, ny = cells
        if ranks > 1 and ny < MIN_ROWS * ranks:
            raise SetupError(
                f"{ranks} ranks need at least {MIN_ROWS * ranks} rows, and grid.cells has {ny}; "
                f"use fewer ranks, or lay the long side of the grid along y"
            )
        whole, extra = divmod(ny // multiple, ranks)
        counts = [multiple * (whole + (other < extra)) for other in range(ranks - 1)]
        return cls(nx, (*counts, ny - sum(counts)), rank, spacing, sides, metric)

    def with_tables(self, hold: Callable[[np.ndarray], tuple[Any, int]]) -> "Mesh":
        """Return the same mesh, after `hold` has uploaded its metric for the kernels."""
        if not self.metric:
            return self
        x = row_table(self.metric[0].measures, self.shape[1])
        y = np.transpose(self.metric[1].of_cells(self.rows))
        return dataclasses.replace(self, tables=(hold(x), hold(y)))

    def for_elliptic_solver(self, is_dirichlet: Sequence[bool]) -> "Mesh":
        """Return this mesh with a Dirichlet or Neumann condition on each non-periodic side."""
        kinds = EllipticCondition.NEUMANN, EllipticCondition.DIRICHLET
        conditions = (
            side if side == BoundaryType.PERIODIC else kinds[bool(fixed)]
            for side, fixed in zip(self.sides, is_dirichlet, strict=True)
        )
        return dataclasses.replace(self, sides=tuple(map(BoundaryType, conditions)))

    @cached_property
    def ny(self) -> int:
        """The number of rows of the whole grid."""
        return sum(self.row_counts)

    @cached_property
    def radial(self) -> int | None:
        """The axis that is the distance from an axis of symmetry, if any."""
        return next((n for n, axis in enumerate(self.metric or ()) if axis.is_radial), None)

    @cached_property
    def is_stretched(self) -> bool:
        return any(np.ptp(self.widths(axis)) > 1e-9 * self.spacing[axis] for axis in (0, 1))

    def widths(self, axis: int) -> np.ndarray:
        """Return the widths of the whole grid's cells along an axis."""
        if self.metric:
            return self.metric[axis].widths
        return np.full(self.ny if axis else self.nx, self.spacing[axis])

    def width(self, axis: int) -> float:
        """Return the smallest width along an axis."""
        return self.spacing[axis]

    def length(self, axis: int) -> float:
        if self.metric:
            return float(np.ptp(self.metric[axis].edges))
        return (self.ny if axis else self.nx) * self.spacing[axis]

    def weights(self, axis: int) -> np.ndarray:
        """Return the relative volumes along an axis. A cell's volume is w_x w_y `cell_volume`."""
        count = self.ny if axis else self.nx
        volumes = self.metric[axis].volumes if self.metric else np.ones(count)
        return volumes / volumes.mean()

    @cached_property
    def cell_volume(self) -> float:
        """The mean volume of a cell, per unit depth or for the whole revolution around an axis."""
        if not self.metric:
            return self.spacing[0] * self.spacing[1]
        return self._depth * math.prod(float(axis.volumes.mean()) for axis in self.metric)

    def face_areas(self, side: int) -> np.ndarray:
        """Return the areas of the faces along a whole side, in the measure of `cell_volume`."""
        axis, end = divmod(side, 2)
        if not self.metric:
            return self.widths(1 - axis)
        radius = self.metric[axis].edges[-end] if axis == self.radial else 1.0
        return self._depth * radius * self.metric[1 - axis].volumes

    @property
    def _depth(self) -> float:
        return 1.0 if self.radial is None else 2 * math.pi

    def crossing_time(self, x_speed: float, y_speed: float) -> float:
        """Return the shortest time in which these speeds cross the narrowest cells."""
        rate = max(x_speed * self.grid.per_dx, y_speed * self.grid.per_dy)
        return 1 / rate if rate > 0 else math.inf

    @cached_property
    def conductance(self) -> float:
        """The largest 1 / dx^2 + 1 / dy^2, without any axis that has only one cell."""
        return self.grid.per_dx**2 * (self.nx > 1) + self.grid.per_dy**2 * (self.ny > 1)

    @cached_property
    def closed(self) -> bool:
        """Whether no gas can enter or leave."""
        return set(self.sides) <= {BoundaryType.PERIODIC, BoundaryType.WALL}

    @cached_property
    def rows(self) -> range:
        first = sum(self.row_counts[: self.rank])
        return range(first, first + self.row_counts[self.rank])

    @cached_property
    def neighbours(self) -> tuple[int | None, int | None]:
        """The ranks to the south and to the north."""
        ranks = len(self.row_counts)
        wraps = ranks > 1 and self.sides[2] == BoundaryType.PERIODIC
        south = (self.rank - 1) % ranks if wraps or self.rank > 0 else None
        north = (self.rank + 1) % ranks if wraps or self.rank < ranks - 1 else None
        return south, north

    @cached_property
    def halo_passes(self) -> int:
        """The exchanges that fill a halo. A slab that is thinner than the halo needs two."""
        return 2 if len(self.row_counts) > 1 and min(self.row_counts) < GHOSTS else 1

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The shape of one stored component, with its ghost cells and padding."""
        return len(self.rows) + 2 * GHOSTS, pitch_of(self.nx)

    @cached_property
    def grid(self) -> Grid:
        south, north = (
            side if neighbour is None else BoundaryType.NEIGHBOUR
            for side, neighbour in zip(self.sides[2:], self.neighbours, strict=True)
        )
        height, pitch = self.shape
        sides = (*self.sides[:2], south, north)
        per_dx, per_dy = (1 / length for length in self.spacing)
        grid = Grid(self.nx, len(self.rows), pitch, height * pitch, *sides, per_dx, per_dy)
        if self.metric and self.tables:
            grid.radial = 0 if self.radial is None else 1 + self.radial
            size = self.tables[0][0].dtype.itemsize
            grid.x_metric = self.tables[0][1] + size * SLACK
            grid.y_metric = self.tables[1][1] + size * PAD * len(Measures._fields)
            grid.measures = self.metric[0].measures, self.metric[1].of_cells(self.rows)
        if self.motion_addresses:
            grid.motion, grid.x_position, grid.y_position = self.motion_addresses
        return grid

    def coarsened(self, x_span: int, y_span: int) -> "Mesh":
        counts = tuple(-(-count // y_span) for count in self.row_counts)
        spacing = self.spacing[0] * x_span, self.spacing[1] * y_span
        return Mesh(-(-self.nx // x_span), counts, self.rank, spacing, self.sides)
