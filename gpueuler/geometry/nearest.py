"""Nearest-neighbour searches that see across periodic boundaries."""

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles


class PointSearch:
    """A k-d tree of points. `periods` is zero along an axis that is not periodic."""

    def __init__(self, points: np.ndarray, periods: np.ndarray) -> None:
        self._points, self._periods = points, periods
        self._tree = scipy.spatial.KDTree(self._wrapped(points), boxsize=periods)

    def nearest(self, points: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the `count` nearest to each point, and the vectors to them."""
        ranks = np.arange(1, min(count, len(self._points)) + 1)
        found = self._tree.query(self._wrapped(points), ranks)[1]
        vectors = self._points[found] - points[:, None]
        return found, vectors - self._periods * np.rint(vectors / np.maximum(self._periods, 1e-100))

    def _wrapped(self, points: np.ndarray) -> np.ndarray:
        periods = np.where(self._periods > 0, self._periods, 1.0)
        # One modulo takes -1e-17 to the period itself, which the tree refuses.
        return np.where(self._periods > 0, points % periods % periods, points)
