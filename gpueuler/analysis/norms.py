"""Differences between fields on one domain, whatever their resolutions."""

from collections.abc import Sequence

import numpy as np

from gpueuler.grid.remap import remapped

# A grid's edges along x and y, in a coordinate whose differences are proportional to volumes.
Edges = Sequence[np.ndarray]


def _even_edges(shape: tuple[int, ...]) -> Edges:
    return [np.linspace(0, 1, count + 1) for count in shape[::-1]]


def _averaged(values: np.ndarray, own: Edges, coarse: Edges) -> np.ndarray:
    for old, new in zip(own[::-1], coarse[::-1], strict=True):  # rows, and then columns
        if not np.array_equal(old, new):
            solid = np.isnan(values)
            values = remapped(np.where(solid, 0.0, values), old, new)
            values[remapped(1.0 * solid, old, new) > 1e-9] = np.nan
        values = values.T
    return values


def averaged_to(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return cell averages on any coarser uniform grid. A cell that overlaps a solid one is NaN."""
    return _averaged(values, _even_edges(values.shape), _even_edges(shape))


def difference_norms(
    a: np.ndarray, b: np.ndarray, of_a: Edges | None = None, of_b: Edges | None = None
) -> tuple[float, float, float]:
    """Return the volume-weighted mean and RMS of |a - b|, and its maximum.

    They are taken on the coarser grid along each axis, where both have gas. Without edges, the
    grids are uniform.
    """
    of_a, of_b = of_a or _even_edges(a.shape), of_b or _even_edges(b.shape)
    x, y = coarse = [min(pair, key=len) for pair in zip(of_a, of_b, strict=True)]
    difference = np.abs(_averaged(a, of_a, coarse) - _averaged(b, of_b, coarse))
    is_gas = ~np.isnan(difference)
    if not is_gas.any():
        return np.nan, np.nan, np.nan
    difference, volumes = difference[is_gas], np.outer(np.diff(y), np.diff(x))[is_gas]
    mean, square = (float(np.average(difference**n, weights=volumes)) for n in (1, 2))
    return mean, square**0.5, float(difference.max())
