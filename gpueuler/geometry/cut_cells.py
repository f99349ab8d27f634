"""How much of each cell and face is open to the gas. A face has the number of the cell to its east
or north."""

import heapq
from typing import NamedTuple

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.lattice import Lattice
from gpueuler.geometry.pieces import Pieces, neighbourhoods
from gpueuler.geometry.rims import SNAP
from gpueuler.grid.layout import GHOSTS

LONGEST_DETOUR = 4  # faces


class Openings(NamedTuple):
    """Where gas passes between two cells, along an axis."""

    axes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    areas: np.ndarray


class Detour(NamedTuple):
    """One face on the way of an opening between cells that do not share it."""

    opening: int
    cell: int  # whose low face it is
    axis: int
    share: float  # the opening's area over the face's, negative if the way is against the axis


class CutCells:
    """A cut cell holds gas, and has a wall in it or along a face. Only those are listed. A share
    may pass 1, where it takes in a neighbour's piece."""

    def __init__(self, lattice: Lattice, solid: np.ndarray, pieces: Pieces) -> None:
        self.lattice, self._solid, largest = lattice, solid, pieces.is_largest
        order = np.argsort(pieces.cells[largest])
        self.cells, self._centroids = pieces.cells[largest][order], pieces.centroids[largest][order]
        self._shares = np.zeros((len(self.cells), 5))  # of the volume, and of the four faces
        is_owned = pieces.owners >= 0
        volumes = (pieces.volumes * lattice.volumes(pieces.cells))[is_owned]
        np.add.at(self._shares[:, 0], self._find(pieces.owners[is_owned])[0], volumes)
        self._shares[:, 0] /= lattice.volumes(self.cells)
        strays = self._open_faces(pieces)
        self.plain = self._shares[:, 1:].copy()  # the apertures between largest pieces alone
        self.strays, self.detours = self._route(strays)
        self._shares = np.where(np.abs(self._shares - 1) < 10 * SNAP, 1.0, self._shares)
        is_cut = (self._shares != 1).any(axis=1) | np.isin(
            self.cells, [self.strays.low, self.strays.high]
        )
        self.cells, self._shares, self._centroids = (
            a[is_cut] for a in (self.cells, self._shares, self._centroids)
        )
        self.plain = np.where(np.abs(self.plain - 1) < 10 * SNAP, 1.0, self.plain)[is_cut]

    def is_cut(self, cells: np.ndarray) -> np.ndarray:
        return self._find(cells)[1]

    def is_full(self, cells: np.ndarray) -> np.ndarray:
        """Whether the gas has the whole cell and all its faces, and no more."""
        at, is_cut = self._find(cells)
        is_changed = np.append((self._shares != 1).any(axis=1), False)[at] & is_cut
        return (self.volume(cells) > 0) & ~is_changed

    def volume(self, cells: np.ndarray) -> np.ndarray:
        return self._share(cells, 0)

    def aperture(self, cells: np.ndarray, face: int) -> np.ndarray:
        """Of each cell's west, east, south or north face."""
        return self._share(cells, 1 + face)

    def inner_points(self, cells: np.ndarray) -> np.ndarray:
        """The counted centroids of their own pieces."""
        at, is_cut = self._find(cells)
        within = np.where(is_cut[..., None], np.vstack([self._centroids, [0, 0]])[at], 0.5)
        return self.lattice.position(cells) + within

    def gas_near(self, reach: int) -> np.ndarray:
        """The cells of gas within so many of a cut one."""
        near = self.lattice.around(self.cells, reach)
        return near[self.volume(near) > 0]

    def all_volumes(self) -> np.ndarray:
        """By row and column."""
        volumes = 1.0 - self._solid
        volumes[*self.lattice.position(self.cells).T[::-1]] = self._shares[:, 0]
        return volumes

    def shares_of_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Volumes, and west and south apertures. Beyond a side the volumes are the last ones, and
        the faces mirror those within, so that no ghost cell is taken from across a wall."""
        lattice = self.lattice
        cells = lattice.number(columns, rows[:, None])
        shares = np.array([1.0 - self._solid[cells // lattice.row, cells % lattice.row]] * 3)
        near = np.isin(cells, lattice.around(self.cells, GHOSTS))
        cells = cells[near]
        shares[0][near] = self.volume(cells)
        for axis, places in enumerate(np.broadcast_arrays(columns, rows[:, None])):
            places, count = places[near] * (not lattice.wraps[axis]), lattice.counts[axis]
            low, high = (
                np.minimum(
                    self.aperture(cells, 2 * axis + end),
                    self.aperture(lattice.shifted(cells, axis, inward), 2 * axis + end),
                )
                for end, inward in enumerate((np.maximum(-places, 0), count - places))
            )
            shares[1 + axis][near] = np.where(places >= count, high, low)
        return shares

    def plain_aperture(self, cells: np.ndarray, face: int) -> np.ndarray:
        """Without what stray openings add."""
        at, is_cut = self._find(cells)
        return np.where(is_cut, np.append(self.plain[:, face], 0)[at], self.aperture(cells, face))

    def joints(self, cells: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Among these sorted cells, the places of the pairs that an open face across an axis
        joins."""
        others = self.lattice.beyond(cells, 2 * axis + 1)
        joined = np.flatnonzero((self.aperture(cells, 2 * axis + 1) > 0) & np.isin(others, cells))
        return joined, np.searchsorted(cells, others[joined])

    def neighbours(self, cells: np.ndarray) -> "scipy.sparse.csr_array":
        """Among these sorted cells: each itself, and the eight around that no wall hides."""
        return neighbourhoods(len(cells), [self.joints(cells, axis) for axis in (0, 1)])

    def _find(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at = np.searchsorted(self.cells, cells)
        return at, np.append(self.cells, -1)[at] == cells

    def _share(self, cells: np.ndarray, part: int) -> np.ndarray:
        at, is_cut = self._find(cells)
        share = np.where(is_cut, np.append(self._shares[:, part], 0)[at], 1.0)
        return share * ~self._solid[cells // self.lattice.row, cells % self.lattice.row]

    def _open_faces(self, pieces: Pieces) -> Openings:
        """Give the faces what opens between largest pieces, or to a side. Return the other
        openings."""
        lattice, spans, strays = self.lattice, pieces.openings, []
        for axis, end in np.ndindex(2, 2):
            face, (own, other) = 2 * axis + end, (spans.low, spans.high)[:: 1 if end else -1]
            part = spans.only(chosen := (spans.axes == axis) & (own >= 0))
            own, other = own[chosen], other[chosen]
            cells, owners = pieces.cells[own], pieces.owners[own]
            middles = 0.5 * (part.starts + part.ends) - 0.5
            shares = (part.ends - part.starts) * (1 + lattice.tapers(cells)[:, 1 - axis] * middles)
            is_plain = pieces.is_largest[own] & ((other < 0) | pieces.is_largest[other])
            is_added = (
                (other < 0) & lattice.is_on_side(owners, face) & lattice.is_on_side(cells, face)
            )
            of_owner = (lattice.volumes(cells) / lattice.widths(cells)[:, axis]) / (
                lattice.volumes(owners) / lattice.widths(owners)[:, axis]
            )
            np.add.at(
                self._shares[:, 1 + face],
                self._find(owners)[0],
                shares * of_owner * (is_plain | is_added),
            )
            is_stray = ~is_plain & (other >= 0) & (owners != pieces.owners[other]) & (end == 1)
            found = (
                part.axes,
                owners,
                pieces.owners[other],
                shares * lattice.face_areas(cells, face),
            )
            strays.append([values[is_stray] for values in found])
        return Openings(*map(np.concatenate, zip(*strays, strict=True)))

    def _route(self, strays: Openings) -> tuple[Openings, list[Detour]]:
        """Lead each through open faces, on its own side of the wall. The first that lies along its
        axis is widened by it; all others are detours."""
        ways = [
            self._way(low, high)
            for low, high in zip(strays.low.tolist(), strays.high.tolist(), strict=True)
        ]
        has_way = np.array([bool(way) for way in ways], bool)
        strays, detours = Openings(*(values[has_way] for values in strays)), []
        for number, way in enumerate(filter(None, ways)):
            is_widened = False
            for cell, face in way:
                other = self.lattice.beyond(np.array(cell), face)
                share = float(strays.areas[number] / self.lattice.face_areas(np.array(cell), face))
                if face == 2 * strays.axes[number] + 1 and not is_widened:
                    for own, own_face in ((np.array(cell), face), (other, face - 1)):
                        self._shares[self._find(own)[0], 1 + own_face] += share
                    is_widened = True
                else:
                    detours.append(
                        Detour(
                            number,
                            int(other) if face % 2 else cell,
                            face // 2,
                            share if face % 2 else -share,
                        )
                    )
        return strays, detours

    def _way(self, start: int, goal: int) -> list[tuple[int, int]]:
        """The cells and the faces by which it leaves them. Narrow faces count as long."""
        queue: list[tuple[float, int, list[tuple[int, int]]]] = [(0.0, start, [])]
        while queue:
            cost, cell, way = heapq.heappop(queue)
            if cell == goal:
                return way
            at, is_listed = self._find(np.array(cell))
            for face, aperture in enumerate(
                self.plain[at].tolist() if is_listed and len(way) < LONGEST_DETOUR else ()
            ):
                if (
                    aperture > 0
                    and (other := int(self.lattice.beyond(np.array(cell), face))) != cell
                ):
                    heapq.heappush(queue, (cost + 1 / aperture, other, [*way, (cell, face)]))
        return []
