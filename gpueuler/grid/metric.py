"""The metric of a grid that is stretched, or has an axis of symmetry: one table for each axis."""

import dataclasses
import functools
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpueuler.grid.layout import GHOSTS

T = TypeVar("T")
PAD = GHOSTS + 1  # the ghost cells beyond each end
SLACK = 16  # the padding of a row along x: METRIC_SLACK in kernels/metric.cuh
AXIS_AREA = 1e-20  # the area of the face on the axis, relative to the next; it avoids 1 / 0


class Measures(NamedTuple, Generic[T]):
    """The metric of each cell along one axis, and of its low face: MetricRow in the kernels.

    Along an axis that is not the radius, every radius is 1.
    """

    width: T
    per_width: T
    per_gap: T  # one over the distance between the face's two centres
    per_span: T  # one over the distance between the two neighbours' centres
    area: T  # the face's radius
    per_area: T
    volume: T  # the width times the radius
    per_volume: T
    weight: T  # the volume divided by its mean
    radius: T
    per_radius: T
    face_per_radius: T  # 0 on the axis
    face_moment: T  # nearly the face's squared radius, such that solid rotation is exact
    spreading: T  # the factor of the geometric source: 1 / radius, or 0 along the other axis


@dataclasses.dataclass(frozen=True, eq=False)
class AxisMetric:
    """One axis of the whole grid. Ghost cells mirror or wrap the cells."""

    edges: np.ndarray
    is_radial: bool = False
    wraps: bool = False
    # The factor on the geometric source in the ghost cells at each end: -1 if their velocity is
    # mirrored, 1 if it is extrapolated, and 0 if their state is prescribed.
    ghost_spreading: tuple[float, float] = (1.0, 1.0)

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def volumes(self) -> np.ndarray:
        return self.widths * (0.5 * (self.edges[1:] + self.edges[:-1]) if self.is_radial else 1.0)

    @cached_property
    def gaps(self) -> np.ndarray:
        """The distance between the two centres at each face."""
        return np.convolve(self._padded(self.widths, 1), [0.5, 0.5], "valid")

    @cached_property
    def measures(self) -> Measures[np.ndarray]:
        """The metric of the whole axis, with PAD ghost cells at each end."""
        widths, volumes = self._padded(self.widths, PAD + 1), self._padded(self.volumes, PAD)
        gaps, radii = 0.5 * (widths[1:] + widths[:-1]), volumes / widths[1:-1]
        faces = moments = per_faces = ones = np.ones(len(volumes))
        spreading = 0 * ones
        if self.is_radial:
            faces = np.pad(self.edges, (PAD, PAD - 1), "reflect")
            moments = faces**2
            moments[PAD + 1 : -PAD] -= 0.5 * self.widths[1:] * self.widths[:-1]
            per_faces = np.divide(1, faces, out=0 * ones, where=faces > 0)
            faces, spreading = np.maximum(faces, AXIS_AREA * self.edges[1]), 1 / radii
            spreading[:PAD] *= self.ghost_spreading[0]
            spreading[-PAD:] *= self.ghost_spreading[1]
        return Measures(
            width=widths[1:-1],
            per_width=1 / widths[1:-1],
            per_gap=1 / gaps[:-1],
            per_span=1 / (gaps[1:] + gaps[:-1]),
            area=faces,
            per_area=1 / faces,
            volume=volumes,
            per_volume=1 / volumes,
            weight=volumes / self.volumes.mean(),
            radius=radii,
            per_radius=1 / radii,
            face_per_radius=per_faces,
            face_moment=moments,
            spreading=spreading,
        )

    def of_cells(self, cells: range) -> Measures[np.ndarray]:
        """Return the `measures` of these cells, and of PAD more at each end."""
        return Measures(*(row[cells.start : cells.stop + 2 * PAD] for row in self.measures))

    def joined(self, firsts: np.ndarray) -> "AxisMetric":
        """Return the coarser axis that keeps only these edges."""
        return AxisMetric(self.edges[firsts], wraps=self.wraps)

    def _padded(self, values: np.ndarray, count: int) -> np.ndarray:
        return np.pad(values, count, "wrap" if self.wraps else "symmetric")


def row_table(measures: Measures[np.ndarray], pitch: int) -> np.ndarray:
    """Lay out an axis's metric as the kernels read it along x."""
    table = np.array(measures)
    return np.pad(table, [(0, 0), (SLACK - PAD, pitch + SLACK + PAD - table.shape[1])], "edge")


@functools.lru_cache(maxsize=64)
def uniform_measures(count: int, per_width: float) -> Measures[np.ndarray]:
    """Return the metric of a uniform planar axis."""
    width = 1 / per_width
    own = width, per_width, per_width, 0.5 * per_width, 1, 1, width, per_width, 1, 1, 1, 1, 1, 0
    return Measures(*np.outer(own, np.ones(count + 2 * PAD)))
