"""The bodies as level-set functions of index coordinates, which are negative inside them."""

import numpy as np

from gpueuler.case.model import Case
from gpueuler.case.sampling import shape_values
from gpueuler.errors import CaseError
from gpueuler.geometry.lattice import Lattice

NUDGES = (1e-6, 1e-3, 3e-2)  # in cells, by which a point on a wall is moved into its body


class Shapes:
    """The level sets of the named bodies."""

    def __init__(self, case: Case, lattice: Lattice, names: list[str]) -> None:
        self.case, self.lattice, self.names = case, lattice, names

    def error(self, name: str, problem: str) -> CaseError:
        return CaseError(f"{self.case.origin}: obstacles.{name}: {problem}")

    def _coordinate(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """Return the case's own x or y. Beyond a boundary, a shape continues as it is there."""
        grid, count = self.case.grid, self.case.grid.cells[axis]
        within = cells % count if self.lattice.wraps[axis] else np.clip(cells, 1e-9, count - 1e-9)
        if grid.is_stretched(axis):
            return np.interp(within, np.arange(count + 1), grid.edges(axis))
        return 0.5 * sum(grid.bounds(axis)) + (within - 0.5 * count) * grid.spacing[axis]

    def of(self, name: str, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the level set of one body."""
        values = shape_values(self.case, name, self._coordinate(0, i), self._coordinate(1, j))
        if np.isnan(values.min(initial=0)):
            point = np.array([at[np.isnan(values)][0] for at in np.broadcast_arrays(i, j)])
            raise self.error(f"{name}.shape", f"is not a number at {self.lattice.describe(point)}")
        return values

    def union(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the level set of all the bodies together."""
        lowest = self.of(self.names[0], i, j)
        for name in self.names[1:]:
            lowest = np.minimum(lowest, self.of(name, i, j))
        return lowest

    def body_at(self, points: np.ndarray, inward: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the index of the first body that contains each point, moved slightly `inward`.

        If none does, it is the body whose level set is lowest there.
        """
        owners, left = np.zeros(len(points), int), np.arange(len(points))
        for nudge in NUDGES if len(self.names) > 1 else ():
            nudged = (points + nudge * inward)[left]
            values = np.array([self.of(name, *nudged.T) for name in self.names])
            owners[left] = np.where(values < 0, -np.inf, values).argmin(axis=0)
            left = left[values.min(axis=0) >= 0]
        return owners
