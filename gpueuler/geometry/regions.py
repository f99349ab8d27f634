"""Stage 5 of the geometry: the connected regions of gas, which bodies seal off from each other."""

import dataclasses

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.lattice import Cells, Face, Lattice

NO_REGION = -1  # in a solid


@dataclasses.dataclass(frozen=True)
class Regions:
    """The region of every cell, stored by runs along the rows so that it takes little memory.

    Regions are numbered from 0 in the order of their first whole cell. Checkpoints rely on that.
    """

    run_starts: Cells
    run_regions: np.ndarray

    @property
    def count(self) -> int:
        return int(self.run_regions.max()) + 1

    def of(self, cells: Cells) -> np.ndarray:
        return self.run_regions[np.searchsorted(self.run_starts, cells, "right") - 1]

    def cell_counts(self, lattice: Lattice) -> np.ndarray:
        """Return the number of cells in each region."""
        rows, columns = lattice.rows_and_columns(self.run_starts)
        lengths = np.diff(lattice.counts[0] * rows + columns, append=np.prod(lattice.counts))
        return np.bincount(self.run_regions - NO_REGION, lengths)[1:]


def find_regions(cut_cells: CutCells) -> Regions:
    """Join the runs that an open face connects.

    Each cut cell is a run by itself. Between two cut cells, a row is all gas or all solid.
    """
    lattice = cut_cells.lattice
    after_cut = lattice.beyond(cut_cells.cells, Face.EAST)
    starts = np.unique(np.r_[lattice.cells_along(Face.WEST), cut_cells.cells, after_cut])
    # Labels follow this order: solid runs, which all get 0, then whole cells, then cut cells.
    is_gas, is_cut = cut_cells.volume_fraction(starts) > 0, cut_cells.is_cut(starts)
    labels = np.zeros(len(starts), int)
    in_order = np.r_[np.flatnonzero(is_gas & ~is_cut), np.flatnonzero(is_cut)]
    labels[in_order] = 1 + np.arange(len(in_order))
    runs, pairs = Regions(starts, labels), []
    # Of two runs that touch, one begins beside the other.
    for face in Face:
        cells = starts[cut_cells.aperture(starts, face) > 0]
        pairs.append([runs.of(cells), runs.of(lattice.beyond(cells, face))])
    joined, size = np.concatenate(pairs, axis=1), 1 + len(in_order)
    graph = scipy.sparse.coo_array((np.ones(joined.shape[1]), tuple(joined)), (size, size))
    _, components = scipy.sparse.csgraph.connected_components(graph, directed=False)
    return Regions(starts, components[labels] + NO_REGION)
