"""Cell averages on one uniform grid, from those on another."""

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
