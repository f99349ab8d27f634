"""The walls that the gas touches: their pieces' places, normals and curvatures."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles
import shapely

from gpueuler.geometry.shapes import Shapes

SHARPEST = 0.4  # curvature, times a cell's size, beyond which a bend counts as a corner
PARTS = 8  # of a wall across a cell
SECTORS = 8  # of the directions in which walls face
ALIKE = 0.38  # the cosine within which a wall faces the way of a sector
SEAM = 8  # cells from a periodic side, within which a line may cross it


class Foot(NamedTuple):
    """Where points stand beside the nearest wall."""

    piece: np.ndarray
    distance: np.ndarray  # negative in a body
    normal: np.ndarray  # into the gas
    curvature: np.ndarray  # positive where the body is convex

    @property
    def tangent(self) -> np.ndarray:
        """With the gas on its left."""
        return self.normal[:, ::-1] * (1, -1)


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


class Crossings(NamedTuple):
    """Where lines first run into a wall."""

    share: np.ndarray  # of each line; infinite if it meets none
    normal: np.ndarray
    body: np.ndarray


class Walls:
    """All walls, as the segments that were found and as short pieces of one length. Points are
    placed, unless said."""

    def __init__(
        self, shapes: Shapes, cells: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> None:
        """From the cells that own segments, and their counted ends."""
        self._lattice = lattice = shapes.lattice
        ways = ends - starts
        inward = ways[:, ::-1] * (1, -1) / np.hypot(*ways.T)[:, None]
        self.starts, self.ends, self.of_segments = (
            starts,
            ends,
            shapes.owner(starts + 0.5 * ways, inward),
        )
        counts = np.ceil(PARTS * np.abs(ways).max(axis=1, initial=0) - 1e-6).astype(int).clip(1)
        segment = np.repeat(np.arange(len(counts)), counts)
        along = (
            np.arange(len(segment)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5
        ) / counts[segment]
        middles = starts[segment] + along[:, None] * ways[segment]
        spans = ((lattice.placed(ends) - lattice.placed(starts)) / counts[:, None])[segment]
        # A polygon may have far more segments than the grid can tell apart.
        heading = np.rint(2 * SECTORS * np.arctan2(*ways.T[::-1]) / (2 * np.pi))[segment] % (
            2 * SECTORS
        )
        squares = (
            np.rint(PARTS * middles - 0.5)
            * (np.abs(ways).max(axis=1, initial=0) < 0.25 / PARTS)[segment, None]
        )
        alone = np.where(squares.any(axis=1), -1, np.arange(len(segment)))
        keys = np.column_stack(
            [cells[segment], self.of_segments[segment], heading, squares, alone]
        ).astype(int)
        keys, piece = np.unique(keys, axis=0, return_inverse=True)
        lengths = np.hypot(*spans.T)
        sums = np.column_stack(
            [
                np.bincount(piece, part, len(keys))
                for part in (lengths, *(lengths * lattice.placed(middles).T), *spans.T)
            ]
        )
        kept = np.hypot(*(sums[:, 3:] / lattice.widths(keys[:, 0])).T) > 1e-6
        self.cells, self.bodies, sums = keys[kept, 0], keys[kept, 1], sums[kept]
        self.middles, self.lengths = sums[:, 1:3] / sums[:, :1], np.hypot(*sums[:, 3:].T)
        self.normals = sums[:, :2:-1] * (-1, 1) / self.lengths[:, None]
        self.search = Points(self.middles, lattice.periods)
        self._curvatures = self._measure_curvatures() if kept.any() else np.empty(0)

    def depth(self, foot: Foot) -> np.ndarray:
        """A cell's size along each normal."""
        return self._depth(foot.piece, foot.normal)

    def _depth(self, pieces: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return 1 / np.linalg.norm(normals / self._lattice.widths(self.cells[pieces]), axis=-1)

    def seen_from(self, points: np.ndarray) -> np.ndarray:
        """The nearest piece that faces each point in the gas. One on the far side of a thin wall
        may be nearer."""
        found, ways = self.search.nearest(points, PARTS)
        faces = (ways * self.normals[found]).sum(axis=2) < 0
        return found[np.arange(len(points)), faces.argmax(axis=1)]

    def foot(self, points: np.ndarray, facing: np.ndarray) -> Foot:
        """On the nearest wall whose normal is like `facing`. Each piece stands for the circle that
        touches it."""
        sectors = np.rint(SECTORS * np.arctan2(*facing.T[::-1]) / (2 * np.pi)).astype(int) % SECTORS
        piece, offset = np.zeros(len(points), int), np.zeros(points.shape)
        for sector in np.unique(sectors):
            pieces, search = self._by_sector[sector]
            found, ways = search.nearest(points[sectors == sector])
            piece[sectors == sector], offset[sectors == sector] = pieces[found[:, 0]], -ways[:, 0]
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

    def crossings(self, starts: np.ndarray, ends: np.ndarray) -> Crossings:
        """Of counted lines. One that leaves a body crosses nothing there."""
        tree, segments, firsts = self._segments
        line, found = tree.query(shapely.linestrings(np.stack([starts, ends], axis=1)))
        way, side, apart = (
            (ends - starts)[line],
            (self.ends - self.starts)[segments[found]],
            firsts[found] - starts[line],
        )

        def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]

        entering = np.maximum(cross(way, side), 1e-100)
        share, within = cross(apart, side) / entering, cross(apart, way) / entering
        hits = np.flatnonzero(
            (entering > 1e-100)
            & (np.abs(share - 0.5) <= 0.5)
            & (np.abs(within - 0.5) <= 0.5 + 1e-9)
        )
        hits = hits[np.argsort(-share[hits], kind="stable")]  # so that the first is written last
        shares, met = np.full(len(starts), np.inf), np.zeros(len(starts), int)
        shares[line[hits]], met[line[hits]] = share[hits], segments[found[hits]]
        spans = self._lattice.placed(self.ends[met]) - self._lattice.placed(self.starts[met])
        return Crossings(shares, spans[:, ::-1] * (-1, 1), self.of_segments[met])

    @cached_property
    def _segments(self) -> tuple[shapely.STRtree, np.ndarray, np.ndarray]:
        """With their images across periodic sides: a tree, their numbers and their starts."""
        lattice, numbers, starts = self._lattice, [], []
        for shift in itertools.product(
            *(
                (-n, 0, n) if wraps else (0,)
                for n, wraps in zip(lattice.counts, lattice.wraps, strict=True)
            )
        ):
            moved = self.starts + shift
            numbers.append(
                np.flatnonzero(
                    ((moved > -SEAM) & (moved < np.add(lattice.counts, SEAM))).all(axis=1)
                )
            )
            starts.append(moved[numbers[-1]])
        segments, firsts = np.concatenate(numbers), np.vstack(starts)
        lines = np.stack([firsts, firsts + (self.ends - self.starts)[segments]], axis=1)
        return shapely.STRtree(shapely.linestrings(lines)), segments, firsts

    @cached_property
    def _by_sector(self) -> list[tuple[np.ndarray, Points]]:
        angles = 2 * np.pi * np.arange(SECTORS) / SECTORS
        alike = (
            np.flatnonzero(self.normals @ (np.cos(angle), np.sin(angle)) > ALIKE)
            for angle in angles
        )
        chosen = (pieces if len(pieces) else np.arange(len(self.normals)) for pieces in alike)
        return [(pieces, Points(self.middles[pieces], self._lattice.periods)) for pieces in chosen]

    def _measure_curvatures(self) -> np.ndarray:
        """The median over the pieces nearby, which a corner among them does not move."""
        found, ways = self.search.nearest(self.middles, 3 * PARTS + 1)
        tangents, each = self.normals[:, ::-1] * (-1, 1), np.arange(len(self.normals))
        turns, runs = (
            (part * tangents[:, None]).sum(axis=2) for part in (self.normals[found], ways)
        )
        is_alike = (self.normals[found] * self.normals[:, None]).sum(axis=2) > 0.5
        ignored = ~is_alike | (np.abs(runs) < 0.01 * self._depth(each, tangents)[:, None])
        medians = np.ma.median(np.ma.array(turns, mask=ignored) / runs, axis=1).filled(0.0)
        return medians * (np.abs(medians) * self._depth(each, self.normals) < SHARPEST)
