"""The features of an outline that a grid must resolve: bends, trailing edges and gaps."""

from typing import NamedTuple

import numpy as np
import shapely

# Lengths are relative to the size of the body.
SAMPLE_SPACING = 1e-3
MIN_TURN = np.deg2rad(25)  # over which a radius is measured; a smaller turn may be one vertex's
CORNER = np.deg2rad(30)
# Corners that lie within this distance and together turn by this much are a trailing edge.
MAX_BASE, MIN_EDGE_TURN = 0.012, np.deg2rad(115)
MAX_GAP = 0.25


class Samples(NamedTuple):
    """Points along an outline."""

    points: np.ndarray
    normals: np.ndarray  # into the gas
    radii: np.ndarray  # of curvature; small at a corner, and infinite on a straight line


class Edge(NamedTuple):
    """A sharp edge."""

    point: np.ndarray
    direction: np.ndarray  # in which it points


def size_of(outline: shapely.Geometry) -> float:
    """Return the diameter of the smallest circle around an outline, which no rotation changes."""
    return float(2 * shapely.minimum_bounding_radius(outline))


def _rings(outline: shapely.Geometry) -> list[np.ndarray]:
    """Return the vertices as complex numbers, with the solid on the left, and the first again."""
    oriented = shapely.orient_polygons(shapely.remove_repeated_points(outline))
    rings = shapely.get_rings(shapely.get_parts(oriented))
    return [shapely.get_coordinates(ring) @ (1, 1j) for ring in rings]


def _pairs(numbers: np.ndarray) -> np.ndarray:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def sample(outline: shapely.Geometry) -> Samples:
    """Return evenly spaced samples. Each radius is the least over arcs of several lengths."""
    size, parts = size_of(outline), []
    for ring in _rings(outline):
        arcs = np.r_[0, np.cumsum(np.abs(np.diff(ring)))]
        count = max(8, round(arcs[-1] / (SAMPLE_SPACING * size)))
        points = np.interp((np.arange(count) + 0.5) * arcs[-1] / count, arcs, ring)
        tangents = np.roll(points, -1) - np.roll(points, 1)
        radii = np.full(count, np.inf)
        for reach in np.unique(np.geomspace(1, count / 8, 16).round().astype(int)):
            turn = np.abs(np.angle(np.roll(tangents, -reach) * np.roll(tangents, reach).conj()))
            own = 2 * reach * arcs[-1] / count / np.maximum(turn, MIN_TURN)
            radii = np.where((turn > MIN_TURN) & np.isinf(radii), own, radii)
        normals = np.exp(1j * np.angle(-1j * tangents))
        parts.append((_pairs(points), _pairs(normals), radii))
    return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def _turns(ring: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the unit tangents before and after each vertex, and the angle between them."""
    after = np.exp(1j * np.angle(np.diff(ring)))
    return np.roll(after, 1), after, np.angle(after / np.roll(after, 1))


def corners(outline: shapely.Geometry) -> np.ndarray:
    """Return the vertices at which the outline turns sharply, either way."""
    sharp = [ring[:-1][np.abs(_turns(ring)[2]) > CORNER] for ring in _rings(outline)]
    return _pairs(np.concatenate(sharp))


def trailing_edges(outline: shapely.Geometry, stream: np.ndarray | None) -> list[Edge]:
    """Return the sharp edges that point downstream, or all of them if there is no stream."""
    size, edges = size_of(outline), []
    for ring in _rings(outline):
        before, after, turns = _turns(ring)
        left = np.flatnonzero(turns > CORNER)
        while len(left):
            is_near = np.abs(ring[left] - ring[left[0]]) < MAX_BASE * size
            own, left = left[is_near], left[~is_near]
            direction = _pairs(np.exp(1j * np.angle((before[own] - after[own]).sum())))
            is_trailing = stream is None or direction @ stream > 0.3 * np.hypot(*stream)
            if turns[own].sum() > MIN_EDGE_TURN and is_trailing:
                edges.append(Edge(_pairs(ring[own].mean()), direction))
    return edges


def gaps(outline: shapely.Geometry, samples: Samples) -> np.ndarray:
    """Return each sample's distance to the nearest other element, or infinity beyond MAX_GAP."""
    elements, found = shapely.get_parts(outline), np.full(len(samples.points), np.inf)
    if len(elements) > 1:
        points = shapely.points(samples.points)[:, None]
        simple = shapely.simplify(elements, 0.1 * SAMPLE_SPACING * size_of(outline))
        found = np.sort(shapely.distance(points, simple), axis=1)[:, 1]
    return np.where(found < MAX_GAP * size_of(outline), found, np.inf)
