"""A case's obstacles, as its grid holds them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.limits import refuse_lost_bodies, warn_of_thin_parts
from gpueuler.geometry.outline import trace
from gpueuler.geometry.probes import Probes, cells_around, find_probes
from gpueuler.geometry.scan import scan
from gpueuler.geometry.shapes import Shapes
from gpueuler.geometry.walls import Foot, Walls
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.ranks import Ranks


class WallPieces(NamedTuple):
    """What one body has of its wall in one cell, for each such pair."""

    cells: np.ndarray
    bodies: np.ndarray
    middles: np.ndarray
    areas: np.ndarray  # summed along the normals
    lengths: np.ndarray


class Geometry:
    """The cut cells and walls of all the obstacles, over the whole grid."""

    def __init__(self, case: Case, ranks: Ranks) -> None:
        self.case = case
        self.shapes = shapes = Shapes(case)
        found = scan(shapes, ranks)
        outline = trace(shapes, np.vstack([found.crossings, found.slivers]))
        self.cuts = cuts = CutCells(shapes, found.solid, outline)
        self.walls = Walls(shapes, cuts, outline)
        refuse_lost_bodies(shapes, found, cuts, self.walls)
        for name, point in case.probes.items():
            if not cells_around(case, point, cuts)[2].any():
                raise CaseError(f"{case.origin}: probes.{name}: is inside an obstacle")
        if ranks.rank == 0:
            warn_of_thin_parts(shapes, found, cuts, self.walls)
        near = cuts.around(cuts.cells, GHOSTS)
        self.ghosts = near[cuts.volume(near) == 0]  # the solid cells that a stencil can reach
        self.no_slip = np.array([b.no_slip and case.is_viscous for b in case.obstacles.values()])

    def centres(self, cells: np.ndarray) -> np.ndarray:
        return self.placed(self.cuts.position(cells) + 0.5)

    def placed(self, points: np.ndarray) -> np.ndarray:
        """Points that are counted in cells, as Walls measures them."""
        return points * self.walls.spacing

    def cell_volumes(self, cells: np.ndarray) -> np.ndarray:
        """Of whole cells."""
        return np.full(len(cells), self.walls.spacing.prod())

    def conductances(self, cells: np.ndarray, face: int) -> np.ndarray:
        """A whole face's area, over the distance between its centres and the cell's volume."""
        return np.full(len(cells), self.walls.spacing[face // 2] ** -2)

    def face_areas(self, cells: np.ndarray, face: int) -> np.ndarray:
        """Of whole faces."""
        return np.full(len(cells), self.walls.spacing[1 - face // 2])

    def wall_areas(self, pieces: WallPieces) -> np.ndarray:
        return pieces.lengths

    def nearest_bodies(self, cells: np.ndarray) -> np.ndarray:
        return self.walls.bodies[self.walls.foot(self.centres(cells)).piece]

    def probes(
        self, points: np.ndarray, is_usable: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[Foot, Probes]:
        """At the points' mirror images, or as near to those as there are usable cells."""
        foot = self.walls.foot(points)
        least = np.maximum(np.abs(foot.distance), 0.5 * self.walls.depth(foot.normal))
        return foot, find_probes(self.cuts, self.walls, points, foot, least, is_usable)

    def mirrors(self, foot: Foot, probes: Probes) -> np.ndarray:
        """The matrices that take the velocities at the probes to those at their points."""
        held = foot.distance / probes.distance
        # Around a bend a gas without friction turns as a free vortex, and one that is only free of
        # stress at the wall as a solid would.
        own, probed = 1 + foot.curvature * np.array([foot.distance, probes.distance])
        slipping = (own / probed.clip(0.1)).clip(0.6, 1.6) ** (1 if self.case.is_viscous else -1)
        along = np.where(self.no_slip[self.walls.bodies[foot.piece]], held, slipping)
        outer = foot.normal[:, :, None] * foot.normal[:, None, :]
        return held[:, None, None] * outer + along[:, None, None] * (np.eye(2) - outer)

    def extrapolation(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The whole cells that give these their velocities, and two sets of weights, by cell, pair
        of components and term. One meets the wall, and the other only copies.

        Along a no-slip wall the profile is a parabola, since a line would thicken the boundary
        layer. Across a slip wall a parabola would be unstable.
        """
        points, is_full = self.centres(cells), self.cuts.is_full
        foot, near = self.probes(points, is_full)
        depth = self.walls.depth(foot.normal)
        far = find_probes(self.cuts, self.walls, points, foot, near.distance + depth, is_full)
        within = np.maximum(foot.distance, -depth)  # deeper in a body, it would run away
        bend = within * (within - near.distance) / np.maximum(far.distance - near.distance, depth)
        bend *= self.no_slip[self.walls.bodies[foot.piece]] & near.is_on_normal & far.is_on_normal
        along = np.eye(2) - foot.normal[:, :, None] * foot.normal[:, None, :]
        of_near, of_far = (
            along * (bend / probes.distance)[:, None, None] for probes in (near, far)
        )

        def weights(*matrices: np.ndarray) -> np.ndarray:
            parts = zip(matrices, (near.weights, far.weights), strict=True)
            return np.concatenate([m[..., None] * w[:, None, None] for m, w in parts], axis=-1)

        imposed = weights(self.mirrors(foot, near) - of_near, of_far)
        return np.hstack([near.cells, far.cells]), imposed, weights(np.eye(2), np.zeros((2, 2)))

    def pieces(self) -> WallPieces:
        walls, count = self.walls, len(self.case.obstacles)
        keys, piece = np.unique(walls.cells * count + walls.bodies, return_inverse=True)
        lengths = np.hypot(*walls.areas.T)
        parts = (lengths, *(lengths * walls.middles.T), *walls.areas.T)
        sums = np.column_stack([np.bincount(piece, part) for part in parts])
        return WallPieces(
            keys // count, keys % count, sums[:, 1:3] / sums[:, :1], sums[:, 3:], sums[:, 0]
        )

    def open_along(self, side: int) -> np.ndarray:
        """The apertures of a whole side of the domain."""
        counts = self.cuts.counts
        along, last = np.arange(counts[1 - side // 2]), side % 2 * (counts[side // 2] - 1)
        places = (np.full_like(along, last), along)[:: -1 if side // 2 else 1]
        return self.cuts.aperture(self.cuts.number(*places), side)
