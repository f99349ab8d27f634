"""The embedded boundary on one rank: the cut cells as fields, and the velocities at the walls."""

import warnings
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.replay import replayed
from gpueuler.bodies.moving_walls import MovingWalls
from gpueuler.bodies.sparse import CellReader, Slab, WeightedSums
from gpueuler.case.model import Case
from gpueuler.case.sampling import wall_values
from gpueuler.geometry.image_points import velocity_stencil
from gpueuler.geometry.lattice import PhysicalPoints
from gpueuler.geometry.pipeline import build_geometry
from gpueuler.geometry.walls import Intercepts
from gpueuler.grid.fields import DeviceArray, VectorField
from gpueuler.grid.layout import GHOSTS, MARGIN, cells_of
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.remap import with_nearest
from gpueuler.motion import GridMotion
from gpueuler.storage import FieldOwner, declare

MIN_PENALTY = 1e-6  # for the velocity along a slip wall
MAX_NORMAL_FRACTION = 0.3  # of a wall's given velocity, that may point through it without a warning


class _VelocityTables(NamedTuple):
    """The weights of a `VelocityStencil` on the device."""

    reader: CellReader
    imposed: WeightedSums
    copied: WeightedSums
    difference: WeightedSums  # of those two
    moving: MovingWalls | None


def _may_slide(case: Case) -> bool:
    return any(body.u is not None or body.v is not None for body in case.obstacles.values())


class Bodies(FieldOwner):
    """One rank's part of all the bodies."""

    # Volume fractions, west and south apertures, and any velocity of the walls.
    cut_cells: DeviceArray = declare(count=lambda case: 3 + 2 * _may_slide(case))
    _penalties: VectorField = declare(when=lambda case: case.is_viscous, lazy=True)

    def __init__(
        self,
        case: Case,
        mesh: Mesh,
        backend: Backend,
        warns: bool,
        motion: GridMotion | None = None,
    ) -> None:
        self._motion = motion
        self._case, self._mesh, self._backend, self.slab = case, mesh, backend, Slab(mesh, backend)
        self.geometry = geometry = build_geometry(case, backend.ranks, warns)
        self.allocate(case, mesh, backend)
        self.slides = self._check_wall_velocities(warns and mesh.rank == 0)
        self._columns = np.arange(mesh.shape[1]) - MARGIN  # of a stored field
        self._rows = np.arange(mesh.rows.start - GHOSTS, mesh.rows.stop + GHOSTS)
        values = geometry.cut_cells.on_rows(self._rows, self._columns)
        backend.upload(self.cut_cells[:3], values)
        self.volume_fractions = cells_of(mesh.grid, values[0]).copy()  # in this rank's cells
        self.is_open = cells_of(mesh.grid, values[1:], 1)[:, 1:, 1:] > 0  # their faces, by axis
        # The volume of the gas in each row of the whole grid, in units of the mean cell.
        by_block = [own @ mesh.weights(0) for _, own in geometry.cut_cells.blocks_of_rows()]
        self.row_volumes = np.concatenate(by_block) * mesh.weights(1)
        self.side_apertures = [geometry.side_apertures(side) for side in range(4)]
        self.nearest_open = [
            with_nearest(np.arange(len(a)), a == 0, 0) for a in self.side_apertures
        ]

        cut = geometry.cut_cells.cells
        self._imposed = cut[self.slab.owns(cut) & ~geometry.cut_cells.is_full(cut)]
        if self.slides:
            intercepts = geometry.intercepts_of(self._imposed)
            velocities = np.zeros_like(values[:2])
            speeds = self.wall_speeds(geometry.lattice.centres(self._imposed), intercepts)
            places = self.slab.places(self._imposed)
            velocities.reshape(2, -1)[:, places] = speeds * intercepts.tangent.T
            backend.upload(self.cut_cells[3:], velocities)

    def wall_values(self, key: str, bodies: np.ndarray, points: PhysicalPoints) -> np.ndarray:
        """Return what the case gives for a key of these bodies at these points, or else NaN."""
        values = np.full(len(bodies), np.nan)
        for number, (name, body) in enumerate(self._case.obstacles.items()):
            if (own := bodies == number).any() and key in body.wall.values:
                x, y = (points[own] + self.geometry.lattice.origin).T
                section = f"obstacles.{name}."
                values[own] = wall_values(self._case, section, body.wall.values, key, x, y)
        return values

    def wall_speeds(self, points: PhysicalPoints, intercepts: Intercepts) -> np.ndarray:
        """Return the tangential speed of the wall at each point's intercept; 0 on a slip wall."""
        bodies = self.geometry.walls.facets.bodies[intercepts.facet]
        velocities = self._wall_velocities(bodies, intercepts.on_wall(points))
        return (velocities * intercepts.tangent).sum(axis=1) * self.geometry.no_slip[bodies]

    def _wall_velocities(self, bodies: np.ndarray, points: PhysicalPoints) -> np.ndarray:
        return np.nan_to_num(np.column_stack([self.wall_values(k, bodies, points) for k in "uv"]))

    def _check_wall_velocities(self, warns: bool) -> bool:
        """Warn of velocities that point through a wall. Return whether any no-slip wall moves."""
        facets, names = self.geometry.walls.facets, np.array(list(self._case.obstacles))
        velocities = self._wall_velocities(facets.bodies, facets.midpoints)
        squares = (velocities * facets.normals).sum(axis=1) ** 2, (velocities**2).sum(axis=1)
        normal, whole = (
            np.bincount(facets.bodies, facets.lengths * s, len(names)) for s in squares
        )
        for name in names[normal > MAX_NORMAL_FRACTION**2 * whole] if warns else ():
            warnings.warn(
                f"obstacles.{name}: u and v point through its wall, and only their part along "
                f"it acts; to move the body, use [motion]",
                stacklevel=2,
            )
        return bool(whole[self.geometry.no_slip].any())

    @cached_property
    def penalties(self) -> VectorField:
        """The weights with which the viscous preconditioner pins u and v in solid and cut cells."""
        geometry = self.geometry
        cells = geometry.lattice.number(self._columns, self._rows[:, None])
        is_pinned = ~geometry.cut_cells.is_full(cells)
        values = np.array([1.0 * is_pinned] * 2)
        is_cut = is_pinned & geometry.cut_cells.is_cut(cells)
        intercepts = geometry.intercepts_of(cells[is_cut])
        on_slip_wall = np.maximum(intercepts.normal.T**2, MIN_PENALTY)
        values[:, is_cut] = np.where(geometry.is_no_slip(intercepts), 1.0, on_slip_wall)
        self._backend.upload(self._penalties.array, values)
        return self._penalties

    @replayed
    def impose(self, velocity: VectorField, wall_weight: float = 1.0) -> None:
        """Set the velocity in cut cells, from the whole cells and the wall's boundary condition.

        The wall's own speed is multiplied by `wall_weight`, which is 0 for a homogeneous problem.
        On a moving grid, the velocity must be relative to the grid.
        """
        tables = self._tables
        source = tables.reader.read(velocity.array, 2)
        tables.imposed.apply(source, velocity.array, constant_weight=wall_weight)
        if tables.moving:
            tables.moving.add_slip(velocity)

    def impose_absolute(self, velocity: VectorField) -> None:
        """Do the same for an absolute velocity."""
        self.impose(velocity)
        if self._tables.moving:
            self._tables.moving.complete_imposed(velocity)

    def impose_on_parts(
        self,
        velocity: VectorField,
        is_absolute: bool,
        viscous: VectorField | None,
        start_weight: float,
        start: VectorField,
    ) -> None:
        """Do so for a provisional velocity, of which only two parts meet the wall's condition.

        They are the solution of a `viscous` solve, and a multiple of the velocity at the `start` of
        the step. The rest, such as an acceleration times a step, gets a zero normal gradient.
        """
        moving = self._tables.moving
        self._copy_from_whole_cells(velocity)
        if viscous:
            self._add_wall_correction(velocity, 1.0, viscous)
        if start_weight:
            self._add_wall_correction(velocity, start_weight, start)
        if moving:
            moving.complete_parts(velocity, is_absolute, start_weight)

    @replayed
    def _copy_from_whole_cells(self, velocity: VectorField) -> None:
        self._tables.copied.apply(self._tables.reader.read(velocity.array, 2), velocity.array)

    @replayed
    def _add_wall_correction(self, velocity: VectorField, weight: float, part: VectorField) -> None:
        source, difference = self._tables.reader.read(part.array, 2), self._tables.difference
        difference.apply(source, velocity.array, adds=True, factor=weight, constant_weight=1.0)

    @cached_property
    def _tables(self) -> _VelocityTables:
        slab, cells, components = self.slab, self._imposed, np.arange(2)[:, None]
        stencil = velocity_stencil(self.geometry, cells)
        reader, terms = CellReader(slab, stencil.cells), 2 * stencil.cells.shape[1]
        targets = (slab.places(cells)[:, None] + slab.stride * components.T).ravel()
        sources = reader.places(stencil.cells)[:, None] + reader.stride * components
        sources = sources.reshape(-1, terms).repeat(2, axis=0)
        speeds = self.wall_speeds(self.geometry.lattice.centres(cells), stencil.intercepts)
        constants = (stencil.of_wall * speeds[:, None]).ravel()
        imposed, copied, difference = (
            WeightedSums(self._backend, (0, 0), targets, sources, own.reshape(-1, terms), constants)
            for own in (stencil.imposed, stencil.copied, stencil.imposed - stencil.copied)
        )
        moving = None
        if self._motion:
            moving = MovingWalls(
                self._backend, self._motion, self.geometry, cells, stencil, targets
            )
        return _VelocityTables(reader, imposed, copied, difference, moving)
