"""One rank's share of a grid. Ranks take slabs of whole rows."""

import math
from dataclasses import dataclass
from functools import cached_property

from gpueuler.errors import SetupError
from gpueuler.grid.layout import GHOSTS, Grid, Side, pitch_of

FEWEST_ROWS = 2  # of a rank


@dataclass(frozen=True)
class Mesh:
    """One rank's share of a grid, and its metric: the widths, areas and volumes of its cells."""

    nx: int
    row_counts: tuple[int, ...]  # of every rank
    rank: int
    spacing: tuple[float, float]
    sides: tuple[Side, ...]  # of the whole domain: west, east, south, north

    @classmethod
    def split(
        cls,
        cells: tuple[int, int],
        spacing: tuple[float, float],
        sides: tuple[Side, ...],
        rank: int,
        ranks: int,
    ) -> "Mesh":
        nx, ny = cells
        if ranks > 1 and ny < FEWEST_ROWS * ranks:
            raise SetupError(
                f"{ranks} ranks need at least {FEWEST_ROWS * ranks} rows, and grid.cells has {ny}; "
                f"use fewer ranks, or lay the long side of the grid along y"
            )
        counts = tuple(ny // ranks + (other < ny % ranks) for other in range(ranks))
        return cls(nx, counts, rank, spacing, sides)

    @cached_property
    def ny(self) -> int:
        """Rows of the whole grid."""
        return sum(self.row_counts)

    @property
    def cell_volume(self) -> float:
        """The volume of a cell, for a unit of depth."""
        return self.spacing[0] * self.spacing[1]

    def width(self, axis: int) -> float:
        """A cell's width along an axis."""
        return self.spacing[axis]

    def face_area(self, axis: int) -> float:
        """The area of a face across an axis, for a unit of depth."""
        return self.spacing[1 - axis]

    def crossing_time(self, x_speed: float, y_speed: float) -> float:
        """The least time in which these speeds cross a cell."""
        rate = max(x_speed * self.grid.per_dx, y_speed * self.grid.per_dy)
        return 1 / rate if rate > 0 else math.inf

    @cached_property
    def conductance(self) -> float:
        """The greatest sum, over the axes that vary, of 1 / width^2."""
        return self.grid.per_dx**2 * (self.nx > 1) + self.grid.per_dy**2 * (self.ny > 1)

    @cached_property
    def closed(self) -> bool:
        """Whether no gas can enter or leave."""
        return set(self.sides) <= {Side.PERIODIC, Side.WALL}

    @cached_property
    def rows(self) -> range:
        first = sum(self.row_counts[: self.rank])
        return range(first, first + self.row_counts[self.rank])

    @cached_property
    def neighbours(self) -> tuple[int | None, int | None]:
        """The ranks to the south and to the north."""
        ranks = len(self.row_counts)
        wraps = ranks > 1 and self.sides[2] == Side.PERIODIC
        return (
            (self.rank - 1) % ranks if wraps or self.rank > 0 else None,
            (self.rank + 1) % ranks if wraps or self.rank < ranks - 1 else None,
        )

    @cached_property
    def halo_passes(self) -> int:
        """A slab thinner than its halo passes on rows that it has only just received."""
        return 2 if len(self.row_counts) > 1 and min(self.row_counts) < GHOSTS else 1

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Of one stored plane."""
        return len(self.rows) + 2 * GHOSTS, pitch_of(self.nx)

    @cached_property
    def grid(self) -> Grid:
        south, north = (
            side if neighbour is None else Side.NEIGHBOUR
            for side, neighbour in zip(self.sides[2:], self.neighbours, strict=True)
        )
        height, pitch = self.shape
        sides = (*self.sides[:2], south, north)
        per_dx, per_dy = (1 / length for length in self.spacing)
        return Grid(self.nx, len(self.rows), pitch, height * pitch, *sides, per_dx, per_dy)

    def coarsened(self, x_span: int, y_span: int) -> "Mesh":
        counts = tuple(-(-count // y_span) for count in self.row_counts)
        spacing = self.spacing[0] * x_span, self.spacing[1] * y_span
        return Mesh(-(-self.nx // x_span), counts, self.rank, spacing, self.sides)
