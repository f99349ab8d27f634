"""The edges of cells whose widths are proportional to a formula."""

from collections.abc import Callable

import numpy as np

ROUNDS = 4  # each round samples the formula within the cells of the previous one
MAX_SAMPLES, MAX_IN_CELL = 2**21, 64
SYMMETRY = 1e-7  # halves that agree to this fraction of a width are made exact mirror images


def edges_for(
    spacing: Callable[[np.ndarray], np.ndarray], bounds: tuple[float, float], count: int
) -> np.ndarray:
    """Return the edges that equidistribute the integral of 1 / spacing."""
    cells = max(count, 256)
    edges = np.linspace(*bounds, cells + 1)
    samples = np.clip(MAX_SAMPLES // cells, 1, MAX_IN_CELL)
    for number in range(ROUNDS):
        points = np.interp(np.arange(cells * samples + 1) / samples, np.arange(cells + 1), edges)
        at_points, between = spacing(points), spacing(0.5 * (points[1:] + points[:-1]))
        simpson = 1 / at_points[1:] + 4 / between + 1 / at_points[:-1]
        integral = np.r_[0, np.cumsum(np.diff(points) * simpson)]
        wanted = np.linspace(0, integral[-1], (count if number == ROUNDS - 1 else cells) + 1)
        edges = np.interp(wanted, integral, points)
    mirrored = sum(bounds) - edges[::-1]
    if np.abs(edges - mirrored).max() < SYMMETRY * np.diff(edges).min():
        edges = 0.5 * (edges + mirrored)
    edges[[0, -1]] = bounds
    return edges


def max_growth(widths: np.ndarray, wraps: bool) -> tuple[float, int]:
    """Return the largest relative difference of neighbouring widths, and the face between them."""
    ratios = widths / np.r_[widths[-1 if wraps else 0], widths[:-1]]
    growths = np.maximum(ratios, 1 / ratios) - 1
    return float(growths.max()), int(growths.argmax())
