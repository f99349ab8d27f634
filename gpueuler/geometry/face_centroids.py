"""Interpolates the flux of a partly open face to the centroid of its open part.

With aperture a, that centroid lies (1 - a) / 2 of a cell towards the more open neighbouring face.
The flux through the whole face is then a F + a (1 - a) (F_neighbour - F) / 2.
"""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.lattice import Cells, Face


class CentroidStencil(NamedTuple):
    """The partly open faces normal to one axis. A face is given by its low and high cells."""

    own: tuple[Cells, Cells]
    neighbour: tuple[Cells, Cells]
    weights: np.ndarray  # a (1 - a) / 2


def centroid_stencil(cut_cells: CutCells, axis: int) -> CentroidStencil:
    """Return that stencil. Faces on a boundary follow its condition, and are left out."""
    lattice, face = cut_cells.lattice, Face.high(axis)
    low, high = cut_cells.cells, lattice.beyond(cut_cells.cells, face)
    apertures = cut_cells.direct_aperture(low, face)

    def aperture_beyond(across: Face) -> np.ndarray:
        is_reached = np.minimum(*(cut_cells.aperture(own, across) for own in (low, high))) > 0
        return cut_cells.direct_aperture(lattice.beyond(low, across), face) * is_reached

    before, after = aperture_beyond(Face.low(1 - axis)), aperture_beyond(Face.high(1 - axis))
    chosen = (apertures > 0) & (apertures < 1) & ~lattice.is_on_side(low, face)
    chosen &= (before != after) & (np.maximum(before, after) >= apertures)
    low, high, apertures = low[chosen], high[chosen], apertures[chosen]
    steps = np.where(after > before, 1, -1)[chosen]
    neighbour = lattice.shifted(low, 1 - axis, steps), lattice.shifted(high, 1 - axis, steps)
    return CentroidStencil((low, high), neighbour, 0.5 * apertures * (1 - apertures))
