"""Obstacles on one rank: the planes of their cuts, and the velocities along their walls."""

import warnings
from functools import cached_property
from typing import TypedDict

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.replay import replayed
from gpueuler.case.model import Case
from gpueuler.case.sampling import wall_values
from gpueuler.flow.momentum_losses import MomentumLosses
from gpueuler.flow.sparse import Reader, Slab, WeightedSums
from gpueuler.geometry.image_points import velocity_stencil
from gpueuler.geometry.pipeline import build_geometry
from gpueuler.geometry.walls import Intercepts
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, MARGIN, cells_of
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.remap import with_nearest

LEAST_GRIP = 1e-6  # along a slip wall
MOST_ACROSS = 0.3  # of a wall's given velocity, that may point through it without a warning
Parts = list[tuple[float, DeviceArray]]  # pairs of velocity planes, each with a weight


class Cuts(TypedDict):
    """The arguments by which a kernel learns of obstacles."""

    is_cut: bool
    cuts: DeviceArray


class Bodies:
    """One rank's part of the obstacles: their cuts, and the velocities along their walls."""

    def __init__(self, case: Case, mesh: Mesh, backend: Backend) -> None:
        self._case, self._mesh, self._backend, self.slab = case, mesh, backend, Slab(mesh, backend)
        self.geometry = geometry = build_geometry(case, backend.ranks)
        self.slides = self._check_sliding()
        rows = np.arange(mesh.rows.start - GHOSTS, mesh.rows.stop + GHOSTS)
        self._stored = (
            np.arange(mesh.shape[1]) - MARGIN,
            rows[:, None],
        )  # a plane's columns and rows
        planes = geometry.cut_cells.on_rows(rows, self._stored[0])
        self.volume_fractions = cells_of(
            mesh.grid, planes[0]
        ).copy()  # of gas, in this rank's cells
        self.is_open = cells_of(mesh.grid, planes[1:], 1)[:, 1:, 1:] > 0  # their faces, by axis
        self.row_volumes = np.concatenate(
            [own @ mesh.weights(0) for _, own in geometry.cut_cells.blocks_of_rows()]
        ) * mesh.weights(1)  # in mean cells
        cut = geometry.cut_cells.cells
        self._imposed = cut[self.slab.owns(cut) & ~geometry.cut_cells.is_full(cut)]
        if self.slides:
            foot, velocities = geometry.intercepts_of(self._imposed), np.zeros((2, *mesh.shape))
            speeds = self.sliding(geometry.lattice.centres(self._imposed), foot)
            velocities.reshape(2, -1)[:, self.slab.places(self._imposed)] = speeds * foot.tangent.T
            planes = np.concatenate([planes, velocities])
        self.cuts = backend.holding(planes)  # see kernels/bodies/solids.cu
        self.losses = MomentumLosses(geometry, self.slab)
        self.apertures = apertures = [geometry.side_apertures(side) for side in range(4)]
        self.nearest_open = [with_nearest(np.arange(len(a)), a == 0, 0) for a in apertures]

    def on_walls(self, key: str, bodies: np.ndarray, points: np.ndarray) -> np.ndarray:
        """One of the values that the case gives these bodies, at these placed points; or else
        NaN."""
        values = np.full(len(bodies), np.nan)
        for number, (name, body) in enumerate(self._case.obstacles.items()):
            if (own := bodies == number).any() and key in body.wall.values:
                x, y = (points[own] + self.geometry.lattice.origin).T
                values[own] = wall_values(
                    self._case, f"obstacles.{name}.", body.wall.values, key, x, y
                )
        return values

    def sliding(self, points: np.ndarray, foot: Intercepts) -> np.ndarray:
        """The wall's own speed along its tangent, at the foot of each point."""
        bodies = self.geometry.walls.facets.bodies[foot.facet]
        velocities = self._velocities(bodies, points - foot.distance[:, None] * foot.normal)
        return (velocities * foot.tangent).sum(axis=1) * self.geometry.no_slip[bodies]

    def _velocities(self, bodies: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.column_stack([self.on_walls(key, bodies, points) for key in "uv"]))

    def _check_sliding(self) -> bool:
        """Whether any wall moves."""
        walls = self.geometry.walls
        velocities = self._velocities(walls.facets.bodies, walls.facets.midpoints)
        across, whole = (
            np.bincount(
                walls.facets.bodies, walls.facets.lengths * squares, len(self._case.obstacles)
            )
            for squares in (
                (velocities * walls.facets.normals).sum(axis=1) ** 2,
                (velocities**2).sum(axis=1),
            )
        )
        for name in np.array(list(self._case.obstacles))[across > MOST_ACROSS**2 * whole]:
            if self._mesh.rank == 0:
                warnings.warn(
                    f"obstacles.{name}: u and v point through its wall, and only their part along "
                    f"it acts; a body is fixed, so to move one, give the stream its speed instead",
                    stacklevel=2,
                )
        return bool(whole[self.geometry.no_slip].any())

    @cached_property
    def grips(self) -> DeviceArray:
        """For u and for v: how firmly a wall holds it in each cell that is not whole."""
        geometry, cells = self.geometry, self.geometry.lattice.number(*self._stored)
        is_held = ~geometry.cut_cells.is_full(cells)
        grips, is_cut = np.array([1.0 * is_held] * 2), is_held & geometry.cut_cells.is_cut(cells)
        foot = geometry.intercepts_of(cells[is_cut])
        holds = geometry.no_slip[geometry.walls.facets.bodies[foot.facet]]
        grips[:, is_cut] = np.where(holds, 1.0, np.maximum(foot.normal.T**2, LEAST_GRIP))
        return self._backend.holding(grips)

    @replayed
    def impose(self, velocities: DeviceArray, of_given: float = 1.0) -> None:
        """Give the cut cells the velocities that the walls and the whole cells imply. The walls'
        own count `of_given` times."""
        reader, (imposed, _, _) = self._from_whole_cells
        imposed.apply(reader.read(velocities, 2), velocities, of_constants=of_given)

    def impose_in_mid_step(self, velocities: DeviceArray, parts: Parts) -> None:
        """Do so in mid-step, where only these parts of them meet the walls. What has been added to
        those has no gradient."""
        self._copy_from_whole_cells(velocities)
        for weight, part in parts:
            if weight:
                self._add_wall_part(velocities, weight, part)

    @replayed
    def _copy_from_whole_cells(self, velocities: DeviceArray) -> None:
        reader, (_, copied, _) = self._from_whole_cells
        copied.apply(reader.read(velocities, 2), velocities)

    @replayed
    def _add_wall_part(self, velocities: DeviceArray, weight: float, part: DeviceArray) -> None:
        reader, (_, _, imposed_less_copied) = self._from_whole_cells
        imposed_less_copied.apply(
            reader.read(part, 2), velocities, adds=True, factor=weight, of_constants=1.0
        )

    @cached_property
    def _from_whole_cells(self) -> tuple[Reader, list[WeightedSums]]:
        slab, cells, planes = self.slab, self._imposed, np.arange(2)[:, None]
        found = velocity_stencil(self.geometry, cells)
        reader = Reader(slab, found.cells)
        targets = (slab.places(cells)[:, None] + slab.stride * planes.T).ravel()
        terms = 2 * found.cells.shape[1]
        sources = (
            (reader.places(found.cells)[:, None] + reader.stride * planes)
            .reshape(-1, terms)
            .repeat(2, axis=0)
        )
        of_walls = (
            found.of_wall
            * self.sliding(self.geometry.lattice.centres(cells), found.intercepts)[:, None]
        )
        return reader, [
            WeightedSums(
                self._backend,
                (0, 0),
                targets,
                sources,
                weights.reshape(-1, terms),
                of_walls.ravel(),
            )
            for weights in (found.imposed, found.copied, found.imposed - found.copied)
        ]
