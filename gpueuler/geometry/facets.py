"""Stage 4 of the geometry: turns the wall segments into facets, of about equal length."""

import dataclasses

import numpy as np

from gpueuler.geometry.fragments import WallSegments
from gpueuler.geometry.lattice import Cells, Lattice, PhysicalPoints, left_of
from gpueuler.geometry.nearest import PointSearch

FACETS_PER_CELL = 8  # along a wall that crosses a whole cell
HEADINGS = 16  # only segments in the same one of so many directions are joined
MAX_CURVATURE = 0.4  # times the cell's width; a sharper bend is a corner, and gets no curvature


@dataclasses.dataclass(frozen=True)
class WallFacets:
    """Short straight pieces that cover all walls."""

    cells: Cells  # that own the gas beside each
    bodies: np.ndarray  # the index of its body among the case's obstacles
    midpoints: PhysicalPoints
    normals: np.ndarray  # into the gas
    lengths: np.ndarray
    curvatures: np.ndarray  # positive where the body is convex


def find_facets(lattice: Lattice, segments: WallSegments, bodies: np.ndarray) -> WallFacets:
    """Divide the long segments, and join the tiny ones of a finely sampled polygon."""
    vectors = segments.ends - segments.starts
    extents = np.abs(vectors).max(axis=1, initial=0)

    # Divide each segment into equal parts.
    counts = np.ceil(FACETS_PER_CELL * extents - 1e-6).astype(int).clip(1)
    segment = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(segment)) - np.repeat(np.cumsum(counts) - counts, counts)
    along = (rank + 0.5) / counts[segment]
    centres = segments.starts[segment] + along[:, None] * vectors[segment]
    whole_spans = lattice.to_physical(segments.ends) - lattice.to_physical(segments.starts)
    spans = (whole_spans / counts[:, None])[segment]

    # Tiny parts share a key if they have one cell, body, heading and square of a finer grid.
    is_tiny = (extents < 0.25 / FACETS_PER_CELL)[segment]
    headings = np.rint(HEADINGS * np.arctan2(*vectors.T[::-1]) / (2 * np.pi))[segment] % HEADINGS
    squares = np.rint(FACETS_PER_CELL * centres - 0.5) * is_tiny[:, None]
    unique = np.where(squares.any(axis=1), -1, np.arange(len(segment)))
    keys = np.column_stack([segments.owners[segment], bodies[segment], headings, squares, unique])
    keys, facet = np.unique(keys.astype(int), axis=0, return_inverse=True)
    facet = facet.ravel()  # NumPy 2.0.0 returns it as a column
    cells, bodies = keys[:, 0], keys[:, 1]

    def summed(*columns: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(facet.ravel(), own, len(keys)) for own in columns])

    weights = np.hypot(*spans.T)
    chords = summed(*spans.T)
    kept = np.hypot(*(chords / lattice.widths(cells)).T) > 1e-6
    midpoints = summed(*(weights * lattice.to_physical(centres).T))[kept] / summed(weights)[kept]
    lengths = np.hypot(*chords[kept].T)
    normals = left_of(chords[kept]) / lengths[:, None]
    curvatures = _curvatures(lattice, cells[kept], midpoints, normals) if kept.any() else lengths
    return WallFacets(cells[kept], bodies[kept], midpoints, normals, lengths, curvatures)


def width_along(lattice: Lattice, cells: Cells, directions: np.ndarray) -> np.ndarray:
    """Return the width of each cell along a unit vector, as that of its inscribed ellipse."""
    return 1 / np.linalg.norm(directions / lattice.widths(cells), axis=-1)


def _curvatures(
    lattice: Lattice, cells: Cells, midpoints: PhysicalPoints, normals: np.ndarray
) -> np.ndarray:
    """Estimate dn/ds from each nearby facet, and take the median, which a corner does not move."""
    search = PointSearch(midpoints, lattice.periods)
    others, vectors = search.nearest(midpoints, 3 * FACETS_PER_CELL + 1)
    tangents = left_of(normals)
    turns, arcs = ((part * tangents[:, None]).sum(axis=2) for part in (normals[others], vectors))
    is_same_wall = (normals[others] * normals[:, None]).sum(axis=2) > 0.5
    is_too_near = np.abs(arcs) < 0.01 * width_along(lattice, cells, tangents)[:, None]
    estimates = np.ma.array(turns, mask=~is_same_wall | is_too_near) / arcs
    medians = np.ma.median(estimates, axis=1).filled(0.0)
    return medians * (np.abs(medians) * width_along(lattice, cells, normals) < MAX_CURVATURE)
