"""Cell averages on one uniform grid, from those on another, or from those around a gap."""

import numpy as np


def remapped(values: np.ndarray, edges: np.ndarray, sloped: bool = False) -> np.ndarray:
    """Along the first axis, between `edges` that count its cells. Sums are kept. With `sloped`, a
    cell has van Leer's monotonised central slope, so that a finer grid gets no staircase."""
    first, slopes = values[:1], np.zeros(values.shape)
    if sloped and len(values) > 1:
        jumps = np.diff(values, axis=0)
        low, high = jumps[:-1], jumps[1:]
        bound = 2 * np.minimum(np.abs(low), np.abs(high)) * (np.sign(low) == np.sign(high))
        slopes[1:-1] = (0.5 * (low + high)).clip(-bound, bound)
    running = np.concatenate([0 * first, np.cumsum(values - first, axis=0)])
    cell = np.minimum(edges.astype(int), len(values) - 1)
    share = (edges - cell)[:, None]
    within = share * (values[cell] - first + 0.5 * (share - 1) * slopes[cell])
    return (
        first + (np.diff(running[cell], axis=0) + np.diff(within, axis=0)) / np.diff(edges)[:, None]
    )


def with_nearest(values: np.ndarray, missing: np.ndarray, otherwise: float) -> np.ndarray:
    """Each value that is `missing` takes the nearest that is not, if there is one."""
    if missing.all() or not missing.any():
        return np.where(missing, otherwise, values)
    from scipy.ndimage import distance_transform_edt  # slow to import, and seldom needed

    return values[*distance_transform_edt(missing, return_distances=False, return_indices=True)]


def row_medians(values: np.ndarray, is_gas: np.ndarray | None) -> np.ndarray:
    """Along the last axis. A row without gas has NaN, for `bridged` to mend."""
    if is_gas is None:
        return np.median(values, axis=-1)
    solid = np.broadcast_to(~is_gas, values.shape)
    return np.ma.median(np.ma.array(values, mask=solid), axis=-1).filled(np.nan)


def bridged(values: np.ndarray) -> np.ndarray:
    """With straight lines across any NaN."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])
