"""Samples an output's fields at the pixels of a picture, which is in the fixed frame."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt, map_coordinates

from gpueuler.output.result import Result

MAX_PIXELS = 2500  # along an axis; more would only cost memory
INTERPOLATED_PIXELS = 900  # along the longer axis
Bounds = Sequence[tuple[float, float]]  # the low and high x, and y


class Pixels:
    """A uniform grid of points. They are the cells themselves, if those are uniform and fixed."""

    def __init__(self, result: Result, index: int, bounds: Bounds) -> None:
        widths, pose = [np.diff(edges) for edges in result.edges], result.pose(index)
        is_stretched = any(np.ptp(own) > 1e-6 * own.min() for own in widths)
        self._interpolates = is_stretched or any(pose[:3])
        lengths, points = np.ptp(bounds, axis=1), []
        for own, (low, high), length in zip(widths, bounds, lengths, strict=True):
            count = round(length / own.min())
            if self._interpolates and len(own) > 1:
                count = round(INTERPOLATED_PIXELS * max(length / lengths.max(), 0.4))
            # Contours need two points, however narrow the view.
            count = min(max(count, min(2, len(own))), MAX_PIXELS)
            points.append(np.linspace(low, high, 2 * count + 1)[1::2])
        self.x, self.y = points
        pivot = result.pivot
        offsets = np.meshgrid(self.x - pose.x - pivot[0], self.y - pose.y - pivot[1])
        on_grid = [own + at for own, at in zip(pose.to_grid_axes(*offsets), pivot, strict=True)]
        pairs = list(zip(on_grid, (result.x, result.y), result.bounds, strict=True))
        self._places = [np.interp(at, own, np.arange(len(own))) for at, own, _ in pairs][::-1]
        self.is_outside = np.any([(at < low) | (at > high) for at, _, (low, high) in pairs], axis=0)

    def sample(self, values: np.ndarray, reach: int = 0) -> np.ndarray:
        """Return a field at the points. It is first continued for `reach` cells into any NaN."""
        is_missing = np.isnan(values)
        if not (is_missing.any() and not is_missing.all()):
            return self._interpolated(values)
        nearest = distance_transform_edt(is_missing, return_distances=False, return_indices=True)
        is_known = ~is_missing
        if reach:
            is_known = binary_dilation(is_known, np.ones((3, 3), bool), reach)
        is_shown = map_coordinates(is_known, self._places, order=0)
        return np.where(is_shown, self._interpolated(values[tuple(nearest)]), np.nan)

    def _interpolated(self, values: np.ndarray) -> np.ndarray:
        found = map_coordinates(values, self._places, order=int(self._interpolates))
        return np.where(self.is_outside, np.nan, found)
