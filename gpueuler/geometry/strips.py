"""The stencil of the compressible sweeps near walls: strips of cells, laid end to end on one line.

A strip is a run of cells along the sweep's axis that open faces join. It has GHOSTS more entries
at each end. Those copy the cells, or the boundary's ghost cells, that lie there. Past a wall they
are mirror images that belong to this strip alone, so the two sides of a thin wall share nothing.
"""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.fragments import LARGE_FRACTION
from gpueuler.geometry.image_points import ImagePoints, find_image_points
from gpueuler.geometry.lattice import Cells, Face, PhysicalPoints
from gpueuler.geometry.pipeline import Geometry
from gpueuler.geometry.walls import Intercepts
from gpueuler.grid.layout import GHOSTS

DEPTHS = np.arange(1, GHOSTS + 1)  # of the entries beyond a strip's end


class WallGhosts(NamedTuple):
    """The entries that mirror the gas in a wall."""

    entries: np.ndarray
    points: PhysicalPoints
    rows: np.ndarray  # of the grid, in which they lie
    is_mirrored_twice: np.ndarray  # by a wall of the domain too, as happens in a narrow gap
    intercepts: Intercepts
    images: ImagePoints


class Strips(NamedTuple):
    """All entries of the line. A last one is added, whose low face is the last high face."""

    along: np.ndarray  # each entry's index along the sweep's axis
    across: np.ndarray  # its index along the other axis
    copied: np.ndarray  # the index along the axis of the cell that it copies
    gravity_signs: np.ndarray  # on its low face: see kernels/compressible/well_balanced.cuh
    of_cells: np.ndarray  # the entry of each given cell
    wall_ghosts: WallGhosts


class _Extension(NamedTuple):
    """The entries beyond one end of every strip, by strip and depth."""

    copied_depths: np.ndarray
    is_in_boundary_wall: np.ndarray
    is_wall_ghost: np.ndarray
    is_mirrored_twice: np.ndarray
    wall_cells: Cells  # the last cell before the wall that it mirrors
    steps: np.ndarray  # from that cell, along the axis


def find_strips(geometry: Geometry, cells: Cells, axis: int, is_wall: list[np.ndarray]) -> Strips:
    """Lay out the strips through these cells.

    `is_wall` says which faces are walls, on the two sides of the domain across the axis.
    """
    positions = geometry.lattice.position(cells)
    order = np.lexsort((positions[:, axis], positions[:, 1 - axis]))
    cells, own_along, own_across = cells[order], positions[order, axis], positions[order, 1 - axis]
    is_first = np.ones(len(cells), bool)
    is_first[1:] = (np.diff(own_along) != 1) | (np.diff(own_across) != 0)
    is_first |= geometry.cut_cells.aperture(cells, Face.low(axis)) == 0
    entries = np.arange(len(cells)) + GHOSTS * (2 * np.cumsum(is_first) - 1)

    count = len(cells) + 2 * GHOSTS * is_first.sum()
    along, across, copied = np.zeros((3, count + bool(count)), int)
    along[entries], across[entries], copied[entries] = own_along, own_across, own_along
    is_in_boundary_wall, ghosts = np.zeros(len(along), bool), []
    for face, is_last in ((Face.low(axis), is_first), (Face.high(axis), np.roll(is_first, -1))):
        beyond = _extend(geometry, cells[is_last], face, is_wall[face.end][own_across[is_last]])
        added, last = entries[is_last, None] + face.outward * DEPTHS, own_along[is_last, None]
        along[added], across[added] = last + face.outward * DEPTHS, own_across[is_last, None]
        copied[added] = last + face.outward * beyond.copied_depths
        is_in_boundary_wall[added] = beyond.is_in_boundary_wall
        columns = added, beyond.wall_cells, beyond.steps, beyond.is_mirrored_twice
        ghosts.append([column[beyond.is_wall_ghost] for column in columns])
    for column in (along, across, copied) if count else ():
        column[-1] = column[-2]

    outside = np.maximum(-along, along - geometry.lattice.counts[axis])
    signs = np.where(outside < 0, 1.0, -1.0 * (is_in_boundary_wall & (outside > 0)))
    wall_ghosts = _wall_ghosts(geometry, axis, *map(np.concatenate, zip(*ghosts, strict=True)))
    return Strips(along, across, copied, signs, entries[np.argsort(order)], wall_ghosts)


def _extend(geometry: Geometry, cells: Cells, face: Face, is_wall: np.ndarray) -> _Extension:
    """Classify the entries beyond that face of these last cells.

    A boundary's ghost cells mirror the cells inside. If a body is so near that they would mirror
    cells behind its wall, they become wall ghosts, or else repeat the last valid ghost cell.
    """
    ahead, ends_at_boundary, last = _run_of_gas(geometry, cells, face)
    behind, spans_domain, first = _run_of_gas(geometry, last[:, 0], face.opposite)
    past_end, gap_width = DEPTHS - ahead, behind + 1
    is_behind_wall = ends_at_boundary & ~spans_domain & (past_end > gap_width)
    is_mirrored_twice = is_behind_wall & is_wall[:, None]
    is_wall_ghost = is_mirrored_twice | (~ends_at_boundary & (past_end > 0))
    return _Extension(
        np.where(is_wall_ghost, 0, np.where(is_behind_wall, ahead + gap_width, DEPTHS)),
        ends_at_boundary & is_wall[:, None],
        is_wall_ghost,
        is_mirrored_twice,
        np.where(is_mirrored_twice, first, last),
        face.outward * np.where(is_mirrored_twice, gap_width - past_end, past_end),
    )


def _run_of_gas(geometry: Geometry, cells: Cells, face: Face) -> tuple[np.ndarray, ...]:
    """Walk through that face for up to GHOSTS cells, while it is open.

    Return three columns: the number of steps, whether a boundary ended the walk, and the last cell.
    """
    lattice, count = geometry.lattice, np.zeros(len(cells), int)
    goes_on, at_boundary = np.ones(len(cells), bool), np.zeros(len(cells), bool)
    for _ in range(GHOSTS):
        goes_on &= geometry.cut_cells.aperture(cells, face) > 0
        at_boundary |= goes_on & lattice.is_on_side(cells, face)
        goes_on &= ~at_boundary
        count, cells = count + goes_on, np.where(goes_on, lattice.beyond(cells, face), cells)
    return count[:, None], at_boundary[:, None], cells[:, None]


def _wall_ghosts(
    geometry: Geometry,
    axis: int,
    entries: np.ndarray,
    cells: Cells,
    steps: np.ndarray,
    is_mirrored_twice: np.ndarray,
) -> WallGhosts:
    """Mirror each ghost in the nearest wall that faces as the wall at the end of its strip does."""
    lattice, walls, cut_cells = geometry.lattice, geometry.walls, geometry.cut_cells
    unit, centroids = np.eye(2)[axis], cut_cells.gas_centroids(cells)
    met = walls.crossings(centroids, centroids + np.outer(2 * np.sign(steps), unit))
    nearest_normals = walls.facets.normals[geometry.nearest_facets(cells)]
    directions = np.where(np.isfinite(met.fraction)[:, None], met.normal, nearest_normals)
    centres = lattice.position(cells) + 0.5
    points = lattice.to_physical(centres + np.outer(steps, unit))
    intercepts = walls.intercepts(points, directions)

    # A cell that has taken in a neighbour's fragment ends before its wall. Mirrored that far off,
    # it would feel the wall too little, and a flow into it would grow. So the mirror is its face.
    closed_faces = lattice.to_physical(centres + np.outer(0.5 * np.sign(steps), unit))
    shortfall = np.maximum(walls.intercepts(closed_faces, directions).distance, 0)
    intercepts = intercepts._replace(distance=intercepts.distance - shortfall)
    images = find_image_points(
        geometry,
        cells,
        points,
        intercepts,
        is_usable=lambda own: cut_cells.volume_fraction(own) >= LARGE_FRACTION,
    )
    rows = lattice.shifted(cells, axis, steps) // lattice.row
    return WallGhosts(entries, points, rows, is_mirrored_twice, intercepts, images)
