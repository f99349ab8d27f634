"""Points along a wall, in order, each with two probes of the gas on its normal."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from gpueuler.case.model import Case
from gpueuler.geometry.lattice import Lattice
from gpueuler.geometry.obstacles import Geometry
from gpueuler.geometry.probes import Probes

SPACING = 0.5  # in cells
CORNER = 0.5  # the turn in radians, at which a station may not straddle a vertex
DIGITS = 6  # of a cell, to which the ends of two segments must agree


class Stations(NamedTuple):
    """Each stands for a short straight piece of the wall."""

    parts: np.ndarray  # which unbroken line it is on
    arcs: np.ndarray  # the length along that, with the gas on the left
    points: np.ndarray  # placed
    normals: np.ndarray  # into the gas
    areas: np.ndarray
    curvatures: np.ndarray
    near: Probes
    far: Probes

    @property
    def cells(self) -> np.ndarray:
        """Those that the probes read. Values are to be given for these."""
        return np.stack([self.near.cells, self.far.cells])

    def on_wall(self, values: np.ndarray) -> np.ndarray:
        """By a line through the probes."""
        return self._probed(values)[0] - self.near.distance * self.slope(values)

    def on_wall_with_slope(self, slope: np.ndarray, values: np.ndarray) -> np.ndarray:
        """By the parabola that has this slope there."""
        near, far = self.near.distance, self.far.distance
        bend = (self.slope(values) - slope) * (self._per_gap > 0) / (near + far)
        return self._probed(values)[0] - near * (slope + bend * near)

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Between the probes, along the normal; or none where a gap has no room for both."""
        near, far = self._probed(values)
        return (far - near) * self._per_gap

    def slope_from(self, on_wall: np.ndarray, values: np.ndarray) -> np.ndarray:
        """At the wall, of the parabola that has this value there."""
        near, far = self._probed(values)
        near, far = (near - on_wall) / self.near.distance, (far - on_wall) / self.far.distance
        return near - (far - near) * self.near.distance * self._per_gap

    @property
    def _per_gap(self) -> np.ndarray:
        gaps = self.far.distance - self.near.distance
        has_room = (
            self.near.is_on_normal & self.far.is_on_normal & (gaps > 0.1 * self.near.distance)
        )
        return has_room / np.where(has_room, gaps, 1)

    def _probed(self, values: np.ndarray) -> np.ndarray:
        return (np.array([self.near.weights, self.far.weights]) * values).sum(axis=-1)


def along_body(geometry: Geometry, body: int) -> Stations:
    lattice, walls, is_full = geometry.lattice, geometry.walls, geometry.cuts.is_full
    segments = np.stack([walls.starts, walls.ends], axis=1)[walls.of_segments == body].round(DIGITS)
    lines = shapely.get_parts(
        shapely.line_merge(shapely.MultiLineString(list(segments)), directed=True)
    )
    pieces = [np.empty((0, 6))]
    for part, line in enumerate(sorted(lines, key=lambda line: -line.length)):
        vertices = lattice.placed(np.vstack(list(_resampled(shapely.get_coordinates(line)))))
        spans = np.diff(vertices, axis=0)
        lengths = np.hypot(*spans.T)
        columns = (
            np.full(len(spans), part),
            lengths.cumsum() - 0.5 * lengths,
            vertices[:-1] + 0.5 * spans,
            spans,
        )
        pieces.append(np.column_stack(columns)[lengths > 0])
    parts, arcs, points, spans = np.split(np.vstack(pieces), [1, 2, 4], axis=1)
    lengths = np.hypot(*spans.T)
    normals = spans[:, ::-1] * (-1, 1) / lengths[:, None]
    foot = walls.foot(points, normals)._replace(distance=0 * lengths, normal=normals)
    cells, depth = walls.cells[foot.piece], walls.depth(foot)
    near = geometry.prober.find(cells, points, foot, 0.5 * depth, is_full)
    far = geometry.prober.find(cells, points, foot, near.distance + depth, is_full)
    areas = lengths * lattice.depth(points)
    return Stations(
        parts[:, 0].astype(int), arcs[:, 0], points, normals, areas, foot.curvature, near, far
    )


def _resampled(vertices: np.ndarray) -> Iterator[np.ndarray]:
    """A line's new vertices, from corner to corner. A loop starts where x is least."""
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


def along_patch(case: Case, name: str, geometry: Geometry | None) -> Stations:
    """One for each of its faces that no body covers, in the order of the coordinate."""
    lattice, patch = Lattice(case), case.patches[name]
    (axis, end), shares = divmod(patch.side, 2), patch.cover(case.grid)
    shares = shares * geometry.open_along(patch.side) if geometry else shares
    cells, faces = lattice.cells_along(patch.side)[shares > 0], np.flatnonzero(shares > 0)
    points, inward = lattice.face_middles(cells, patch.side), 1 - 2 * end
    further = lattice.shifted(cells, axis, inward)
    if geometry:
        further = np.where(geometry.cuts.aperture(cells, patch.side + inward) > 0, further, cells)
    near, far = (
        Probes(
            own[:, None],
            np.ones((len(own), 1)),
            np.abs(lattice.centres(own) - points)[:, axis],
            own >= 0,
        )
        for own in (cells, further)
    )
    arcs = (points + lattice.origin)[:, 1 - axis] - patch.span[0]
    areas = shares[faces] * lattice.face_areas(cells, patch.side)
    return Stations(
        0 * faces,
        arcs,
        points,
        np.outer(faces >= 0, inward * np.eye(2)[axis]),
        areas,
        0 * arcs,
        near,
        far,
    )
