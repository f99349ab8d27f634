"""The bodies' shapes, at points that are counted in cells from the grid's lower left corner."""

import numpy as np

from gpueuler.case.model import Case
from gpueuler.case.sampling import shape_values
from gpueuler.errors import CaseError
from gpueuler.geometry.lattice import Lattice

NUDGES = (1e-6, 1e-3, 3e-2)  # into a wall, in cells


class Shapes:
    """Some of the obstacles, as one function that is negative within them."""

    def __init__(self, case: Case, lattice: Lattice, names: list[str]) -> None:
        self.case, self.lattice, self.names = case, lattice, names

    def place(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """In the case's units. Beyond a side a shape goes on as it is on that side."""
        grid, count = self.case.grid, self.case.grid.cells[axis]
        within = cells % count if self.lattice.wraps[axis] else np.clip(cells, 1e-9, count - 1e-9)
        if grid.is_stretched(axis):
            return np.interp(within, np.arange(count + 1), grid.edges(axis))
        return 0.5 * sum(grid.bounds(axis)) + (within - 0.5 * count) * grid.spacing[axis]

    def of(self, name: str, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        values = shape_values(self.case, name, self.place(0, i), self.place(1, j))
        if np.isnan(values.min(initial=0)):
            point = np.array([at[np.isnan(values)][0] for at in np.broadcast_arrays(i, j)])
            raise CaseError(
                f"{self.case.origin}: obstacles.{name}.shape: is not a number at "
                f"{self.lattice.where(point)}"
            )
        return values

    def union(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        least = self.of(self.names[0], i, j)
        for name in self.names[1:]:
            least = np.minimum(least, self.of(name, i, j))
        return least

    def owner(self, points: np.ndarray, inward: np.ndarray | float = 0.0) -> np.ndarray:
        """The number of the first body that holds each point, or one a little way `inward` from it;
        or else that of the least formula."""
        owners, left = np.zeros(len(points), int), np.arange(len(points))
        for nudge in NUDGES if len(self.names) > 1 else ():
            values = np.array(
                [self.of(name, *(points + nudge * inward)[left].T) for name in self.names]
            )
            owners[left] = np.where(values < 0, -np.inf, values).argmin(axis=0)
            left = left[values.min(axis=0) >= 0]
        return owners
