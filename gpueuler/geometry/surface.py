"""Samples along a wall or a patch, in order, each with two image points on its normal."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from gpueuler.case.model import Case
from gpueuler.geometry.image_points import ImagePoints, two_image_points
from gpueuler.geometry.lattice import Face, Lattice, left_of
from gpueuler.geometry.pipeline import Geometry

SPACING = 0.5  # in cells
CORNER = 0.5  # the turn in radians, above which a sample may not straddle a vertex
DIGITS = 6  # of a cell, to which the ends of two segments must agree


class SurfaceSamples(NamedTuple):
    """Points of a surface. Each stands for a short straight piece of it."""

    parts: np.ndarray  # which unbroken line it is on
    arcs: np.ndarray  # the length along that, with the gas on the left
    points: np.ndarray  # in physical coordinates
    normals: np.ndarray  # into the gas
    areas: np.ndarray
    curvatures: np.ndarray
    near: ImagePoints
    far: ImagePoints

    @property
    def cells(self) -> np.ndarray:
        """The cells that the image points read. The methods below take `values` in these."""
        return np.stack([self.near.cells, self.far.cells])

    def on_wall(self, values: np.ndarray) -> np.ndarray:
        """Extrapolate to the wall, linearly from the two image points."""
        return self._at_images(values)[0] - self.near.distance * self.slope(values)

    def on_wall_with_slope(self, slope: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Extrapolate to the wall, by the parabola that has this normal derivative there."""
        near, far = self.near.distance, self.far.distance
        bend = (self.slope(values) - slope) * (self._per_gap > 0) / (near + far)
        return self._at_images(values)[0] - near * (slope + bend * near)

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Return the normal derivative between the image points, or 0 where a gap has only one."""
        near, far = self._at_images(values)
        return (far - near) * self._per_gap

    def slope_from(self, on_wall: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the normal derivative at the wall, of the parabola that has this value there."""
        near, far = self._at_images(values)
        near, far = (near - on_wall) / self.near.distance, (far - on_wall) / self.far.distance
        return near - (far - near) * self.near.distance * self._per_gap

    @property
    def _per_gap(self) -> np.ndarray:
        gaps = self.far.distance - self.near.distance
        are_on_normal = self.near.is_on_normal & self.far.is_on_normal
        has_room = are_on_normal & (gaps > 0.1 * self.near.distance)
        return has_room / np.where(has_room, gaps, 1)

    def _at_images(self, values: np.ndarray) -> np.ndarray:
        return (np.array([self.near.weights, self.far.weights]) * values).sum(axis=-1)


def along_body(geometry: Geometry, body: int) -> SurfaceSamples:
    """Return samples about half a cell apart along all walls of one body."""
    lattice, walls = geometry.lattice, geometry.walls
    segments = np.stack([walls.segments.starts, walls.segments.ends], axis=1)
    segments = segments[walls.segment_bodies == body].round(DIGITS)
    merged = shapely.line_merge(shapely.MultiLineString(list(segments)), directed=True)
    lines = shapely.get_parts(merged)
    rows = [np.empty((0, 6))]
    for part, line in enumerate(sorted(lines, key=lambda line: -line.length)):
        vertices = lattice.to_physical(np.vstack(list(_resampled(shapely.get_coordinates(line)))))
        spans = np.diff(vertices, axis=0)
        lengths = np.hypot(*spans.T)
        arc_lengths, midpoints = lengths.cumsum() - 0.5 * lengths, vertices[:-1] + 0.5 * spans
        columns = np.full(len(spans), part), arc_lengths, midpoints, spans
        rows.append(np.column_stack(columns)[lengths > 0])
    parts, arcs, points, spans = np.split(np.vstack(rows), [1, 2, 4], axis=1)
    lengths = np.hypot(*spans.T)
    normals = left_of(spans) / lengths[:, None]
    intercepts = walls.intercepts(points, normals)._replace(distance=0 * lengths, normal=normals)
    near, far = two_image_points(geometry, walls.facets.cells[intercepts.facet], points, intercepts)
    areas = lengths * lattice.depth(points)
    numbers, curvature = parts[:, 0].astype(int), intercepts.curvature
    return SurfaceSamples(numbers, arcs[:, 0], points, normals, areas, curvature, near, far)


def _resampled(vertices: np.ndarray) -> Iterator[np.ndarray]:
    """Yield evenly spaced vertices of a line, between corners. A loop starts at its least x."""
    if (vertices[0] == vertices[-1]).all():
        first = np.lexsort(vertices[:-1].T[::-1])[0]
        vertices = np.vstack([vertices[first:-1], vertices[: first + 1]])
    spans = np.diff(vertices @ (1, 1j))
    arcs = np.r_[0, np.abs(spans).cumsum()]
    corners = arcs[np.r_[True, np.abs(np.angle(spans[1:] * spans[:-1].conj())) > CORNER, True]]
    yield vertices[:1]
    for start, end in itertools.pairwise(corners):
        wanted = np.linspace(start, end, int(np.ceil((end - start) / SPACING)) + 1)[1:]
        yield np.column_stack([np.interp(wanted, arcs, values) for values in vertices.T])


def along_patch(case: Case, name: str, geometry: Geometry | None) -> SurfaceSamples:
    """Return a sample for each face of a patch that no body covers, in the order of the faces."""
    lattice, patch = Lattice(case), case.patches[name]
    side, fractions = Face(patch.side), patch.cover(case.grid)
    axis, inward = side.axis, -side.outward
    fractions = fractions * geometry.side_apertures(side) if geometry else fractions
    cells, faces = lattice.cells_along(side)[fractions > 0], np.flatnonzero(fractions > 0)
    points = lattice.face_midpoints(cells, side)
    further = lattice.shifted(cells, axis, inward)
    if geometry:
        further = np.where(geometry.cut_cells.aperture(cells, side.opposite) > 0, further, cells)
    near, far = (
        ImagePoints(
            own[:, None],
            np.ones((len(own), 1)),
            np.abs(lattice.centres(own) - points)[:, axis],
            own >= 0,
        )
        for own in (cells, further)
    )
    arcs = (points + lattice.origin)[:, 1 - axis] - patch.span[0]
    areas = fractions[faces] * lattice.face_areas(cells, side)
    normals = np.outer(faces >= 0, inward * np.eye(2)[axis])
    return SurfaceSamples(0 * faces, arcs, points, normals, areas, 0 * arcs, near, far)
