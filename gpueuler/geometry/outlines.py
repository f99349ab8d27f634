"""The outlines of fragments. A fragment is a connected part of the gas within one cell."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.lattice import Cells, Face, Lattice, cross

SNAP = 1e-8  # of a cell's width: a point this near a face is moved onto it
CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # of the unit square, anticlockwise
INTERIOR = -1  # in the place of a face, for a segment that crosses its cell and so is a wall


class Outlines(NamedTuple):
    """Closed polygons, as straight segments with the gas on their left.

    Coordinates run from 0 to 1 within the fragment's own cell.
    """

    cells: Cells  # of each fragment
    fragments: np.ndarray  # to which each segment belongs
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of_whole_cells(cls, cells: Cells) -> "Outlines":
        starts, ends = (np.tile(np.roll(CORNERS, -n, axis=0), (len(cells), 1)) for n in (0, 1))
        return cls(cells, np.arange(len(cells)).repeat(4), 1.0 * starts, 1.0 * ends)

    @classmethod
    def concatenate(cls, parts: list["Outlines"]) -> "Outlines":
        offsets = np.cumsum([0, *(len(part.cells) for part in parts)])
        numbered = zip(parts, offsets, strict=False)
        renumbered = (part._replace(fragments=part.fragments + offset) for part, offset in numbered)
        return cls(*map(np.concatenate, zip(*renumbered, strict=True)))

    def select(self, is_kept: np.ndarray) -> "Outlines":
        """Return only the fragments that the mask selects."""
        segments, new_numbers = is_kept[self.fragments], np.cumsum(is_kept) - 1
        fragments = new_numbers[self.fragments[segments]]
        return Outlines(self.cells[is_kept], fragments, self.starts[segments], self.ends[segments])

    def snapped(self) -> "Outlines":
        """Return them with points near a face moved onto it, and without empty segments."""
        starts, ends = (
            np.where(np.abs(points - np.rint(points)) < SNAP, np.rint(points), points)
            for points in (self.starts, self.ends)
        )
        kept = (starts != ends).any(axis=1)
        return Outlines(self.cells, self.fragments[kept], starts[kept], ends[kept])

    def measure(self, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
        """Return each fragment's volume fraction and centroid, by the shoelace formula."""
        crossed = cross(self.starts, self.ends)
        terms = crossed / 2, *(crossed * (self.starts + self.ends).T / 6)
        area, *moments = (np.bincount(self.fragments, term, len(self.cells)) for term in terms)
        centroids = (np.transpose(moments) / np.maximum(area, 1e-100)[:, None]).clip(0, 1)
        return area * lattice.depth_at(self.cells, centroids), centroids

    @property
    def faces(self) -> np.ndarray:
        """The face that each segment lies on, or INTERIOR."""
        faces = np.full(len(self.fragments), INTERIOR)
        for face in Face:
            starts, ends = self.starts[:, face.axis], self.ends[:, face.axis]
            faces[(starts == face.end) & (ends == face.end)] = face
        return faces


def runs_anticlockwise(face: Face) -> bool:
    """Return whether the coordinate along a face grows as one goes anticlockwise round the cell."""
    return face in (Face.EAST, Face.SOUTH)
