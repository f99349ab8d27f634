"""The gas in the cells that bodies touch, as the closed rims of its connected pieces."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.lattice import Lattice

SNAP = 1e-8  # of a cell, within which a point lies on its face
CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # of a square, anticlockwise


class Rims(NamedTuple):
    """Straight segments with the gas on their left, in coordinates that run from 0 to 1 in a
    cell."""

    cells: np.ndarray  # of each piece
    pieces: np.ndarray  # of each segment
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of_whole_cells(cls, cells: np.ndarray) -> "Rims":
        starts, ends = (np.tile(np.roll(CORNERS, -n, axis=0), (len(cells), 1)) for n in (0, 1))
        return cls(cells, np.arange(len(cells)).repeat(4), 1.0 * starts, 1.0 * ends)

    @classmethod
    def joined(cls, parts: list["Rims"]) -> "Rims":
        firsts = np.cumsum([0, *(len(part.cells) for part in parts)])
        shifted = (
            part._replace(pieces=part.pieces + first)
            for part, first in zip(parts, firsts, strict=False)
        )
        return cls(*map(np.concatenate, zip(*shifted, strict=True)))

    def only(self, is_kept: np.ndarray) -> "Rims":
        """Those pieces."""
        kept = is_kept[self.pieces]
        numbers = np.cumsum(is_kept) - 1
        return Rims(
            self.cells[is_kept], numbers[self.pieces[kept]], self.starts[kept], self.ends[kept]
        )

    def snapped(self) -> "Rims":
        starts, ends = (
            np.where(np.abs(at - np.rint(at)) < SNAP, np.rint(at), at) for at in self[2:]
        )
        kept = (starts != ends).any(axis=1)
        return Rims(self.cells, self.pieces[kept], starts[kept], ends[kept])

    def measured(self, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
        """Each piece's share of its cell's volume, and its centroid."""
        crossed = self.starts[:, 0] * self.ends[:, 1] - self.starts[:, 1] * self.ends[:, 0]
        parts = crossed / 2, *(crossed * (self.starts + self.ends).T / 6)
        area, *moments = (np.bincount(self.pieces, part, len(self.cells)) for part in parts)
        centroids = (np.transpose(moments) / np.maximum(area, 1e-100)[:, None]).clip(0, 1)
        return area * (1 + (lattice.tapers(self.cells) * (centroids - 0.5)).sum(axis=1)), centroids

    @property
    def faces(self) -> np.ndarray:
        """The face that each segment lies on, or -1."""
        faces = np.full(len(self.pieces), -1)
        for face in range(4):
            axis, end = divmod(face, 2)
            faces[(self.starts[:, axis] == end) & (self.ends[:, axis] == end)] = face
        return faces
