"""Geometric queries about the walls: the nearest point of one, and where a line meets one."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from gpueuler.geometry.facets import FACETS_PER_CELL, WallFacets, find_facets, width_along
from gpueuler.geometry.fragments import WallSegments
from gpueuler.geometry.lattice import IndexPoints, PhysicalPoints, cross, left_of, right_of
from gpueuler.geometry.nearest import PointSearch
from gpueuler.geometry.shapes import Shapes

SECTORS = 8  # into which the directions of normals are sorted
MIN_ALIGNMENT = 0.38  # the cosine between a sector's direction and the normals that it accepts
PERIODIC_MARGIN = 8  # cells by which a line may reach across a periodic boundary


class Intercepts(NamedTuple):
    """The boundary intercepts of some points: where the normal through each meets the wall."""

    facet: np.ndarray
    distance: np.ndarray  # of the point from the wall; negative inside the body
    normal: np.ndarray  # into the gas
    curvature: np.ndarray

    @property
    def tangent(self) -> np.ndarray:
        """The direction along the wall that has the gas on its left."""
        return right_of(self.normal)

    def on_wall(self, points: PhysicalPoints) -> PhysicalPoints:
        """Return the intercepts themselves, given the points that they belong to."""
        return points - self.distance[:, None] * self.normal


class Crossings(NamedTuple):
    """Where straight lines first enter a body."""

    fraction: np.ndarray  # of each line's length; infinite if it meets no wall
    normal: np.ndarray  # not of unit length
    body: np.ndarray


class Walls:
    """The walls of all bodies, as the exact `segments` and as `facets`."""

    def __init__(self, shapes: Shapes, segments: WallSegments) -> None:
        self._lattice, self.segments = shapes.lattice, segments
        vectors = segments.ends - segments.starts
        lengths = np.hypot(*vectors.T)[:, None]  # which rounding can make zero
        inward = right_of(vectors) / np.where(lengths > 0, lengths, 1)
        self.segment_bodies = shapes.body_at(segments.starts + 0.5 * vectors, inward)
        self.facets: WallFacets = find_facets(shapes.lattice, segments, self.segment_bodies)

    def cell_width(self, intercepts: Intercepts) -> np.ndarray:
        """Return the width of the cell at each intercept, along the normal."""
        return width_along(self._lattice, self.facets.cells[intercepts.facet], intercepts.normal)

    def facing(self, points: PhysicalPoints) -> np.ndarray:
        """Return the nearest facet that faces each point of the gas.

        A facet on the far side of a thin wall may be nearer, but faces away.
        """
        found, vectors = self._search.nearest(points, FACETS_PER_CELL)
        faces_point = (vectors * self.facets.normals[found]).sum(axis=2) < 0
        return found[np.arange(len(points)), faces_point.argmax(axis=1)]

    def intercepts(self, points: PhysicalPoints, directions: np.ndarray) -> Intercepts:
        """Return the intercepts on the nearest wall whose normal is roughly in each direction.

        Each facet stands for its osculating circle, so the distance is of second order.
        """
        angles = np.arctan2(*directions.T[::-1])
        sectors = np.rint(SECTORS * angles / (2 * np.pi)).astype(int) % SECTORS
        facet, offset = np.zeros(len(points), int), np.zeros(points.shape)
        for sector in np.unique(sectors):
            (facets, search), own = self._searches_by_sector[sector], sectors == sector
            found, vectors = search.nearest(points[own])
            facet[own], offset[own] = facets[found[:, 0]], -vectors[:, 0]
        normal, curvature = self.facets.normals[facet], self.facets.curvatures[facet]
        is_short_of_centre = np.abs(curvature) * np.hypot(*offset.T) < 0.9
        curvature = curvature * is_short_of_centre
        radial = normal + curvature[:, None] * offset  # from the circle's centre, over its radius
        size = np.hypot(*radial.T)
        distance = ((normal + radial) * offset).sum(1) / (1 + size)
        return Intercepts(facet, distance, radial / size[:, None], curvature)

    def crossings(self, starts: IndexPoints, ends: IndexPoints) -> Crossings:
        """Return where each line first passes from the gas into a body."""
        tree, segment_of_image, image_starts = self._segment_images
        line, image = tree.query(shapely.linestrings(np.stack([starts, ends], axis=1)))
        segment = segment_of_image[image]
        along_line = (ends - starts)[line]
        along_wall = (self.segments.ends - self.segments.starts)[segment]
        between = image_starts[image] - starts[line]
        determinant = np.maximum(cross(along_line, along_wall), 1e-100)  # positive when entering
        on_line = cross(between, along_wall) / determinant
        on_wall = cross(between, along_line) / determinant
        is_hit = (np.abs(on_line - 0.5) <= 0.5) & (np.abs(on_wall - 0.5) <= 0.5 + 1e-9)
        hits = np.flatnonzero(is_hit & (determinant > 1e-100))
        hits = hits[np.argsort(-on_line[hits], kind="stable")]  # the first is written last
        fractions, met = np.full(len(starts), np.inf), np.zeros(len(starts), int)
        fractions[line[hits]], met[line[hits]] = on_line[hits], segment[hits]
        to_physical = self._lattice.to_physical
        spans = to_physical(self.segments.ends[met]) - to_physical(self.segments.starts[met])
        return Crossings(fractions, left_of(spans), self.segment_bodies[met])

    @cached_property
    def _search(self) -> PointSearch:
        return PointSearch(self.facets.midpoints, self._lattice.periods)

    @cached_property
    def _searches_by_sector(self) -> list[tuple[np.ndarray, PointSearch]]:
        """For each sector, the facets that face that way (or else all), and a search among them."""
        searches, normals = [], self.facets.normals
        for angle in 2 * np.pi * np.arange(SECTORS) / SECTORS:
            facets = np.flatnonzero(normals @ (np.cos(angle), np.sin(angle)) > MIN_ALIGNMENT)
            facets = facets if len(facets) else np.arange(len(normals))
            search = PointSearch(self.facets.midpoints[facets], self._lattice.periods)
            searches.append((facets, search))
        return searches

    @cached_property
    def _segment_images(self) -> tuple[shapely.STRtree, np.ndarray, IndexPoints]:
        """A tree of the segments and their periodic images, with each one's segment and start."""
        counts, segments, numbers, starts = self._lattice.counts, self.segments, [], []
        periods = zip(counts, self._lattice.wraps, strict=True)
        for shift in itertools.product(*((-n, 0, n) if wraps else (0,) for n, wraps in periods)):
            moved = segments.starts + shift
            is_near = (moved > -PERIODIC_MARGIN) & (moved < np.add(counts, PERIODIC_MARGIN))
            numbers.append(np.flatnonzero(is_near.all(axis=1)))
            starts.append(moved[numbers[-1]])
        segment, start = np.concatenate(numbers), np.vstack(starts)
        lines = np.stack([start, start + (segments.ends - segments.starts)[segment]], axis=1)
        return shapely.STRtree(shapely.linestrings(lines)), segment, start
