"""Stage 2 of the geometry: decides which cell owns each fragment of gas.

A cell that a wall splits keeps its largest fragment, the main one. Any other fragment is merged
into the neighbour with which it has the widest opening. A wall therefore stays where it is, however
thin. A fragment with too little gas around it to carry a flow is filled, and counts as solid.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.clipping import ClippedGrid
from gpueuler.geometry.lattice import Cells, Face, IndexPoints, Lattice, points_on_face
from gpueuler.geometry.outlines import INTERIOR, SNAP, Outlines, runs_anticlockwise

LARGE_FRACTION = 0.5  # a fragment is filled unless it or a neighbour has this much of a cell
MERGING_ROUNDS = 2  # a fragment may join a neighbour that has itself been merged
# In the place of a fragment's number. OUTSIDE is beyond a boundary, or a cell far from any wall.
SOLID, OUTSIDE = -1, -2
NO_OWNER = -1


class FaceSpans(NamedTuple):
    """Intervals on the grid's faces, each with one fragment, or SOLID or OUTSIDE, on each side."""

    axes: np.ndarray  # normal to the face
    low: np.ndarray
    high: np.ndarray
    starts: np.ndarray  # along the face, from 0 to 1
    ends: np.ndarray

    def select(self, is_kept: np.ndarray) -> "FaceSpans":
        return FaceSpans(*(column[is_kept] for column in self))

    def seen_through(self, face: Face) -> tuple["FaceSpans", np.ndarray, np.ndarray]:
        """Return the spans on this face of some fragment, that fragment, and what lies beyond."""
        own, other = (self.low, self.high) if face.end else (self.high, self.low)
        chosen = (self.axes == face.axis) & (own >= 0)
        return self.select(chosen), own[chosen], other[chosen]


@dataclasses.dataclass(frozen=True)
class Fragments:
    """The fragments in and beside the cells that walls touch. A whole cell is one fragment."""

    outlines: Outlines
    volumes: np.ndarray  # as fractions of the cell that each lies in
    centroids: np.ndarray  # within that cell
    owners: Cells  # the cell whose unknowns stand for each fragment, or NO_OWNER if it is filled
    spans: FaceSpans  # in which filled fragments appear as SOLID
    solid: np.ndarray  # of shape (ny, nx): the cells that own no gas

    @property
    def cells(self) -> Cells:
        return self.outlines.cells

    @property
    def is_main(self) -> np.ndarray:
        return self.owners == self.cells


class WallSegments(NamedTuple):
    """Straight pieces of wall, with the gas on their left."""

    owners: Cells  # of that gas
    starts: IndexPoints
    ends: IndexPoints


def merge_fragments(lattice: Lattice, clipped: ClippedGrid) -> Fragments:
    """Find how the fragments touch, and give each to a cell."""
    solid, snapped = clipped.solid.copy(), clipped.outlines.snapped()
    outlines = snapped.select(snapped.measure(lattice)[0] > SNAP)
    solid[lattice.rows_and_columns(snapped.cells)] = True
    solid[lattice.rows_and_columns(outlines.cells)] = False

    # Whole cells near a wall become fragments too, since they may take in a neighbour's.
    near = lattice.around(np.union1d(snapped.cells, _edges_of_solid(lattice, solid)), 1)
    whole = np.setdiff1d(near[~solid[lattice.rows_and_columns(near)]], outlines.cells)
    outlines = Outlines.concatenate([outlines, Outlines.of_whole_cells(whole)])
    volumes, centroids = outlines.measure(lattice)
    by_axis = [_face_spans(lattice, outlines, solid, axis) for axis in (0, 1)]
    spans = FaceSpans(*map(np.concatenate, zip(*by_axis, strict=True)))

    owners = _choose_owners(lattice, outlines.cells, volumes, centroids, spans)
    filled = np.flatnonzero(owners == NO_OWNER)
    low, high = (np.where(np.isin(side, filled), SOLID, side) for side in (spans.low, spans.high))
    solid[lattice.rows_and_columns(np.setdiff1d(outlines.cells, owners))] = True
    spans = spans._replace(low=low, high=high)
    return Fragments(outlines, volumes, centroids, owners, spans, solid)


def wall_segments(lattice: Lattice, fragments: Fragments) -> WallSegments:
    """Return all walls: those that cross a cell, and those that lie along a face."""
    outlines = fragments.outlines
    inner = (outlines.faces == INTERIOR) & (fragments.owners[outlines.fragments] != NO_OWNER)
    parts = [(outlines.fragments[inner], outlines.starts[inner], outlines.ends[inner])]
    for face in Face:
        spans, own, other = fragments.spans.seen_through(face)
        closed = other == SOLID
        low, high = (points_on_face(face, along[closed]) for along in (spans.starts, spans.ends))
        parts.append((own[closed], *((low, high) if runs_anticlockwise(face) else (high, low))))
    numbers, starts, ends = map(np.concatenate, zip(*parts, strict=True))
    corners = lattice.position(fragments.cells[numbers])
    return WallSegments(fragments.owners[numbers], corners + starts, corners + ends)


def neighbourhoods(
    count: int, pairs: list[tuple[np.ndarray, np.ndarray]]
) -> "scipy.sparse.csr_array":
    """Return the graph that joins each item to itself and to the eight around it that it can reach.

    `pairs` lists the items that an open face joins, along x and along y. A diagonal neighbour is
    reached through one step along each axis.
    """
    one_way = (
        scipy.sparse.csr_array((np.ones(len(pair[0])), pair), (count, count)) for pair in pairs
    )
    x, y = (links + links.T + scipy.sparse.eye_array(count, format="csr") for links in one_way)
    return x @ y + y @ x


def _edges_of_solid(lattice: Lattice, solid: np.ndarray) -> Cells:
    """Return the cells that differ from their west or south neighbour in being solid."""
    differs = solid != np.roll(solid, 1, axis=0)
    differs |= solid != np.roll(solid, 1, axis=1)
    rows, columns = np.nonzero(differs)
    return lattice.number(columns, rows)


def _face_spans(lattice: Lattice, outlines: Outlines, solid: np.ndarray, axis: int) -> FaceSpans:
    """Divide the faces normal to an axis wherever an outline on either side begins or ends."""
    low_face, high_face, faces = Face.low(axis), Face.high(axis), outlines.faces
    segments = np.flatnonzero((faces == low_face) | (faces == high_face))
    fragments, is_on_low_side = outlines.fragments[segments], faces[segments] == high_face
    cells = outlines.cells[fragments]
    opposite = high_face, low_face
    neighbours = np.where(is_on_low_side, *(lattice.beyond(cells, face) for face in opposite))
    on_boundary = np.where(is_on_low_side, *(lattice.is_on_side(cells, face) for face in opposite))
    has_no_outline = ~np.isin(neighbours, outlines.cells)
    leads_outside = on_boundary | (has_no_outline & ~solid[lattice.rows_and_columns(neighbours)])
    # A face is known by the cell on its high side. The last face of a line gets an odd key.
    face_keys = 2 * np.where(is_on_low_side, neighbours, cells) + (on_boundary & is_on_low_side)

    # Sweep along each face. A segment adds its fragment's number plus 1 where it starts, and takes
    # that away where it ends. The running sum then tells which fragment is present on each side.
    ends = [outlines.starts[segments, 1 - axis], outlines.ends[segments, 1 - axis]]
    positions, changes = np.sort(ends, axis=0).ravel(), np.r_[fragments + 1, -fragments - 1]
    order = np.lexsort((positions, np.tile(face_keys, 2)))
    low, high = (
        np.cumsum((changes * np.tile(is_on_side, 2))[order])[:-1] - 1
        for is_on_side in (is_on_low_side, ~is_on_low_side)
    )
    positions, leads_outside = positions[order], np.tile(leads_outside, 2)[order][:-1]
    kept = (np.diff(positions) > SNAP) & (np.maximum(low, high) >= 0)
    low, high = (np.where((side == SOLID) & leads_outside, OUTSIDE, side) for side in (low, high))
    return FaceSpans(np.full(len(low), axis), low, high, positions[:-1], positions[1:]).select(kept)


def _choose_owners(
    lattice: Lattice, cells: Cells, volumes: np.ndarray, centroids: np.ndarray, spans: FaceSpans
) -> Cells:
    """Return the cell that owns each fragment, or NO_OWNER."""
    openings = spans.select((spans.low >= 0) & (spans.high >= 0))
    by_axis = (openings.select(openings.axes == axis) for axis in (0, 1))
    graph = neighbourhoods(len(cells), [(own.low, own.high) for own in by_axis])
    is_viable = graph @ (volumes >= LARGE_FRACTION) > 0

    # The fragment of larger area has the cell's centre, where the initial state is sampled. Ties
    # go by position and not by rounding, or a wall along a line of centres would zigzag.
    areas = volumes / lattice.depth_at(cells, centroids)
    sizes = np.round(areas, 7) + 1e-8 * (centroids @ (0.3, 0.7))
    by_size = np.lexsort((-sizes, cells))
    by_size = by_size[is_viable[by_size]]
    main = by_size[np.unique(cells[by_size], return_index=True)[1]]
    owners = np.full(len(cells), NO_OWNER)
    owners[main] = cells[main]

    # The openings are sorted by width, so that the widest is written last.
    by_width = np.argsort(np.tile(openings.ends - openings.starts, 2), kind="stable")
    own = np.r_[openings.low, openings.high][by_width]
    other = np.r_[openings.high, openings.low][by_width]
    for _ in range(MERGING_ROUNDS):
        merges = is_viable[own] & (owners[own] == NO_OWNER) & (owners[other] != NO_OWNER)
        merges &= owners[other] != cells[own]  # which lies across the wall
        owners[own[merges]] = owners[other[merges]]
    return owners
