"""The faces of cut cells. A flux belongs at the middle of a face's open part."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.cut_cells import CutCells


class Faces(NamedTuple):
    """One face of each cut cell."""

    numbers: np.ndarray
    apertures: np.ndarray
    beside: np.ndarray  # the cell whose like face lies next along it, towards the gas
    others: np.ndarray  # that face
    leaning: np.ndarray  # its weight in the flux


def faces_of(cuts: CutCells, axis: int, end: int) -> Faces:
    face, step = 2 * axis + end, end * cuts.row**axis
    apertures = cuts.aperture(cuts.cells, face)
    before, after = (cuts.shifted(cuts.cells, 1 - axis, way) for way in (-1, 1))
    low, high = cuts.aperture(before, face), cuts.aperture(after, face)
    beside = np.where(high > low, after, before)
    leans = (apertures > 0) & (high != low) & (np.maximum(low, high) >= apertures)
    beside = np.where(leans, beside, cuts.cells)
    return Faces(cuts.cells + step, apertures, beside, beside + step, 0.5 * (1 - apertures) * leans)
