"""Image points, at which the gas is sampled along a wall's normal, and the stencils built on them.

As in a ghost-cell method, a point in or beside a wall takes its values from its image point.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpueuler.geometry.lattice import Cells, Lattice, PhysicalPoints
from gpueuler.geometry.nearest import PointSearch
from gpueuler.geometry.pipeline import Geometry
from gpueuler.geometry.walls import Intercepts

SEARCH_STEP, SEARCH_STEPS = 0.125, 20  # of the search along the normal; the first is in cells
CANDIDATES = 24  # nearest cells that are tried where the normal leads to no usable ones

CellTest = Callable[[Cells], np.ndarray]  # whether cells may be part of a stencil


class ImagePoints(NamedTuple):
    """Points of the gas, each interpolated from four cells."""

    cells: Cells
    weights: np.ndarray
    distance: np.ndarray  # from the wall
    is_on_normal: np.ndarray  # or else it is merely the centre of the nearest usable cell


class VelocityStencil(NamedTuple):
    """How cut cells get their velocities from whole cells.

    The weights are indexed by cut cell, its component, the source's component, and source cell.
    """

    cells: Cells
    imposed: np.ndarray  # weights that meet the wall's boundary condition
    copied: np.ndarray  # weights that only copy the velocity at the image point
    of_wall: np.ndarray  # what a unit of the wall's tangential speed adds to `imposed`
    intercepts: Intercepts


def find_image_points(
    geometry: Geometry,
    owners: Cells,
    points: PhysicalPoints,
    intercepts: Intercepts,
    is_usable: CellTest,
    min_distance: np.ndarray | None = None,
) -> ImagePoints:
    """Go out along each normal until four usable cells surround the point, with no wall between.

    Each point belongs to one of the `owners`. The search starts `min_distance` from the wall, or by
    default at the point's mirror image, but at least half a cell out.
    """
    lattice, normals = geometry.lattice, intercepts.normal
    on_wall, width = intercepts.on_wall(points), geometry.walls.cell_width(intercepts)
    if min_distance is None:
        min_distance = np.maximum(np.abs(intercepts.distance), 0.5 * width)
    cells, weights = np.zeros((len(points), 4), int), np.zeros((len(points), 4))
    distance, left = np.zeros(len(points)), np.arange(len(points))
    for step in range(SEARCH_STEPS):
        distance[left] = min_distance[left] + step * SEARCH_STEP * width[left]
        wanted = on_wall[left] + distance[left, None] * normals[left]
        index = lattice.to_centred_index(wanted)
        index = np.where(lattice.wraps, index, index.clip(0, np.subtract(lattice.counts, 1)))
        distance[left] += ((lattice.from_centred_index(index) - wanted) * normals[left]).sum(axis=1)
        cells[left], weights[left] = _bilinear(lattice, index)
        is_found = is_usable(cells[left]).all(axis=1) & (distance[left] > 0.25 * width[left])
        found = left[is_found]
        is_visible = _sees(geometry, owners[found], on_wall[found], cells[found])
        is_found[is_found] = is_visible.all(axis=1)
        left = left[~is_found]
    if len(left):  # in a concave corner or a slit
        wanted = on_wall[left] + 0.5 * width[left, None] * normals[left]
        nearest, gap = _nearest_usable(geometry, owners[left], wanted, is_usable)
        cells[left], weights[left] = nearest[:, None], np.outer(np.isfinite(gap), (1, 0, 0, 0))
        distance[left] = np.maximum(np.nan_to_num(gap) + 0.5 * width[left], min_distance[left])
    is_on_normal = ~np.isin(np.arange(len(points)), left)
    distance = np.maximum(distance, np.abs(intercepts.distance))
    return ImagePoints(cells, weights, distance, is_on_normal)


def two_image_points(
    geometry: Geometry, owners: Cells, points: PhysicalPoints, intercepts: Intercepts
) -> tuple[ImagePoints, ImagePoints]:
    """Return the nearest image points among whole cells, and others about a cell further out."""
    is_full, width = geometry.cut_cells.is_full, geometry.walls.cell_width(intercepts)
    near = find_image_points(geometry, owners, points, intercepts, is_full)
    far = find_image_points(geometry, owners, points, intercepts, is_full, near.distance + width)
    return near, far


def velocity_maps(geometry: Geometry, intercepts: Intercepts, images: ImagePoints) -> np.ndarray:
    """Return the 2 x 2 matrices that take the velocity at an image point to that at its point.

    The normal velocity is linear in the distance, and zero at the wall. So is the tangential
    velocity at a no-slip wall. Around a curved slip wall, inviscid gas turns as a free vortex, and
    viscous gas, which is only free of stress there, as a solid body.
    """
    linear = intercepts.distance / images.distance
    own_radius = 1 + intercepts.curvature * intercepts.distance
    image_radius = 1 + intercepts.curvature * images.distance
    ratio = (own_radius / image_radius.clip(0.1)).clip(0.6, 1.6)
    slipping = ratio ** (1 if geometry.case.is_viscous else -1)
    tangential = np.where(geometry.is_no_slip(intercepts), linear, slipping)
    onto_normal = _projections(intercepts.normal)
    onto_tangent = np.eye(2) - onto_normal
    return linear[:, None, None] * onto_normal + tangential[:, None, None] * onto_tangent


def velocity_stencil(geometry: Geometry, cells: Cells) -> VelocityStencil:
    """Return the weights that extrapolate the velocity to the centres of these cut cells.

    Along a no-slip wall the tangential profile is a parabola, since a line would thicken the
    boundary layer. All other profiles are linear: a parabola would be unstable at a slip wall.
    """
    intercepts = geometry.intercepts_of(cells)
    near, far = two_image_points(geometry, cells, geometry.lattice.centres(cells), intercepts)
    width = geometry.walls.cell_width(intercepts)
    distance = np.maximum(intercepts.distance, -width)  # deeper in the body it would diverge
    quadratic = distance * (distance - near.distance)
    quadratic /= np.maximum(far.distance - near.distance, width)
    quadratic *= geometry.is_no_slip(intercepts) & near.is_on_normal & far.is_on_normal
    onto_tangent = np.eye(2) - _projections(intercepts.normal)
    of_near, of_far = (
        onto_tangent * (quadratic / images.distance)[:, None, None] for images in (near, far)
    )

    def weights(*matrices: np.ndarray) -> np.ndarray:
        parts = zip(matrices, (near.weights, far.weights), strict=True)
        return np.concatenate([m[..., None] * w[:, None, None] for m, w in parts], axis=-1)

    imposed = weights(velocity_maps(geometry, intercepts, near) - of_near, of_far)
    of_wall = np.einsum("cij,cj->ci", np.eye(2) - imposed.sum(axis=-1), intercepts.tangent)
    copied = weights(np.eye(2), np.zeros((2, 2)))
    return VelocityStencil(np.hstack([near.cells, far.cells]), imposed, copied, of_wall, intercepts)


def _projections(directions: np.ndarray) -> np.ndarray:
    return directions[:, :, None] * directions[:, None, :]


def _sees(geometry: Geometry, owners: Cells, points: PhysicalPoints, cells: Cells) -> np.ndarray:
    """Return whether each point's cells are in its owner's region, with no wall between."""
    lattice = geometry.lattice
    starts = np.broadcast_to(lattice.to_index(points)[:, None], (*cells.shape, 2))
    vectors = geometry.cut_cells.gas_centroids(cells) - starts
    vectors -= np.rint(vectors / lattice.counts) * lattice.counts * lattice.wraps
    ends = (at.reshape(-1, 2) for at in (starts + 1e-3 * vectors, starts + vectors))
    is_clear = np.isinf(geometry.walls.crossings(*ends).fraction).reshape(cells.shape)
    return is_clear & (geometry.regions.of(cells) == geometry.regions.of(owners)[:, None])


def _nearest_usable(
    geometry: Geometry, owners: Cells, points: PhysicalPoints, is_usable: CellTest
) -> tuple[Cells, np.ndarray]:
    """Return a usable cell in each owner's sight, or else in its region, and the distance to it.

    The distance is NaN where there is no such cell.
    """
    lattice, usable = geometry.lattice, geometry.cut_cells.gas_near(2)
    usable = usable[is_usable(usable)]
    search = PointSearch(lattice.centres(usable), lattice.periods)
    found, vectors = search.nearest(points, CANDIDATES)
    centroids = lattice.to_physical(geometry.cut_cells.gas_centroids(owners))
    score = 1 * (geometry.regions.of(usable[found]) == geometry.regions.of(owners)[:, None])
    score += _sees(geometry, owners, centroids, usable[found])
    best = np.arange(len(points)), score.argmax(axis=1)
    return usable[found[best]], np.where(score[best] > 0, np.hypot(*vectors[best].T), np.nan)


def _bilinear(lattice: Lattice, index: np.ndarray) -> tuple[Cells, np.ndarray]:
    """Return four cells and weights. A point on a line of centres names no cell off that line."""
    index = np.where(np.abs(index - np.rint(index)) < 1e-9, np.rint(index), index)
    ends = np.stack([np.floor(index), np.ceil(index)], axis=-1).astype(int)
    weights = np.stack([1 - index % 1, index % 1], axis=-1)
    cells = lattice.number(ends[:, 0, :, None], ends[:, 1, None, :])
    return cells.reshape(-1, 4), (weights[:, 0, :, None] * weights[:, 1, None, :]).reshape(-1, 4)
