"""The grid as the geometry sees it. A point is either counted in cells from the lower left corner,
or placed: measured from there in the case's units. Cells are numbered i + (nx + 1) j."""

import numpy as np

from gpueuler.case.model import Case
from gpueuler.kernel_types import Side

BEYOND = 16  # cells past each side, which wrap or else mirror those within


class Lattice:
    """The cells' numbers, places and sizes. Points and pairs lie along a last axis."""

    def __init__(self, case: Case) -> None:
        grid = case.grid
        self.counts, self.radial, self.row = grid.cells, grid.radial, grid.cells[0] + 1
        self.wraps = [case.sides[2 * axis].kind == Side.PERIODIC for axis in (0, 1)]
        self.origin = np.array([grid.x[0], grid.y[0]])
        self.periods = np.array([grid.length(0), grid.length(1)]) * self.wraps
        self._widths = [
            np.pad(grid.widths(n), BEYOND, "wrap" if self.wraps[n] else "symmetric") for n in (0, 1)
        ]
        self._edges = [
            np.r_[0, np.cumsum(widths)] - widths[:BEYOND].sum() for widths in self._widths
        ]
        self._least = 1e-6 * np.array(
            [widths.min() for widths in self._widths]
        )  # that a message tells
        self._ticks = [np.arange(len(edges)) - float(BEYOND) for edges in self._edges]

    def position(self, cells: np.ndarray) -> np.ndarray:
        """(i, j)."""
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

    def beyond(self, cells: np.ndarray, face: int) -> np.ndarray:
        """The neighbours through the west, east, south or north face."""
        return self.shifted(cells, face // 2, 2 * (face % 2) - 1)

    def is_on_side(self, cells: np.ndarray, face: int) -> np.ndarray:
        """Whether that face lies on a side that does not wrap."""
        axis, end = divmod(face, 2)
        return (self.position(cells)[..., axis] == end * (self.counts[axis] - 1)) & (
            not self.wraps[axis]
        )

    def cells_along(self, side: int) -> np.ndarray:
        along, last = np.arange(self.counts[1 - side // 2]), side % 2 * (self.counts[side // 2] - 1)
        return self.number(*(np.full_like(along, last), along)[:: -1 if side // 2 else 1])

    def around(self, cells: np.ndarray, reach: int) -> np.ndarray:
        for axis in (0, 1):
            cells = np.unique(self.shifted(cells[:, None], axis, np.arange(-reach, reach + 1)))
        return cells

    def placed(self, counted: np.ndarray) -> np.ndarray:
        return _mapped(counted, self._ticks, self._edges)

    def counted(self, placed: np.ndarray) -> np.ndarray:
        return _mapped(placed, self._edges, self._ticks)

    def among_centres(self, placed: np.ndarray) -> np.ndarray:
        """Counted so that centres are whole numbers, and interpolation is linear between them."""
        centres = [0.5 * (edges[1:] + edges[:-1]) for edges in self._edges]
        return _mapped(placed, centres, [ticks[:-1] for ticks in self._ticks])

    def at_centres(self, places: np.ndarray) -> np.ndarray:
        """The inverse of that."""
        centres = [0.5 * (edges[1:] + edges[:-1]) for edges in self._edges]
        return _mapped(places, [ticks[:-1] for ticks in self._ticks], centres)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        return self.placed(self.position(cells) + 0.5)

    def widths(self, cells: np.ndarray) -> np.ndarray:
        at = self.position(cells) + BEYOND
        return np.stack([self._widths[axis][at[..., axis]] for axis in (0, 1)], axis=-1)

    def depth(self, placed: np.ndarray) -> np.ndarray:
        """What turns a length into an area: 1, or with an axis the circumference."""
        if self.radial is None:
            return np.ones(placed.shape[:-1])
        return 2 * np.pi * np.abs(placed + self.origin)[..., self.radial]

    def volumes(self, cells: np.ndarray) -> np.ndarray:
        """Of whole cells."""
        return self.widths(cells).prod(axis=-1) * self.depth(self.centres(cells))

    def face_middles(self, cells: np.ndarray, face: int) -> np.ndarray:
        return self.placed(self.position(cells) + 0.5 + (face % 2 - 0.5) * np.eye(2)[face // 2])

    def face_areas(self, cells: np.ndarray, face: int) -> np.ndarray:
        """Of whole faces."""
        return self.widths(cells)[..., 1 - face // 2] * self.depth(self.face_middles(cells, face))

    def conductances(self, cells: np.ndarray, face: int) -> np.ndarray:
        """A whole face's area, over the distance between its centres and the cell's volume."""
        gaps = 0.5 * (self.widths(cells) + self.widths(self.beyond(cells, face)))[..., face // 2]
        return self.face_areas(cells, face) / (gaps * self.volumes(cells))

    def tapers(self, cells: np.ndarray) -> np.ndarray:
        """By how much the depth grows across each cell along x and y, over that at its centre."""
        tapers = np.zeros((len(cells), 2))
        if self.radial is not None:
            tapers[:, self.radial] = (
                2 * np.pi * self.widths(cells)[:, self.radial] / self.depth(self.centres(cells))
            )
        return tapers

    def where(self, counted: np.ndarray) -> str:
        x, y = np.round((self.placed(counted) + self.origin) / self._least) * self._least + 0.0
        return f"x = {x:.4g}, y = {y:.4g}"


def _mapped(points: np.ndarray, known: list[np.ndarray], wanted: list[np.ndarray]) -> np.ndarray:
    return np.stack([np.interp(points[..., n], known[n], wanted[n]) for n in (0, 1)], axis=-1)
