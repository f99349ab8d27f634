"""The openings through which a cell meets gas of another grid line, as behind a trailing edge."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.lattice import Cells, Face


class SkewOpenings(NamedTuple):
    """Those on one face of the cells."""

    cells: Cells
    others: Cells  # which own the gas beyond each opening
    fractions: np.ndarray  # of all that is open on that side of the cell


def skew_openings(cut_cells: CutCells, face: Face) -> SkewOpenings:
    """Return them, except where the face itself is closed, since a sweep then mirrors the gas."""
    lattice, connections = cut_cells.lattice, cut_cells.connections
    is_along = connections.axes == face.axis
    ends, areas = (
        (connections.low[is_along], connections.high[is_along]),
        connections.areas[is_along],
    )
    cells, others = ends if face.end else ends[::-1]
    _, numbers = np.unique(cells, return_inverse=True)
    direct = cut_cells.direct_aperture(cells, face) * lattice.face_areas(cells, face)
    fractions = areas / (direct + np.bincount(numbers, areas)[numbers])
    is_skew = (others != lattice.beyond(cells, face)) & (cut_cells.aperture(cells, face) > 0)
    return SkewOpenings(cells[is_skew], others[is_skew], fractions[is_skew])
