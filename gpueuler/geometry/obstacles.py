"""A case's obstacles, as its grid holds them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.geometry.clipping import clip
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.lattice import Lattice
from gpueuler.geometry.limits import refuse, refuse_lost_bodies, warn_of_fine_parts
from gpueuler.geometry.pieces import Pieces
from gpueuler.geometry.probes import Prober, Probes, cells_around
from gpueuler.geometry.regions import find_regions
from gpueuler.geometry.rims import Rims
from gpueuler.geometry.scan import scan
from gpueuler.geometry.shapes import Shapes
from gpueuler.geometry.tracing import squares, trace
from gpueuler.geometry.walls import Foot, Walls
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.ranks import Ranks


class Extrapolation(NamedTuple):
    """How cut cells get their velocities. Weights are by cell, pair of components and term."""

    cells: np.ndarray  # the whole ones that give them
    imposed: np.ndarray  # these weights meet the wall
    copied: np.ndarray  # and these only copy
    of_wall: np.ndarray  # what a unit of the wall's own speed adds to the first
    foot: Foot


class Geometry:
    """The cut cells and walls of all the obstacles, over the whole grid."""

    def __init__(self, case: Case, ranks: Ranks, warns: bool = True) -> None:
        self.case, self.lattice = case, Lattice(case)
        shapes = Shapes(case, self.lattice, list(case.obstacles))
        solid, rims, slivers = _gas_among(shapes, ranks)
        pieces = Pieces(self.lattice, solid, rims)
        self.cuts, self.walls = (
            CutCells(self.lattice, solid, pieces),
            Walls(shapes, *pieces.walls()),
        )
        refuse_lost_bodies(shapes, self.cuts, self.walls, bool(solid.any()))
        for name, point in case.probes.items():
            if not cells_around(case, point, self.cuts)[2].any():
                raise CaseError(f"{case.origin}: probes.{name}: is inside an obstacle")
        if ranks.rank == 0 and warns:
            warn_of_fine_parts(shapes, slivers, pieces, self.walls)
        self.regions = find_regions(self.cuts)
        self.region_count = int(self.regions.max()) + 1
        self.near = self.cuts.gas_near(GHOSTS - 1)  # the cells whose sweeps can reach past a wall
        self.prober = Prober(self.cuts, self.walls, self.regions)
        self.no_slip = np.array([b.no_slip and case.is_viscous for b in case.obstacles.values()])

    def region_of(self, cells: np.ndarray) -> np.ndarray:
        return self.regions[cells // self.lattice.row, cells % self.lattice.row]

    def seen_from(self, cells: np.ndarray) -> np.ndarray:
        """The piece of wall that is nearest to each cell's gas."""
        return self.walls.seen_from(self.lattice.placed(self.cuts.inner_points(cells)))

    def nearest_bodies(self, cells: np.ndarray) -> np.ndarray:
        return self.walls.bodies[self.seen_from(cells)]

    def foot_of(self, cells: np.ndarray) -> Foot:
        """Of their centres, on their own side's wall."""
        return self.walls.foot(
            self.lattice.centres(cells), self.walls.normals[self.seen_from(cells)]
        )

    def probes(
        self,
        askers: np.ndarray,
        points: np.ndarray,
        foot: Foot,
        is_usable: Callable[[np.ndarray], np.ndarray],
    ) -> Probes:
        """At the points' mirror images, or as near to those as there are usable cells."""
        least = np.maximum(np.abs(foot.distance), 0.5 * self.walls.depth(foot))
        return self.prober.find(askers, points, foot, least, is_usable)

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

    def extrapolation(self, cells: np.ndarray) -> Extrapolation:
        """Along a no-slip wall the profile is a parabola, since a line would thicken the boundary
        layer. Across a slip wall a parabola would be unstable."""
        is_full = self.cuts.is_full
        points, foot = self.lattice.centres(cells), self.foot_of(cells)
        near, depth = self.probes(cells, points, foot, is_full), self.walls.depth(foot)
        far = self.prober.find(cells, points, foot, near.distance + depth, is_full)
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
        of_wall = np.einsum("cij,cj->ci", np.eye(2) - imposed.sum(axis=-1), foot.tangent)
        return Extrapolation(
            np.hstack([near.cells, far.cells]),
            imposed,
            weights(np.eye(2), np.zeros((2, 2))),
            of_wall,
            foot,
        )

    def open_along(self, side: int) -> np.ndarray:
        """The apertures of a whole side of the domain."""
        return self.cuts.aperture(self.lattice.cells_along(side), side)


def _gas_among(shapes: Shapes, ranks: Ranks) -> tuple[np.ndarray, Rims, np.ndarray]:
    """Which cells are solid, where no wall is near; the rims of the gas in the others; and the
    formulas' slivers."""
    case, lattice = shapes.case, shapes.lattice
    polygons = {
        name: shapely.transform(body.outline, body.placed)
        for name, body in case.obstacles.items()
        if body.outline is not None
    }
    domain = shapely.box(case.grid.x[0], case.grid.y[0], case.grid.x[1], case.grid.y[1])
    for name in (name for name, polygon in polygons.items() if not (polygon & domain).area):
        left, bottom, right, top = polygons[name].bounds
        refuse(
            shapes,
            name,
            f"lies outside the grid, from ({left:.4g}, {bottom:.4g}) to ({right:.4g}, {top:.4g}); "
            f"set its chord and at",
        )
    solid, clipped, rims = clip(case, lattice, shapely.union_all(list(polygons.values())))
    formulas = Shapes(case, lattice, [name for name in shapes.names if name not in polygons])
    solid[*lattice.position(np.setdiff1d(clipped, rims.cells)).T[::-1]] = True
    if not formulas.names:
        return solid, rims, np.empty((0, 2))
    found = scan(formulas, ranks)
    for name in np.array(formulas.names)[~found.is_seen]:
        refuse(
            shapes,
            name,
            "its shape is negative nowhere on the grid: the body is outside it or far smaller "
            "than a cell, or the formula is a test, where it should be negative inside",
        )
    traced, of_formulas = trace(formulas, np.vstack([found.crossings, found.slivers]))
    found.solid[*lattice.position(traced).T[::-1]] = ~np.isin(traced, of_formulas.cells)
    solid |= found.solid
    has_wall = np.unique(of_formulas.cells[of_formulas.pieces[of_formulas.faces < 0]])
    shared = np.intersect1d(has_wall, clipped)
    parts = [
        rims.only(~np.isin(rims.cells, shared)),
        of_formulas.only(np.isin(of_formulas.cells, np.setdiff1d(has_wall, shared))),
        squares(shapes, shared),
    ]
    solid[*lattice.position(np.setdiff1d(shared, parts[2].cells)).T[::-1]] = True
    rims = Rims.joined(parts)
    return solid, rims.only(~solid[*lattice.position(rims.cells).T[::-1]]), found.slivers
