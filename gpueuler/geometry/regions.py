"""The parts of the gas that bodies seal off from each other."""

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.cut_cells import CutCells


def find_regions(cuts: CutCells) -> np.ndarray:
    """By row and column: each cell's region, numbered from 0; or -1 in a solid."""
    lattice, is_full = cuts.lattice, cuts.all_volumes() > 0
    cut_places = tuple(lattice.position(cuts.cells).T[::-1])
    is_full[cut_places] = False
    labels, count = scipy.ndimage.label(is_full)
    labels[cut_places] = count + 1 + np.arange(len(cuts.cells))
    nx, ny = lattice.counts
    first_row, first_column = np.arange(nx), lattice.row * np.arange(ny)
    cells, pairs = np.concatenate([cuts.cells, first_row, first_column]), []
    for face in range(4):
        own = cells[cuts.aperture(cells, face) > 0]
        pairs.append(
            [labels[*lattice.position(at).T[::-1]] for at in (own, lattice.beyond(own, face))]
        )
    joined, size = np.concatenate(pairs, axis=1), count + 1 + len(cuts.cells)
    graph = scipy.sparse.coo_array((np.ones(joined.shape[1]), tuple(joined)), (size, size))
    # The solids' label is joined to nothing, and so is the first component.
    return (scipy.sparse.csgraph.connected_components(graph, directed=False)[1] - 1)[labels]
