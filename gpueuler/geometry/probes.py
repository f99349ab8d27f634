"""Where a cell in or beside a wall looks, along the normal, for the gas that it is to mirror."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpueuler.case.model import Case
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.walls import Foot, Points, Walls
from gpueuler.grid.layout import Side

STRIDE, TRIES = 0.125, 20  # of the search outwards, in cells


class Probes(NamedTuple):
    """The points where the gas is sampled, each between four cells."""

    cells: np.ndarray
    weights: np.ndarray
    distance: np.ndarray  # from the wall
    is_on_normal: np.ndarray  # or else it is merely the nearest usable cell


def find_probes(
    cuts: CutCells,
    walls: Walls,
    points: np.ndarray,
    foot: Foot,
    least: np.ndarray,
    is_usable: Callable[[np.ndarray], np.ndarray],
) -> Probes:
    """The nearest among usable cells that are at `least` so far from the wall."""
    on_wall, depth = points - foot.distance[:, None] * foot.normal, walls.depth(foot.normal)
    cells, weights = np.zeros((len(points), 4), int), np.zeros((len(points), 4))
    distance, left = np.zeros(len(points)), np.arange(len(points))
    for tries in range(TRIES):
        distance[left] = least[left] + tries * STRIDE * depth[left]
        wanted = (on_wall[left] + distance[left, None] * foot.normal[left]) / walls.spacing - 0.5
        place = np.where(cuts.wraps, wanted, wanted.clip(0, np.subtract(cuts.counts, 1)))
        distance[left] += ((place - wanted) * walls.spacing * foot.normal[left]).sum(axis=1)
        cells[left], weights[left] = _bilinear(cuts, place)
        is_found = is_usable(cells[left]).all(axis=1) & (distance[left] > 0.25 * depth[left])
        left = left[~is_found]
    if len(left):  # in a corner or a slit
        usable = cuts.around(cuts.cells, 2)
        usable = usable[is_usable(usable)]
        search = Points((cuts.position(usable) + 0.5) * walls.spacing, walls.periods)
        found, ways = search.nearest(on_wall[left] + 0.5 * depth[left, None] * foot.normal[left])
        cells[left], weights[left] = usable[found], (1, 0, 0, 0)
        distance[left] = np.maximum(np.hypot(*ways[:, 0].T) + 0.5 * depth[left], least[left])
    is_on_normal = ~np.isin(np.arange(len(points)), left)
    return Probes(cells, weights, np.maximum(distance, np.abs(foot.distance)), is_on_normal)


def _bilinear(cuts: CutCells, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A place on a line of centres names no cell off that line."""
    places = np.where(np.abs(places - np.rint(places)) < 1e-9, np.rint(places), places)
    ends = np.stack([np.floor(places), np.ceil(places)], axis=-1).astype(int)
    shares = np.stack([1 - places % 1, places % 1], axis=-1)
    cells = cuts.number(ends[:, 0, :, None], ends[:, 1, None, :])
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
    return columns, rows, weights * (cuts.volume(cuts.number(columns, rows)) if cuts else 1)
