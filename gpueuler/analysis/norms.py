"""Differences between fields on one domain, whatever their resolutions."""

import numpy as np

from gpueuler.grid.remap import remapped


def averaged_to(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Cell averages on a coarser grid. The counts need not divide each other."""
    for count in shape:  # rows, then by transposing, columns
        if count != len(values):
            values = remapped(values, np.arange(count + 1) * len(values) / count)
        values = values.T
    return values


def difference_norms(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float]:
    """The mean, root mean square and largest |a - b|, on the coarser grid along each axis."""
    shape = tuple(map(min, a.shape, b.shape))
    difference = np.abs(averaged_to(a, shape) - averaged_to(b, shape))
    return float(difference.mean()), float(np.sqrt((difference**2).mean())), float(difference.max())
