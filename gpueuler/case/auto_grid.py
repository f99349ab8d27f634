"""The stretched grid of `grid.around`.

Each feature of the bodies asks for a width at its place. Along each axis the spacing is the largest
function that meets all those requests and grows at a bounded rate. Trailing edges get grid lines.
"""

import itertools
from typing import NamedTuple

import numpy as np
import shapely

from gpueuler.case import outline_features
from gpueuler.case.body_outline import outline_of
from gpueuler.case.free_stream import FreeStream, kinematic_viscosity, still_gas_at
from gpueuler.case.model import Case

DISTANCE = 400.0  # to the boundaries, in body lengths
ACROSS_BODY = (80, 40)  # the fewest cells across the longer and the shorter extent of a body
PER_RADIUS, PER_GAP = 10.0, 12.0  # cells in a radius of curvature, and across a gap
MIN_WIDTH = 1e-3  # of the size of an element, for its curvature and gaps
AT_CORNER = 1 / 160  # the same, where the outline has a corner
AT_EDGE = (4e-3, 1.5e-3)  # the same along and across a trailing edge
PER_LAYER = 5.0  # cells in sqrt(viscosity L / U), which is a fifth of a laminar boundary layer
# The near wake: its length in body lengths, and its cells along and across the stream in one
# extent of the body across the stream.
WAKE_LENGTH, WAKE_CELLS = 2.5, (12, 24)
# The growth of the width per unit distance: near the features, and beyond one body length.
NEAR_GROWTH, FAR_GROWTH = 0.12, 0.22
MULTIPLE = 8  # of cells between fixed lines, so that those lines are on coarser levels too


class Requests(NamedTuple):
    """Points, and the largest widths along x and y that they allow."""

    points: np.ndarray
    widths: np.ndarray


def edges_around(
    case: Case, names: list[str], refinement: float, distance: float, cells: list[int] | None
) -> list[np.ndarray]:
    """Return the edges along x and y. `cells` overrides their counts."""
    outlines = {name: outline_of(case, name) for name in names}
    whole, stream = shapely.union_all(list(outlines.values())), _stream_past(case, outlines)
    size, bounds = outline_features.size_of(whole), np.reshape(whole.bounds, (2, 2)).T
    velocity = stream.velocity if stream else None
    requests, lines = [], np.zeros((0, 2))
    for name, outline in outlines.items():
        layer = _layer_width(case, stream, outline) if case.obstacles[name].no_slip else np.inf
        for element in shapely.get_parts(outline):
            requests.append(_along_wall(element, whole, layer))
            for edge in outline_features.trailing_edges(element, velocity):
                widths = np.array(AT_EDGE) * outline_features.size_of(element)
                is_along_x = abs(edge.direction[0]) >= abs(edge.direction[1])
                requests.append(Requests(edge.point[None], widths[None, :: 2 * is_along_x - 1]))
                lines = np.vstack(
                    [lines, np.where([not is_along_x, is_along_x], edge.point, np.nan)]
                )
    if case.is_viscous and stream:
        requests.append(_in_wake(whole, stream))
    points, widths = map(np.concatenate, zip(*requests, strict=True))
    found = []
    for axis in (0, 1):
        ends = bounds[axis] + distance * size * np.array([-1, 1])
        if axis == case.grid.radial:
            if bounds[axis, 1] <= 0:
                raise ValueError("the bodies lie beyond the axis, at a negative radius")
            ends[0] = 0.0
        places, spacing = _spacing(points[:, axis], widths[:, axis], ends, size, refinement)
        count = cells[axis] if cells else None
        found.append(_edges(places, spacing, lines[:, axis], refinement, count))
    return found


def _stream_past(case: Case, outlines: dict[str, shapely.Geometry]) -> FreeStream | None:
    """Return the stream that the bodies meet. In still gas, that is due to their own motion."""
    if case.free_stream or not case.motion:
        return case.free_stream
    u, v, _ = case.motion.sampled_rates
    fastest = np.hypot(u, v).argmax()
    velocity = -np.array([u[fastest], v[fastest]])
    if not velocity.any():
        size = max(map(outline_features.size_of, outlines.values()))
        velocity[0] = case.motion.top_speed(0.5 * size)
    return still_gas_at(case, *velocity) if velocity.any() else None


def _layer_width(case: Case, stream: FreeStream | None, outline: shapely.Geometry) -> float:
    """Return the width of the cells normal to a no-slip wall."""
    if not (stream and case.is_viscous):
        return np.inf
    kinematic, size = kinematic_viscosity(case, stream), outline_features.size_of(outline)
    return float(np.fmax(np.sqrt(kinematic * size / stream.speed) / PER_LAYER, MIN_WIDTH * size))


def _along_wall(element: shapely.Geometry, whole: shapely.Geometry, layer: float) -> Requests:
    samples, size = outline_features.sample(element), outline_features.size_of(element)
    extents = np.ptp(samples.points, axis=0)
    counts = np.interp(extents / extents.max(), (0.3, 1), ACROSS_BODY[::-1])
    of_body = np.maximum(extents / counts, 2 * MIN_WIDTH * size)
    # The samples beside a corner take its turn for a curve. Only a true curve is refined further.
    corners = shapely.multipoints(outline_features.corners(element))
    away = shapely.distance(shapely.points(samples.points), corners)
    is_corner = np.nan_to_num(away, nan=np.inf) < 2 * samples.radii
    of_curve = np.maximum(samples.radii / PER_RADIUS, np.where(is_corner, AT_CORNER * size, 0))
    of_gap = outline_features.gaps(whole, samples) / PER_GAP
    of_features = np.maximum(np.minimum(of_curve, of_gap), MIN_WIDTH * size)[:, None]
    of_layer = layer / np.maximum(np.abs(samples.normals), 1e-3)
    return Requests(samples.points, np.minimum(np.minimum(of_body, of_features), of_layer))


def _in_wake(whole: shapely.Geometry, stream: FreeStream) -> Requests:
    along = stream.velocity / stream.speed
    across, vertices = np.array([-along[1], along[0]]), shapely.get_coordinates(whole)
    size, heights = outline_features.size_of(whole), vertices @ across
    height = max(np.ptp(heights), 0.25 * size)
    behind = (vertices @ along).max() + np.linspace(0, WAKE_LENGTH * size, 64)
    beside = 0.5 * (heights.min() + heights.max()) + np.linspace(-0.75, 0.75, 32) * height
    points = (behind[:, None, None] * along + beside[:, None] * across).reshape(-1, 2)
    widths = np.where(np.abs(along) > np.abs(across), size / WAKE_CELLS[0], height / WAKE_CELLS[1])
    return Requests(points, np.broadcast_to(widths, points.shape))


def _spacing(
    at: np.ndarray, widths: np.ndarray, ends: np.ndarray, size: float, refinement: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return closely spaced places between the ends, and the width of a cell at each."""
    reach = np.geomspace(1e-4 * size, np.ptp(ends), 600)
    places = np.r_[at.min() - reach, at, np.linspace(at.min(), at.max(), 4000), at.max() + reach]
    places = np.union1d(places, ends)
    allowed = np.full(len(places), np.inf)
    np.minimum.at(allowed, np.searchsorted(places, at), widths)
    outside = np.maximum(at.min() - places, places - at.max()) / size
    growth = np.interp(outside, (0, 1), (NEAR_GROWTH, FAR_GROWTH))
    # A coarse grid must not grow faster, or the steady solver could not coarsen it further.
    growth = np.minimum(growth, FAR_GROWTH * refinement)
    rise = np.r_[0, np.cumsum(np.diff(places) * 0.5 * (growth[1:] + growth[:-1]))]
    from_below = np.minimum.accumulate(allowed - rise) + rise
    from_above = np.minimum.accumulate((allowed + rise)[::-1])[::-1] - rise
    is_kept = (places >= ends[0]) & (places <= ends[1])
    return places[is_kept], np.minimum(from_below, from_above)[is_kept]


def _edges(
    places: np.ndarray, spacing: np.ndarray, lines: np.ndarray, refinement: float, count: int | None
) -> np.ndarray:
    """Divide the integral of 1 / spacing evenly between each pair of fixed lines."""
    integral = np.r_[0, np.cumsum(np.diff(places) * 2 / (spacing[1:] + spacing[:-1]))]
    fixed = [places[0]]
    for line in np.sort(lines[np.isfinite(lines)]):
        own, last = np.interp([line, fixed[-1]], places, integral)
        if min(own - last, integral[-1] - own) > 0.8:  # no line may make a thinner cell
            fixed.append(line)
    fixed.append(places[-1])
    marks = np.interp(fixed, places, integral)
    needed = np.diff(marks)
    # Rounding up to a multiple may change the widths by at most a quarter.
    multiples = 2 ** np.floor(np.log2(np.clip(needed / 4, 1, MULTIPLE)))
    counts = multiples * np.maximum(np.ceil(needed / multiples - 0.3), 1)
    scale = count / counts.sum() if count else refinement
    totals = np.maximum.accumulate(np.rint(scale * np.r_[0, np.cumsum(counts)]).astype(int))
    parts = [
        np.r_[start, np.interp(np.linspace(*span, number + 1)[1:-1], integral, places)]
        for start, span, number in zip(
            fixed, itertools.pairwise(marks), np.diff(totals), strict=False
        )
        if number
    ]
    edges = np.concatenate([*parts, [places[-1]]])
    edges[0] = places[0]
    return edges
