"""The walls that the gas touches: their pieces' places, normals and curvatures."""

from typing import NamedTuple

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.outline import FINE, Outline
from gpueuler.geometry.shapes import Shapes

SHARPEST = 0.4  # curvature, times a cell's size, beyond which a bend counts as a corner


class Foot(NamedTuple):
    """Where points stand beside the nearest wall."""

    piece: np.ndarray
    distance: np.ndarray  # negative in a body
    normal: np.ndarray  # into the gas
    curvature: np.ndarray  # positive where the body is convex


class Points:
    """Finds the nearest of some points, across periodic sides too."""

    def __init__(self, points: np.ndarray, periods: np.ndarray) -> None:
        """A period is zero along an axis that has none."""
        self.points, self._periods = points, periods
        self._tree = scipy.spatial.KDTree(self._wrapped(points), boxsize=periods)

    def nearest(self, points: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Their numbers, and the ways to them, by point and rank."""
        ranks = np.arange(1, min(count, len(self.points)) + 1)
        found = self._tree.query(self._wrapped(points), ranks)[1]
        ways = self.points[found] - points[:, None]
        return found, ways - self._periods * np.rint(ways / np.maximum(self._periods, 1e-100))

    def _wrapped(self, points: np.ndarray) -> np.ndarray:
        periods = np.where(self._periods > 0, self._periods, 1.0)
        return np.where(self._periods > 0, points % periods % periods, points)  # -1e-17 needs two


class Walls:
    """The pieces of all walls. Lengths are in the case's units, from the lower left corner."""

    def __init__(self, shapes: Shapes, cuts: CutCells, outline: Outline) -> None:
        self.spacing = np.array(shapes.case.grid.spacing)
        self.periods = self.spacing * cuts.counts * cuts.wraps
        middles, ways = 0.5 * (outline.starts + outline.ends), outline.ends - outline.starts
        lengths = np.hypot(*ways.T)
        nudges = 1e-6 * ways[:, ::-1] * (-1, 1) / np.maximum(lengths, 1e-100)[:, None]
        own, beside = (
            cuts.number(*np.floor(middles + share * nudges).astype(int).T) for share in (0, 1)
        )
        cells = np.where(cuts.is_cut(own), own, beside)  # a piece may lie along a face
        kept = (lengths > 1e-6) & cuts.is_cut(cells)
        self.cells, self.bodies = cells[kept], shapes.owner((middles - 1e3 * nudges)[kept])
        self.middles = middles[kept] * self.spacing
        self.areas = (ways[kept] * self.spacing)[:, ::-1] * (-1, 1)  # along the normals
        self.normals = self.areas / np.hypot(*self.areas.T)[:, None]
        self.search = Points(self.middles, self.periods)
        self._curvatures = self._measure_curvatures() if kept.any() else np.empty(0)

    def depth(self, normals: np.ndarray) -> np.ndarray:
        """A cell's size along each."""
        return 1 / np.linalg.norm(normals / self.spacing, axis=-1)

    def foot(self, points: np.ndarray) -> Foot:
        """Each piece stands for the circle that touches it."""
        found, ways = self.search.nearest(points)
        piece, offset = found[:, 0], -ways[:, 0]
        normal, curvature = self.normals[piece], self._curvatures[piece]
        curvature = curvature * (
            np.abs(curvature) * np.hypot(*offset.T) < 0.9
        )  # not past its centre
        radial = normal + curvature[:, None] * offset
        size = np.hypot(*radial.T)
        return Foot(
            piece,
            ((normal + radial) * offset).sum(1) / (1 + size),
            radial / size[:, None],
            curvature,
        )

    def _measure_curvatures(self) -> np.ndarray:
        """The median over the pieces nearby, which a corner among them does not move."""
        found, ways = self.search.nearest(self.middles, 2 * FINE + 1)
        tangents = self.normals[:, None, ::-1] * (-1, 1)
        turns, runs = ((part * tangents).sum(axis=2) for part in (self.normals[found], ways))
        is_alike = (self.normals[found] * self.normals[:, None]).sum(axis=2) > 0.5
        ignored = ~is_alike | (np.abs(runs) < 0.01 * self.spacing.min())
        medians = np.ma.median(np.ma.array(turns, mask=ignored) / runs, axis=1).filled(0.0)
        return medians * (np.abs(medians) * self.depth(self.normals) < SHARPEST)
