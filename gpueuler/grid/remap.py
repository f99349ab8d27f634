"""Conservative remapping between grids, and the filling of gaps in data."""

import numpy as np


def remapped(
    values: np.ndarray, old: np.ndarray, new: np.ndarray, sloped: bool = False
) -> np.ndarray:
    """Remap cell averages along the first axis, from `old` to `new` edges, conservatively.

    With `sloped`, each cell has van Leer's monotonised central slope, which avoids a staircase.
    """
    first, slopes, widths = values[:1], np.zeros(values.shape), np.diff(old)[:, None]
    if sloped and len(values) > 1:
        jumps = np.diff(values, axis=0)
        low, high = jumps[:-1], jumps[1:]
        bound = 2 * np.minimum(np.abs(low), np.abs(high)) * (np.sign(low) == np.sign(high))
        spans = widths[1:-1] + 0.5 * (widths[2:] + widths[:-2])
        slopes[1:-1] = ((low + high) * widths[1:-1] / spans).clip(-bound, bound)
    running = np.concatenate([0 * first, np.cumsum(widths * (values - first), axis=0)])
    cell = (np.searchsorted(old, new, "right") - 1).clip(0, len(values) - 1)
    covered = (new - old[cell])[:, None]
    within = covered * (values[cell] - first + 0.5 * (covered / widths[cell] - 1) * slopes[cell])
    integrals = np.diff(running[cell], axis=0) + np.diff(within, axis=0)
    return first + integrals / np.diff(new)[:, None]


def with_nearest(values: np.ndarray, missing: np.ndarray, otherwise: float) -> np.ndarray:
    """Replace each `missing` value by the nearest one that is present, or else by `otherwise`."""
    if missing.all() or not missing.any():
        return np.where(missing, otherwise, values)
    from scipy.ndimage import distance_transform_edt  # slow to import, and seldom needed

    return values[*distance_transform_edt(missing, return_distances=False, return_indices=True)]


def row_medians(values: np.ndarray, is_gas: np.ndarray | None) -> np.ndarray:
    """Return the medians of the gas along the last axis. A row without gas has NaN."""
    if is_gas is None:
        return np.median(values, axis=-1)
    solid = np.broadcast_to(~is_gas, values.shape)
    return np.ma.median(np.ma.array(values, mask=solid), axis=-1).filled(np.nan)


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Replace every NaN by linear interpolation."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def extrapolated(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return the value one point before the first, on the parabola through up to three values.

    The values run along the last axis, and NaN ends them early. `gaps` are the distances between
    the points, from the new one on.
    """
    slopes = np.diff(values) / gaps[1 : values.shape[-1]]
    result = values[..., 0] - gaps[0] * np.nan_to_num(slopes[..., :1]).sum(axis=-1)
    if values.shape[-1] < 3:
        return result
    curvature = (slopes[..., 1] - slopes[..., 0]) / (gaps[1] + gaps[2])
    return result + gaps[0] * (gaps[0] + gaps[1]) * np.nan_to_num(curvature)
