"""How much of each cell and face is open to the gas.

A cell's number is i + (nx + 1) j. A face has the number of the cell to its east or north.
"""

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.outline import Outline
from gpueuler.geometry.shapes import Shapes

SNAP = 1e-8  # of a cell or a face, within which it is wholly shut or open
ROOMY = 0.5  # a cell keeps its gas if it, or one of its neighbours, has this much


class CutCells:
    """A cut cell holds gas, and has a wall in it or along a face. Only those are listed."""

    def __init__(self, shapes: Shapes, solid: np.ndarray, outline: Outline) -> None:
        self.counts, self.wraps, self._solid = shapes.case.grid.cells, shapes.wraps, solid
        self.row = self.counts[0] + 1  # the step in number from one row to the next
        numbers = outline.cells @ (1, self.row)
        self.cells, order = np.unique(numbers, return_index=True)
        shares = np.column_stack([outline.volumes, outline.apertures])[order]
        self._shares = np.where(np.abs(shares - np.rint(shares)) < SNAP, np.rint(shares), shares)
        solid[*outline.cells[order].T[::-1]] = self._shares[:, 0] == 0
        self._keep_cut_cells()
        self.filled = self._cramped()
        solid[self.filled // self.row, self.filled % self.row] = True
        self._keep_cut_cells()

    def position(self, cells: np.ndarray) -> np.ndarray:
        """(i, j), along a last axis."""
        return np.stack([cells % self.row, cells // self.row], axis=-1)

    def number(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Beyond a side that does not wrap, that of the last cell."""
        i, j = (
            at % count if wraps else np.clip(at, 0, count - 1)
            for at, count, wraps in zip((i, j), self.counts, self.wraps, strict=True)
        )
        return i + self.row * j

    def shifted(self, cells: np.ndarray, axis: int, steps: np.ndarray | int) -> np.ndarray:
        return self.number(cells % self.row + steps * (1 - axis), cells // self.row + steps * axis)

    def around(self, cells: np.ndarray, reach: int) -> np.ndarray:
        for axis in (0, 1):
            cells = np.unique(self.shifted(cells[:, None], axis, np.arange(-reach, reach + 1)))
        return cells

    def is_cut(self, cells: np.ndarray) -> np.ndarray:
        return self._find(cells)[1]

    def is_full(self, cells: np.ndarray) -> np.ndarray:
        return (self.volume(cells) == 1) & ~self.is_cut(cells)

    def volume(self, cells: np.ndarray) -> np.ndarray:
        return self._share(cells, 0)

    def row_volumes(self) -> np.ndarray:
        lacking = np.bincount(self.cells // self.row, 1 - self._shares[:, 0], self.counts[1])
        return self.counts[0] - self._solid.sum(axis=1) - lacking

    def aperture(self, cells: np.ndarray, face: int) -> np.ndarray:
        """Of each cell's west, east, south or north face."""
        others = self.shifted(cells, face // 2, 2 * (face % 2) - 1)
        own, theirs = self._share(cells, 1 + face), self._share(others, 1 + (face ^ 1))
        return np.where(others == cells, own, np.minimum(own, theirs))

    def shares_of_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Volumes, and west and south apertures. Beyond a side they are the last ones."""
        cells = self.number(columns, rows[:, None])
        shares = np.array([1.0 - self._solid[cells // self.row, cells % self.row]] * 3)
        near = np.isin(cells, self.around(self.cells, 1))
        shares[0][near] = self.volume(cells[near])
        for axis, places in enumerate(np.broadcast_arrays(columns, rows[:, None])):
            is_beyond = (places[near] >= self.counts[axis]) & (not self.wraps[axis])
            low, high = (self.aperture(cells[near], 2 * axis + end) for end in (0, 1))
            shares[1 + axis][near] = np.where(is_beyond, high, low)
        return shares

    def neighbours(self, cells: np.ndarray) -> "scipy.sparse.csr_array":
        """Among these sorted cells: each itself, and the eight around that no wall hides."""
        links = []
        for axis in (0, 1):
            others = self.shifted(cells, axis, 1)
            joined = np.flatnonzero(
                (self.aperture(cells, 2 * axis + 1) > 0) & np.isin(others, cells)
            )
            pairs = joined, np.searchsorted(cells, others[joined])
            one_way = scipy.sparse.csr_array((np.ones(len(joined)), pairs), (len(cells),) * 2)
            links.append(one_way + one_way.T + scipy.sparse.eye_array(len(cells), format="csr"))
        return links[0] @ links[1] + links[1] @ links[0]

    def _find(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at = np.searchsorted(self.cells, cells)
        return at, np.append(self.cells, -1)[at] == cells

    def _share(self, cells: np.ndarray, part: int) -> np.ndarray:
        at, is_cut = self._find(cells)
        share = np.where(is_cut, np.append(self._shares[:, part], 0)[at], 1.0)
        return share * ~self._solid[cells // self.row, cells % self.row]

    def _keep_cut_cells(self) -> None:
        cells = self.around(self.cells, 1)
        shares = np.column_stack([self.volume(cells), *(self.aperture(cells, n) for n in range(4))])
        is_cut = (shares[:, 0] > 0) & (shares.min(axis=1) < 1)
        self.cells, self._shares = cells[is_cut], shares[is_cut]

    def _cramped(self) -> np.ndarray:
        """The cut cells of slits and specks that are too fine to carry a flow."""
        cells = self.around(self.cells, 1)
        has_room = self.neighbours(cells) @ (self.volume(cells) >= ROOMY) > 0
        return cells[~has_room & self.is_cut(cells)]
