"""Lines of ghost cells, as kernels/boundaries/ghost.cuh and kinds.cuh visit them."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis
from gpueuler.grid.layout import GHOSTS, cells_of
from gpueuler.kernel_types import BoundaryRow, BoundaryType, Gas, Grid

EDGE = GHOSTS  # the first cell's place in a line


class Ghosts:
    """One layer beyond one side. In its views that side is the low end of the last axis."""

    def __init__(
        self, grid: Grid, sides: Array, side: int, layer: int, corners: bool = False
    ) -> None:
        self._grid, self._first = grid, 0 if corners else GHOSTS
        self.side, self.layer, self.at = side, layer, EDGE - 1 - layer
        self.axis, self.outward = Axis(grid, side // 2), 1 if side % 2 else -1
        self._places = slice(self._first, self.axis.length + 2 * GHOSTS - self._first)
        self.whole = (grid.west, grid.east, grid.south, grid.north)[side]
        self.given = self.column(sides)
        self._kinds = self.given[BoundaryRow.KIND] * (self.whole != BoundaryType.PERIODIC)

    def of_kind(self, *kinds: BoundaryType) -> Array:
        return np.isin(self._kinds, kinds)

    def lines(self, field: Array) -> Array:
        padded = self.axis.turned(cells_of(self._grid, field, GHOSTS))
        return padded[..., self._places, :: -self.outward]

    def face(self, pair: Array) -> Array:
        return self.axis.faces(pair)[:, -(self.side % 2)]

    def column(self, table: Array) -> Array:
        return table[self.side, :, self._places]

    def outside_q(self, level: float) -> Array:
        return (self.given[BoundaryRow.LEVEL] - level) + self.given[BoundaryRow.DEPARTURE]

    def outside(self, gas: Gas) -> Array:
        """Return the primitive outside state, in which u is the outward velocity."""
        rho, u, v = self.given[BoundaryRow.RHO : BoundaryRow.V + 1]
        return self.turned(np.array([rho, u, v, self.outside_q(gas.p0)]))

    def turned(self, state: Array, back: bool = False) -> Array:
        """Rotate a state so that u is the outward velocity, or rotate it `back`."""
        order, signs = [0, 2, 1, 3] if self.axis.number else [0, 1, 2, 3], np.ones((4, 1))
        signs[1] = self.outward
        return (signs * state)[order] if back else signs * state[order]

    def source(self, field: Array) -> Array:
        """Return the cells that the ghosts wrap, mirror or continue."""
        lines = self.lines(field)
        if self.whole == BoundaryType.PERIODIC:
            return lines[..., -EDGE - 1 - self.layer].copy()
        is_wall = self.of_kind(BoundaryType.WALL)
        return np.where(is_wall, lines[..., EDGE + self.layer], lines[..., EDGE])

    def put(self, field: Array, values: Array, where: Array | bool = True) -> None:
        np.copyto(self.lines(field)[..., self.at], values, where=where)

    def copy(self, field: Array) -> None:
        self.put(field, self.source(field))

    def extrapolated(self, field: Array) -> Array:
        lines = self.lines(field)
        return 2 * lines[:, self.at + 1] - lines[:, self.at + 2]


def all_ghosts(
    grid: Grid, sides: Array, axes: int = 3, layers: int = GHOSTS, corners: bool = False
) -> Iterator[Ghosts]:
    """Yield the layers along the axes whose bits are set, from the innermost outwards."""
    numbers = [side for side in range(4) if axes >> (side // 2) & 1]
    every = (Ghosts(grid, sides, n, layer, corners) for layer in range(layers) for n in numbers)
    return (ghosts for ghosts in every if ghosts.whole != BoundaryType.NEIGHBOUR)
