"""The interpolation stencil of a case's probes."""

import numpy as np

from gpueuler.case.model import Case
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.kernel_types import BoundaryType


def probe_stencil(
    case: Case, point: tuple[float, float], cut_cells: CutCells | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the columns, rows and bilinear weights of the four cells around a point.

    Within half a cell of a boundary that is not periodic, the last cell is read. Beside a wall only
    gas has weight, so the weights may sum to less than 1.
    """
    indices = []
    for axis, count in enumerate(case.grid.cells):
        centres, length = case.grid.centres(axis), case.grid.length(axis)
        if case.sides[2 * axis].kind == BoundaryType.PERIODIC:
            padded = np.r_[centres[-1] - length, centres, centres[0] + length]
            indices.append(np.interp(point[axis], padded, np.arange(-1, count + 1)))
        else:
            indices.append(np.interp(point[axis], centres, np.arange(count)))
    (i, j), (nx, ny) = indices, case.grid.cells
    columns, rows = np.repeat([np.floor(i), np.ceil(i)], 2), np.tile([np.floor(j), np.ceil(j)], 2)
    columns, rows = columns.astype(int) % nx, rows.astype(int) % ny
    weights = np.outer([1 - i % 1, i % 1], [1 - j % 1, j % 1]).ravel()
    if cut_cells:
        weights *= _visible_fractions(cut_cells, point, cut_cells.lattice.number(columns, rows))
    return columns, rows, weights


def _visible_fractions(
    cut_cells: CutCells, point: tuple[float, float], cells: np.ndarray
) -> np.ndarray:
    """Return the volume fractions, with 0 where a thin wall hides a cell from the nearest one."""
    lattice = cut_cells.lattice
    fractions, listed = cut_cells.volume_fraction(cells), np.unique(cells)
    distances = np.linalg.norm(lattice.centres(cells) + lattice.origin - point, axis=1)
    nearest = np.searchsorted(listed, cells[np.where(fractions > 0, distances, np.inf).argmin()])
    is_reached = cut_cells.neighbours(listed).toarray()[nearest, np.searchsorted(listed, cells)] > 0
    return fractions * is_reached
