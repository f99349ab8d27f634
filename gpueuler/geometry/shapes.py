"""The bodies' formulas, at points that are counted in cells from the grid's lower left corner."""

import numpy as np

from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler
from gpueuler.errors import CaseError
from gpueuler.grid.layout import Side


class Shapes:
    """The obstacles' formulas, as one function of places that are counted in cells."""

    def __init__(self, case: Case) -> None:
        self.case, self.names = case, list(case.obstacles)
        self.wraps = [case.sides[2 * axis].kind == Side.PERIODIC for axis in (0, 1)]

    def place(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """In the case's units. Beyond a side a shape goes on as it is on that side."""
        case, count = self.case, self.case.grid.cells[axis]
        within = cells % count if self.wraps[axis] else np.clip(cells, 1e-9, count - 1e-9)
        return (
            0.5 * sum((case.grid.x, case.grid.y)[axis])
            + (within - 0.5 * count) * case.grid.spacing[axis]
        )

    def where(self, point: np.ndarray) -> str:
        x, y = point * self.case.grid.spacing + np.array([self.case.grid.x[0], self.case.grid.y[0]])
        return f"x = {x:.4g}, y = {y:.4g}"

    def of(self, name: str, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        key, shape = f"obstacles.{name}.shape", self.case.obstacles[name].shape
        sampler = Sampler(self.case, "", {key: shape}, self.place(0, i), self.place(1, j), 0.0)
        values = sampler.unchecked(key)
        if np.isnan(values.min(initial=0)):
            point = np.array([at[np.isnan(values)][0] for at in np.broadcast_arrays(i, j)])
            raise CaseError(f"{self.case.origin}: {key}: is not a number at {self.where(point)}")
        return values

    def each(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return np.array([self.of(name, i, j) for name in self.names])

    def union(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        least = self.of(self.names[0], i, j)
        for name in self.names[1:]:
            least = np.minimum(least, self.of(name, i, j))
        return least

    def owner(self, points: np.ndarray) -> np.ndarray:
        """The number of the first body that holds each point, or else of the least formula."""
        values = self.each(*points.T)
        return np.where(values < 0, -np.inf, values).argmin(axis=0)
