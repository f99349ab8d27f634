"""Differences between fields on one domain, whatever their resolutions."""

import numpy as np


def averaged_to(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Cell averages on a coarser grid. The counts need not divide each other."""
    for count in shape:  # rows, then by transposing, columns
        fine = len(values)
        if count != fine:
            running = np.concatenate(
                [np.zeros_like(values[:1]), np.cumsum(values - values[0], axis=0)]
            )
            edges = np.arange(count + 1) * fine / count
            below = np.minimum(edges.astype(int), fine - 1)
            share = (edges - below)[:, None]
            at_edges = (1 - share) * running[below] + share * running[below + 1]
            values = values[0] + np.diff(at_edges, axis=0) * count / fine
        values = values.T
    return values


def difference_norms(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float]:
    """The mean, root mean square and largest |a - b|, on the coarser grid along each axis."""
    shape = tuple(map(min, a.shape, b.shape))
    difference = np.abs(averaged_to(a, shape) - averaged_to(b, shape))
    return float(difference.mean()), float(np.sqrt((difference**2).mean())), float(difference.max())
