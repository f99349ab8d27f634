"""The faces that are partly open. Their flux belongs at the middle of the open part, and so leans
towards that of the next face along."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.cut_cells import CutCells


class Leaning(NamedTuple):
    """Those faces across one axis. Each is given by the cells before and after it."""

    own: tuple[np.ndarray, np.ndarray]
    beside: tuple[np.ndarray, np.ndarray]
    weights: np.ndarray  # of the difference of their fluxes, for a whole face


def leaning_faces(cuts: CutCells, axis: int) -> Leaning:
    """A side of the domain has its own rule, and so has none."""
    lattice, face = cuts.lattice, 2 * axis + 1
    low, high = cuts.cells, lattice.beyond(cuts.cells, face)
    apertures = cuts.plain_aperture(low, face)
    before, after = (
        cuts.plain_aperture(lattice.beyond(low, way), face)
        * (np.minimum(cuts.aperture(low, way), cuts.aperture(high, way)) > 0)
        for way in (2 - 2 * axis, 3 - 2 * axis)
    )
    leans = (apertures > 0) & (apertures < 1) & ~lattice.is_on_side(low, face)
    leans &= (before != after) & (np.maximum(before, after) >= apertures)
    low, high, apertures, steps = (
        a[leans] for a in (low, high, apertures, np.where(after > before, 1, -1))
    )
    beside = lattice.shifted(low, 1 - axis, steps), lattice.shifted(high, 1 - axis, steps)
    return Leaning((low, high), beside, 0.5 * apertures * (1 - apertures))
