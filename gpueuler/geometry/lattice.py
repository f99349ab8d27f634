"""The grid as the geometry sees it: cell numbers, faces, and two systems of coordinates.

Both systems start at the lower left corner of the domain. Index coordinates count cells, so that
cell (i, j) spans [i, i + 1] x [j, j + 1]. Physical coordinates are in the case's units. The number
of cell (i, j) is i + (nx + 1) j. Points and vectors have their two components along the last axis.
"""

import enum
from typing import Any, TypeAlias

import numpy as np

from gpueuler.case.model import Case
from gpueuler.kernel_types import BoundaryType

Cells: TypeAlias = np.ndarray  # cell numbers
IndexPoints: TypeAlias = np.ndarray
PhysicalPoints: TypeAlias = np.ndarray

PADDING = 16  # cells beyond each boundary, whose widths wrap or mirror those inside


class Face(enum.IntEnum):
    """A face of a cell, or the side of the domain that faces the same way."""

    WEST = 0
    EAST = 1
    SOUTH = 2
    NORTH = 3

    @classmethod
    def low(cls, axis: int) -> "Face":
        return cls(2 * axis)

    @classmethod
    def high(cls, axis: int) -> "Face":
        return cls(2 * axis + 1)

    @property
    def axis(self) -> int:
        """The axis that is normal to this face."""
        return self // 2

    @property
    def end(self) -> int:
        """0 for the low face along that axis, and 1 for the high one."""
        return self % 2

    @property
    def outward(self) -> int:
        """The sign of the outward normal."""
        return 2 * self.end - 1

    @property
    def opposite(self) -> "Face":
        return Face(self - self.outward)


def left_of(vectors: np.ndarray) -> np.ndarray:
    """Return the vectors turned anticlockwise by a right angle."""
    return vectors[:, ::-1] * (-1, 1)


def right_of(vectors: np.ndarray) -> np.ndarray:
    """Return the vectors turned clockwise by a right angle."""
    return vectors[:, ::-1] * (1, -1)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the scalar cross products of two lists of vectors."""
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def points_on_face(face: Face, along: np.ndarray, size: int = 1) -> np.ndarray:
    """Return the points at these distances along one face of the square [0, size]^2."""
    across = np.full(len(along), face.end * size)
    return np.column_stack([along, across] if face.axis else [across, along])


class Lattice:
    """The numbers, positions and sizes of all cells of the grid, as if there were no bodies."""

    def __init__(self, case: Case) -> None:
        grid = case.grid
        self.counts, self.radial, self.row = grid.cells, grid.radial, grid.cells[0] + 1
        self.wraps = [case.sides[2 * axis].kind == BoundaryType.PERIODIC for axis in (0, 1)]
        self.origin = np.array([grid.x[0], grid.y[0]])
        self.periods = np.array([grid.length(0), grid.length(1)]) * self.wraps
        modes: list[Any] = ["wrap" if wraps else "symmetric" for wraps in self.wraps]
        self._widths = [np.pad(grid.widths(axis), PADDING, modes[axis]) for axis in (0, 1)]
        self._edges = [np.r_[0, np.cumsum(own)] - own[:PADDING].sum() for own in self._widths]
        self._edge_indices = [np.arange(len(edges)) - float(PADDING) for edges in self._edges]
        self._centres = [0.5 * (edges[1:] + edges[:-1]) for edges in self._edges]
        self._centre_indices = [indices[:-1] for indices in self._edge_indices]

    def position(self, cells: Cells) -> np.ndarray:
        """Return (i, j) of each cell, which is its lower left corner in index coordinates."""
        return np.stack([cells % self.row, cells // self.row], axis=-1)

    def rows_and_columns(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of these cells in an array of shape (ny, nx)."""
        return cells // self.row, cells % self.row

    def number(self, i: np.ndarray, j: np.ndarray) -> Cells:
        """Return cell numbers. Beyond a boundary, an index wraps or is clamped."""
        i, j = (
            index % count if wraps else np.clip(index, 0, count - 1)
            for index, count, wraps in zip((i, j), self.counts, self.wraps, strict=True)
        )
        return i + self.row * j

    def shifted(self, cells: Cells, axis: int, steps: np.ndarray | int) -> Cells:
        """Return the cells that lie so many steps further along an axis."""
        return self.number(cells % self.row + steps * (1 - axis), cells // self.row + steps * axis)

    def beyond(self, cells: Cells, face: Face) -> Cells:
        """Return each cell's neighbour through that face."""
        return self.shifted(cells, face.axis, face.outward)

    def is_on_side(self, cells: Cells, face: Face) -> np.ndarray:
        """Return whether that face of each cell lies on a boundary that is not periodic."""
        last = face.end * (self.counts[face.axis] - 1)
        return (self.position(cells)[..., face.axis] == last) & (not self.wraps[face.axis])

    def cells_along(self, side: Face) -> Cells:
        """Return the cells beside one side of the domain, in order."""
        along = np.arange(self.counts[1 - side.axis])
        across = np.full_like(along, side.end * (self.counts[side.axis] - 1))
        return self.number(along, across) if side.axis else self.number(across, along)

    def around(self, cells: Cells, reach: int) -> Cells:
        """Return, sorted, all cells within `reach` columns and rows of these."""
        for axis in (0, 1):
            cells = np.unique(self.shifted(cells[:, None], axis, np.arange(-reach, reach + 1)))
        return cells

    def to_physical(self, points: IndexPoints) -> PhysicalPoints:
        return _interpolate(points, self._edge_indices, self._edges)

    def to_index(self, points: PhysicalPoints) -> IndexPoints:
        return _interpolate(points, self._edges, self._edge_indices)

    def to_centred_index(self, points: PhysicalPoints) -> np.ndarray:
        """Return coordinates in which cell centres are whole numbers, for interpolation."""
        return _interpolate(points, self._centres, self._centre_indices)

    def from_centred_index(self, points: np.ndarray) -> PhysicalPoints:
        return _interpolate(points, self._centre_indices, self._centres)

    def centres(self, cells: Cells) -> PhysicalPoints:
        return self.to_physical(self.position(cells) + 0.5)

    def widths(self, cells: Cells) -> np.ndarray:
        padded = self.position(cells) + PADDING
        return np.stack([self._widths[axis][padded[..., axis]] for axis in (0, 1)], axis=-1)

    def depth(self, points: PhysicalPoints) -> np.ndarray:
        """Return the extent in the third dimension: 1, or around an axis the circumference."""
        if self.radial is None:
            return np.ones(points.shape[:-1])
        return 2 * np.pi * np.abs(points + self.origin)[..., self.radial]

    def volumes(self, cells: Cells) -> np.ndarray:
        return self.widths(cells).prod(axis=-1) * self.depth(self.centres(cells))

    def face_midpoints(self, cells: Cells, face: Face) -> PhysicalPoints:
        offset = 0.5 * face.outward * np.eye(2)[face.axis]
        return self.to_physical(self.position(cells) + 0.5 + offset)

    def face_areas(self, cells: Cells, face: Face) -> np.ndarray:
        lengths = self.widths(cells)[..., 1 - face.axis]
        return lengths * self.depth(self.face_midpoints(cells, face))

    def conductances(self, cells: Cells, face: Face) -> np.ndarray:
        """Return area / (distance between the two centres x the cell's volume) for that face."""
        gaps = 0.5 * (self.widths(cells) + self.widths(self.beyond(cells, face)))[..., face.axis]
        return self.face_areas(cells, face) / (gaps * self.volumes(cells))

    def depth_gradients(self, cells: Cells) -> np.ndarray:
        """Return the change of `depth` across each cell, relative to the depth at its centre."""
        gradients = np.zeros((len(cells), 2))
        if self.radial is not None:
            change = 2 * np.pi * self.widths(cells)[:, self.radial]
            gradients[:, self.radial] = change / self.depth(self.centres(cells))
        return gradients

    def depth_at(self, cells: Cells, within: np.ndarray) -> np.ndarray:
        """Return the depth at a point of the unit square, relative to that at the cell's centre."""
        return 1 + (self.depth_gradients(cells) * (within - 0.5)).sum(axis=1)

    def describe(self, point: IndexPoints) -> str:
        """Return the position of a point in words, for a message."""
        resolution = 1e-6 * np.array([widths.min() for widths in self._widths])
        x, y = np.round((self.to_physical(point) + self.origin) / resolution) * resolution + 0.0
        return f"x = {x:.4g}, y = {y:.4g}"


def _interpolate(points: np.ndarray, old: list[np.ndarray], new: list[np.ndarray]) -> np.ndarray:
    return np.stack([np.interp(points[..., n], old[n], new[n]) for n in (0, 1)], axis=-1)
