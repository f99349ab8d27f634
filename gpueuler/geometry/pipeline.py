"""Builds the geometry of a case's bodies, as a pipeline of functions that change no argument."""

import dataclasses
from functools import cached_property

import numpy as np

from gpueuler.case.model import Case
from gpueuler.geometry import checks
from gpueuler.geometry.clipping import clip
from gpueuler.geometry.cut_cells import CutCells, find_cut_cells
from gpueuler.geometry.fragments import merge_fragments, wall_segments
from gpueuler.geometry.lattice import Cells, Face, Lattice
from gpueuler.geometry.regions import Regions, find_regions
from gpueuler.geometry.shapes import Shapes
from gpueuler.geometry.walls import Intercepts, Walls
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.ranks import Ranks

# For each cell of the whole grid, on every rank: the mask of solid cells, and its temporary copies.
SET_UP_BYTES_PER_CELL = 6


@dataclasses.dataclass(frozen=True)
class Geometry:
    """The cut cells, walls and regions of all bodies, over the whole grid.

    The schemes build their stencils from this: see image_points.py, strips.py, face_centroids.py,
    conduction.py and surface.py.
    """

    case: Case
    lattice: Lattice
    cut_cells: CutCells
    walls: Walls
    regions: Regions

    @cached_property
    def near_wall(self) -> Cells:
        """The cells of gas whose sweep stencils can reach past a wall."""
        return self.cut_cells.gas_near(GHOSTS - 1)

    @cached_property
    def no_slip(self) -> np.ndarray:
        """For each body, whether the gas sticks to it."""
        case = self.case
        return np.array([body.no_slip and case.is_viscous for body in case.obstacles.values()])

    def is_no_slip(self, intercepts: Intercepts) -> np.ndarray:
        return self.no_slip[self.walls.facets.bodies[intercepts.facet]]

    def nearest_facets(self, cells: Cells) -> np.ndarray:
        """Return the facet nearest to the gas of each cell, on that gas's side of the wall."""
        return self.walls.facing(self.lattice.to_physical(self.cut_cells.gas_centroids(cells)))

    def nearest_bodies(self, cells: Cells) -> np.ndarray:
        return self.walls.facets.bodies[self.nearest_facets(cells)]

    def intercepts_of(self, cells: Cells) -> Intercepts:
        """Return the boundary intercepts of the cells' centres, on the wall that their gas sees."""
        normals = self.walls.facets.normals[self.nearest_facets(cells)]
        return self.walls.intercepts(self.lattice.centres(cells), normals)

    def side_apertures(self, side: int) -> np.ndarray:
        """Return the apertures of all faces on one side of the domain."""
        return self.cut_cells.aperture(self.lattice.cells_along(Face(side)), Face(side))

    def side_regions(self, side: int) -> np.ndarray:
        """Return the regions of all cells along one side of the domain."""
        return self.regions.of(self.lattice.cells_along(Face(side)))


def build_geometry(case: Case, ranks: Ranks, warns: bool = True) -> Geometry:
    """Cut a case's bodies out of its grid, and refuse those that the grid cannot hold."""
    lattice = Lattice(case)
    shapes = Shapes(case, lattice, list(case.obstacles))
    clipped = clip(shapes, ranks)
    fragments = merge_fragments(lattice, clipped)
    cut_cells = find_cut_cells(lattice, fragments)
    walls = Walls(shapes, wall_segments(lattice, fragments))
    checks.refuse_lost_bodies(shapes, cut_cells, walls)
    checks.refuse_buried_probes(case, cut_cells)
    if ranks.rank == 0 and warns:
        checks.warn_of_unresolved_features(shapes, clipped.slivers, fragments, walls)
    return Geometry(case, lattice, cut_cells, walls, find_regions(cut_cells))
