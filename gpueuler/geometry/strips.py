"""The runs of gas beside the walls, laid end to end for a sweep along one axis.

Each strip is some cells that open faces join, with GHOSTS more entries at each end. Those are the
cells or the side's ghosts that lie there. Past a wall they are ghosts of the strip's own, so the
two sides of a wall share none, however thin it is.
"""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.obstacles import Geometry
from gpueuler.geometry.pieces import ROOMY
from gpueuler.geometry.probes import Probes
from gpueuler.geometry.walls import Foot
from gpueuler.grid.layout import GHOSTS

DEPTHS = np.arange(1, GHOSTS + 1)


class Images(NamedTuple):
    """The ghosts that mirror the gas in a wall."""

    entries: np.ndarray
    points: np.ndarray
    rows: np.ndarray
    is_flipped: np.ndarray  # whether a side mirrors it once more, as it does beside a narrow gap
    foot: Foot
    probes: Probes


class Strips:
    """The entries of all strips through some cells."""

    def __init__(
        self, geometry: Geometry, cells: np.ndarray, axis: int, is_wall: list[np.ndarray]
    ) -> None:
        """`is_wall` is for each face of the two sides across the axis."""
        self._geometry, self._axis = geometry, axis
        places = geometry.lattice.position(cells)
        order = np.lexsort((places[:, axis], places[:, 1 - axis]))
        cells, along, across = cells[order], places[order, axis], places[order, 1 - axis]
        is_first = np.ones(len(cells), bool)
        is_first[1:] = (np.diff(along) != 1) | (np.diff(across) != 0)
        is_first |= geometry.cuts.aperture(cells, 2 * axis) == 0
        entries = np.arange(len(cells)) + GHOSTS * (2 * np.cumsum(is_first) - 1)
        self.of_cells = entries[np.argsort(order)]
        # One more at the end, whose low face is the last high one.
        count = len(cells) + 2 * GHOSTS * is_first.sum()
        self.along, self.across, self.copied = np.zeros((3, count + bool(count)), int)
        self.along[entries], self.across[entries], self.copied[entries] = along, across, along
        self._is_in_mirror, images = np.zeros(len(self.along), bool), []
        for end, chosen in enumerate((is_first, np.roll(is_first, -1))):
            images.append(
                self._extend(cells[chosen], entries[chosen], end, is_wall[end][across[chosen]])
            )
        for values in (self.along, self.across, self.copied) if count else ():
            values[-1] = values[-2]
        self.images = self._find_images(*map(np.concatenate, zip(*images, strict=True)))

    @property
    def pulls(self) -> np.ndarray:
        """How gravity acts on each entry's low face: see kernels/compressible/single_sweep.cu."""
        beyond = np.maximum(-self.along, self.along - self._geometry.lattice.counts[self._axis])
        return np.where(beyond < 0, 1.0, -1.0 * (self._is_in_mirror & (beyond > 0)))

    def _extend(
        self, cells: np.ndarray, entries: np.ndarray, end: int, is_wall: np.ndarray
    ) -> list[np.ndarray]:
        """Fill the entries beyond these last cells. For those that are images, return the entries,
        the cells that have the walls, the steps from those, and which are flipped."""
        face, way, along = 2 * self._axis + end, 2 * end - 1, self.along[entries, None]
        count, at_side, last = self._run(cells, face)
        back, spans_all, first = self._run(last[:, 0], face + 1 - 2 * end)
        past, length = DEPTHS - count, back + 1
        is_beyond_run = at_side & ~spans_all & (past > length)
        is_flipped = is_beyond_run & is_wall[:, None]
        is_image = is_flipped | (~at_side & (past > 0))
        depths = np.where(is_image, 0, np.where(is_beyond_run, count + length, DEPTHS))
        own = entries[:, None] + way * DEPTHS
        self.along[own], self.copied[own] = along + way * DEPTHS, along + way * depths
        self.across[own], self._is_in_mirror[own] = (
            self.across[entries, None],
            at_side & is_wall[:, None],
        )
        steps = way * np.where(is_flipped, length - past, past)
        return [a[is_image] for a in (own, np.where(is_flipped, first, last), steps, is_flipped)]

    def _run(self, cells: np.ndarray, face: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As columns: the cells of gas beyond each, up to GHOSTS; whether a side ends them, and not
        a wall; and the last."""
        lattice, cuts = self._geometry.lattice, self._geometry.cuts
        count, goes_on, at_side = (
            np.zeros(len(cells), int),
            np.ones(len(cells), bool),
            np.zeros(len(cells), bool),
        )
        for _ in range(GHOSTS):
            goes_on &= cuts.aperture(cells, face) > 0
            at_side |= goes_on & lattice.is_on_side(cells, face)
            goes_on &= ~at_side
            count, cells = count + goes_on, np.where(goes_on, lattice.beyond(cells, face), cells)
        return count[:, None], at_side[:, None], cells[:, None]

    def _find_images(
        self, entries: np.ndarray, cells: np.ndarray, steps: np.ndarray, is_flipped: np.ndarray
    ) -> Images:
        """Each is in the nearest wall that faces as the one at its run's end does."""
        geometry, lattice, walls = self._geometry, self._geometry.lattice, self._geometry.walls
        unit, starts = np.eye(2)[self._axis], geometry.cuts.inner_points(cells)
        met = walls.crossings(starts, starts + np.outer(2 * np.sign(steps), unit))
        facing = np.where(
            np.isfinite(met.share)[:, None], met.normal, walls.normals[geometry.seen_from(cells)]
        )
        points = lattice.placed(lattice.position(cells) + 0.5 + np.outer(steps, unit))
        foot = walls.foot(points, facing)
        # A cell that has taken in a neighbour's piece ends before its wall. Mirrored that far off,
        # it would feel the wall too little, and a flow into it would grow.
        closed = lattice.placed(
            lattice.position(cells) + 0.5 + np.outer(0.5 * np.sign(steps), unit)
        )
        foot = foot._replace(
            distance=foot.distance - np.maximum(walls.foot(closed, facing).distance, 0)
        )
        probes = geometry.probes(
            cells, points, foot, lambda own: geometry.cuts.volume(own) >= ROOMY
        )
        rows = lattice.shifted(cells, self._axis, steps) // lattice.row
        return Images(entries, points, rows, is_flipped, foot, probes)
