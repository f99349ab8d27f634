"""The pieces of gas in and beside the cells that bodies touch: how they join, and who owns them.

A cell that a wall splits keeps its largest piece. Any other joins the neighbour with which it
shares most of a face, with its volume and its openings. So a wall stays where it is, however thin.
"""

from typing import NamedTuple

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.lattice import Lattice
from gpueuler.geometry.rims import SNAP, Rims

ROOMY = 0.5  # a piece keeps its gas if it, or one of its neighbours, fills this much of a cell
SOLID, OUTSIDE = -1, -2  # in the place of a piece; the last is a side, or a cell that is not listed


class Spans(NamedTuple):
    """Parts of faces, each with one thing on its low side and one on its high side."""

    axes: np.ndarray
    low: np.ndarray  # pieces
    high: np.ndarray
    starts: np.ndarray  # along the face, from 0 to 1
    ends: np.ndarray

    def only(self, kept: np.ndarray) -> "Spans":
        return Spans(*(values[kept] for values in self))


def neighbourhoods(
    count: int, pairs: list[tuple[np.ndarray, np.ndarray]]
) -> "scipy.sparse.csr_array":
    """From the pairs that are joined along x and along y: each itself, and the eight around it that
    no wall hides."""
    one_way = (
        scipy.sparse.csr_array((np.ones(len(pair[0])), pair), (count, count)) for pair in pairs
    )
    x, y = (links + links.T + scipy.sparse.eye_array(count, format="csr") for links in one_way)
    return x @ y + y @ x


class Pieces:
    """Those that are too cramped to carry a flow are `filled`, and count as solid."""

    def __init__(self, lattice: Lattice, solid: np.ndarray, rims: Rims) -> None:
        """`solid` is by row and column, and says nothing of the cells that have rims."""
        self._lattice, rims = lattice, rims.snapped()
        listed, rims = rims.cells, rims.only(rims.measured(lattice)[0] > SNAP)
        solid[*lattice.position(listed).T[::-1]] = True
        solid[*lattice.position(rims.cells).T[::-1]] = False
        near = lattice.around(np.union1d(listed, _beside_solids(lattice, solid)), 1)
        whole = np.setdiff1d(near[~solid[*lattice.position(near).T[::-1]]], rims.cells)
        self._rims = rims = Rims.joined([rims, Rims.of_whole_cells(whole)])
        self.cells, (self.volumes, self.centroids) = rims.cells, rims.measured(lattice)
        spans = [self._spans(axis, solid) for axis in (0, 1)]
        self.spans = Spans(*map(np.concatenate, zip(*spans, strict=True)))
        self.owners = self._find_owners()  # their cells; or -1
        self.is_largest = self.owners == self.cells
        self.filled = np.flatnonzero(self.owners < 0)
        low, high = (np.where(np.isin(side, self.filled), SOLID, side) for side in self.spans[1:3])
        self.spans = self.spans._replace(low=low, high=high)
        solid[*lattice.position(np.setdiff1d(self.cells, self.owners)).T[::-1]] = True

    @property
    def openings(self) -> Spans:
        return self.spans.only((self.spans.low != SOLID) & (self.spans.high != SOLID))

    def walls(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The segments that have gas on their left and none on their right: the cells that own that
        gas, and their counted starts and ends."""
        rims, spans = self._rims, self.spans
        within = (rims.faces < 0) & (self.owners[rims.pieces] >= 0)
        parts = [(rims.pieces[within], rims.starts[within], rims.ends[within])]
        for axis, end in np.ndindex(2, 2):
            own, other = (spans.low, spans.high)[:: 1 if end else -1]
            shut = spans.only(chosen := (spans.axes == axis) & (own >= 0) & (other == SOLID))
            low, high = (
                np.column_stack([np.full(len(at), end), at][:: -1 if axis else 1])
                for at in shut[3:]
            )
            parts.append((own[chosen], low, high) if end != axis else (own[chosen], high, low))
        pieces, starts, ends = map(np.concatenate, zip(*parts, strict=True))
        corners = self._lattice.position(self.cells[pieces])
        return self.owners[pieces], corners + starts, corners + ends

    def _spans(self, axis: int, solid: np.ndarray) -> Spans:
        """Each face is cut wherever a segment on either side of it ends."""
        lattice, rims, faces = self._lattice, self._rims, self._rims.faces
        on_faces = np.flatnonzero(faces // 2 == axis)
        pieces, is_below = rims.pieces[on_faces], faces[on_faces] % 2 == 1
        cells = self.cells[pieces]
        high_cells = np.where(is_below, lattice.beyond(cells, 2 * axis + 1), cells)
        on_side = np.where(is_below, *(lattice.is_on_side(cells, 2 * axis + end) for end in (1, 0)))
        keys = 2 * high_cells + (on_side & is_below)
        others = np.where(is_below, high_cells, lattice.beyond(cells, 2 * axis))
        is_open = on_side | ~(
            solid[*lattice.position(others).T[::-1]] | np.isin(others, self.cells)
        )
        # Each segment is an event where it starts, and one where it ends.
        places = np.sort(
            [rims.starts[on_faces, 1 - axis], rims.ends[on_faces, 1 - axis]], axis=0
        ).ravel()
        order = np.lexsort((places, np.tile(keys, 2)))
        changes = np.r_[pieces + 1, -pieces - 1]
        low, high = (
            np.cumsum((changes * np.tile(side, 2))[order])[:-1] - 1
            for side in (is_below, ~is_below)
        )
        places, is_open = places[order], np.tile(is_open, 2)[order][:-1]
        kept = (np.diff(places) > SNAP) & (np.maximum(low, high) >= 0)
        low, high = (np.where((side < 0) & is_open, OUTSIDE, side) for side in (low, high))
        return Spans(np.full(len(low), axis), low, high, places[:-1], places[1:]).only(kept)

    def _find_owners(self) -> np.ndarray:
        joints = self.spans.only((self.spans.low >= 0) & (self.spans.high >= 0))
        pairs = [
            (joints.low[joints.axes == axis], joints.high[joints.axes == axis]) for axis in (0, 1)
        ]
        has_room = neighbourhoods(len(self.cells), pairs) @ (self.volumes >= ROOMY) > 0
        # Rounding must not decide between two halves, or a wall along centres would zigzag.
        # The larger by area has the cell's centre on its side, where the start is sampled.
        areas = self.volumes / (
            1 + (self._lattice.tapers(self.cells) * (self.centroids - 0.5)).sum(axis=1)
        )
        sizes = np.round(areas, 7) + 1e-8 * (self.centroids @ (0.3, 0.7))
        order = np.lexsort((-sizes, self.cells))
        order = order[has_room[order]]
        largest = order[np.unique(self.cells[order], return_index=True)[1]]
        owners = np.full(len(self.cells), -1)
        owners[largest] = self.cells[largest]
        pieces, others = np.r_[joints.low, joints.high], np.r_[joints.high, joints.low]
        order = np.argsort(np.tile(joints.ends - joints.starts, 2), kind="stable")
        pieces, others = pieces[order], others[order]
        for _ in range(2):  # the widest joint is the last to be written
            joins = has_room[pieces] & (owners[pieces] < 0) & (owners[others] >= 0)
            joins &= owners[others] != self.cells[pieces]
            owners[pieces[joins]] = owners[others[joins]]
        return owners


def _beside_solids(lattice: Lattice, solid: np.ndarray) -> np.ndarray:
    differs = (solid != np.roll(solid, 1, axis=0)) | (solid != np.roll(solid, 1, axis=1))
    return lattice.number(*np.nonzero(differs)[::-1])
