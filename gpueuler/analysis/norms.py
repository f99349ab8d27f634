"""Differences between fields on one domain, whatever their resolutions."""

import numpy as np

from gpueuler.grid.remap import remapped


def averaged_to(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Cell averages on a coarser grid. The counts need not divide each other. One that
    overlaps a solid cell is solid."""
    for count in shape:  # rows, then by transposing, columns
        if count != len(values):
            edges, solid = np.arange(count + 1) * len(values) / count, np.isnan(values)
            values = remapped(np.where(solid, 0.0, values), edges)
            values[remapped(1.0 * solid, edges) > 1e-9] = np.nan
        values = values.T
    return values


def difference_norms(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float]:
    """The mean, root mean square and largest |a - b|, on the coarser grid along each axis,
    where both have gas."""
    shape = tuple(map(min, a.shape, b.shape))
    difference = np.abs(averaged_to(a, shape) - averaged_to(b, shape))
    difference = difference[~np.isnan(difference)]
    if not difference.size:
        return np.nan, np.nan, np.nan
    return float(difference.mean()), float(np.sqrt((difference**2).mean())), float(difference.max())
