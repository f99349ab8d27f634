"""Where a cell in or beside a wall looks, along the normal, for the gas that it is to mirror."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpueuler.case.model import Case
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.lattice import Lattice
from gpueuler.geometry.walls import Foot, Points, Walls
from gpueuler.kernel_types import Side

STRIDE, TRIES = 0.125, 20  # of the search outwards, in cells
CANDIDATES = 24  # among the nearest cells, where the normal leads to none


class Probes(NamedTuple):
    """The points where the gas is sampled, each between four cells."""

    cells: np.ndarray
    weights: np.ndarray
    distance: np.ndarray  # from the wall
    is_on_normal: np.ndarray  # or else it is merely the nearest usable cell


class Prober:
    """Finds probes that see their own side of a wall."""

    def __init__(self, cuts: CutCells, walls: Walls, regions: np.ndarray) -> None:
        self._lattice, self._cuts, self._walls, self._regions = cuts.lattice, cuts, walls, regions

    def find(
        self,
        askers: np.ndarray,
        points: np.ndarray,
        foot: Foot,
        least: np.ndarray,
        is_usable: Callable[[np.ndarray], np.ndarray],
    ) -> Probes:
        """The nearest among usable cells that are at `least` so far from the wall. Each point
        belongs to one of the cells `askers`."""
        lattice = self._lattice
        on_wall, depth = points - foot.distance[:, None] * foot.normal, self._walls.depth(foot)
        cells, weights = np.zeros((len(points), 4), int), np.zeros((len(points), 4))
        distance, left = np.zeros(len(points)), np.arange(len(points))
        for tries in range(TRIES):
            distance[left] = least[left] + tries * STRIDE * depth[left]
            wanted = on_wall[left] + distance[left, None] * foot.normal[left]
            place = lattice.among_centres(wanted)
            place = np.where(lattice.wraps, place, place.clip(0, np.subtract(lattice.counts, 1)))
            distance[left] += ((lattice.at_centres(place) - wanted) * foot.normal[left]).sum(axis=1)
            cells[left], weights[left] = _bilinear(lattice, place)
            is_found = is_usable(cells[left]).all(axis=1) & (distance[left] > 0.25 * depth[left])
            found = left[is_found]
            is_found[is_found] = self.sees(askers[found], on_wall[found], cells[found]).all(axis=1)
            left = left[~is_found]
        if len(left):  # in a corner or a slit
            sought = on_wall[left] + 0.5 * depth[left, None] * foot.normal[left]
            nearest, gap = self._nearest(askers[left], sought, is_usable)
            cells[left], weights[left] = nearest[:, None], np.outer(np.isfinite(gap), (1, 0, 0, 0))
            distance[left] = np.maximum(np.nan_to_num(gap) + 0.5 * depth[left], least[left])
        is_on_normal = ~np.isin(np.arange(len(points)), left)
        return Probes(cells, weights, np.maximum(distance, np.abs(foot.distance)), is_on_normal)

    def sees(self, askers: np.ndarray, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Whether no wall stands between each point and each of its cells."""
        lattice = self._lattice
        starts = np.broadcast_to(lattice.counted(points)[:, None], (*cells.shape, 2))
        ways = self._cuts.inner_points(cells) - starts
        ways -= np.rint(ways / lattice.counts) * lattice.counts * lattice.wraps
        shares = self._walls.crossings(
            *(at.reshape(-1, 2) for at in (starts + 1e-3 * ways, starts + ways))
        ).share
        return np.isinf(shares).reshape(cells.shape) & (
            self._region(cells) == self._region(askers)[:, None]
        )

    def _region(self, cells: np.ndarray) -> np.ndarray:
        return self._regions[cells // self._lattice.row, cells % self._lattice.row]

    def _nearest(
        self, askers: np.ndarray, points: np.ndarray, is_usable: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """A usable cell in each asker's sight, or else in its region; and how far it is, which is
        no number if there is none."""
        lattice, usable = self._lattice, self._cuts.gas_near(2)
        usable = usable[is_usable(usable)]
        found, ways = Points(lattice.centres(usable), lattice.periods).nearest(points, CANDIDATES)
        merit = 1 * (self._region(usable[found]) == self._region(askers)[:, None])
        merit += self.sees(askers, lattice.placed(self._cuts.inner_points(askers)), usable[found])
        best = np.arange(len(points)), merit.argmax(axis=1)
        return usable[found[best]], np.where(merit[best] > 0, np.hypot(*ways[best].T), np.nan)


def _bilinear(lattice: Lattice, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A place on a line of centres names no cell off that line."""
    places = np.where(np.abs(places - np.rint(places)) < 1e-9, np.rint(places), places)
    ends = np.stack([np.floor(places), np.ceil(places)], axis=-1).astype(int)
    shares = np.stack([1 - places % 1, places % 1], axis=-1)
    cells = lattice.number(ends[:, 0, :, None], ends[:, 1, None, :])
    return cells.reshape(-1, 4), (shares[:, 0, :, None] * shares[:, 1, None, :]).reshape(-1, 4)


def cells_around(
    case: Case, point: tuple[float, float], cuts: CutCells | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns, rows and weights for one of the case's own probes. Within half a cell of a side
    it reads the last cell, unless that side is periodic; and beside a wall, only gas."""
    places = []
    for axis, count in enumerate(case.grid.cells):
        centres, length = case.grid.centres(axis), case.grid.length(axis)
        if case.sides[2 * axis].kind == Side.PERIODIC:
            padded = np.r_[centres[-1] - length, centres, centres[0] + length]
            places.append(np.interp(point[axis], padded, np.arange(-1, count + 1)))
        else:
            places.append(np.interp(point[axis], centres, np.arange(count)))
    (i, j), (nx, ny) = places, case.grid.cells
    columns, rows = np.repeat([np.floor(i), np.ceil(i)], 2), np.tile([np.floor(j), np.ceil(j)], 2)
    columns, rows = columns.astype(int) % nx, rows.astype(int) % ny
    weights = np.outer([1 - i % 1, i % 1], [1 - j % 1, j % 1]).ravel()
    return columns, rows, weights * (_gas_in_sight(cuts, point, columns, rows) if cuts else 1)


def _gas_in_sight(
    cuts: CutCells, point: tuple[float, float], columns: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Each cell's share of gas, unless a thin wall parts it from the cell that is nearest the
    point."""
    lattice = cuts.lattice
    cells = lattice.number(columns, rows)
    volumes, listed = cuts.volume(cells), np.unique(cells)
    gaps = np.linalg.norm(lattice.centres(cells) + lattice.origin - point, axis=1)
    nearest = np.searchsorted(listed, cells[np.where(volumes > 0, gaps, np.inf).argmin()])
    return volumes * (
        cuts.neighbours(listed).toarray()[nearest, np.searchsorted(listed, cells)] > 0
    )
