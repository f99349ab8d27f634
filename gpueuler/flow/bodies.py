"""Obstacles on one rank: the planes of their cuts, and the values in and along their walls."""

from functools import cached_property
from typing import TypedDict

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.background import Background
from gpueuler.boundaries.place import Place
from gpueuler.boundaries.wall import Wall
from gpueuler.case.model import Case
from gpueuler.flow.momentum_losses import MomentumLosses
from gpueuler.flow.sparse import Stencil
from gpueuler.flow.wall_forces import WallForces
from gpueuler.geometry.cut_cells import ROOMY
from gpueuler.geometry.obstacles import Geometry
from gpueuler.grid.layout import GHOSTS, MARGIN, DeviceArray, cells_of
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.remap import with_nearest
from gpueuler.physics.gas import Gas

LEAST_GRIP = 1e-6  # along a slip wall

Parts = list[tuple[float, DeviceArray]]  # pairs of velocity planes, each with a weight


class Cuts(TypedDict):
    """The arguments by which a kernel learns of obstacles."""

    is_cut: bool
    cuts: DeviceArray


class Bodies:
    """One rank's part of the obstacles: their cuts, and the values in and along their walls."""

    def __init__(self, case: Case, mesh: Mesh, backend: Backend, background: Background) -> None:
        self._mesh, self._backend, self._background = mesh, backend, background
        self.geometry = geometry = Geometry(case, backend.ranks)
        rows = np.arange(mesh.rows.start - GHOSTS, mesh.rows.stop + GHOSTS)
        planes = geometry.cuts.shares_of_rows(rows, np.arange(mesh.shape[1]) - MARGIN)
        self.cuts = backend.holding(planes)  # see kernels/bodies/solids.cu
        self.volume_fractions = cells_of(
            mesh.grid, planes[0]
        ).copy()  # of gas, in this rank's cells
        self._foot, self._probes = geometry.probes(
            geometry.centres(geometry.ghosts), lambda cells: geometry.cuts.volume(cells) >= ROOMY
        )
        self._copies = Stencil(mesh, backend, geometry.ghosts, *self._probes[:2])
        self.follow_background()
        self.losses = MomentumLosses(geometry, mesh, backend)
        self.apertures = apertures = [geometry.open_along(side) for side in range(4)]
        self.nearest_open = [with_nearest(np.arange(len(a)), a == 0, 0) for a in apertures]

    @cached_property
    def forces(self) -> WallForces:
        return WallForces(self.geometry, self._mesh, self._backend)

    def on_walls(self, key: str, bodies: np.ndarray, points: np.ndarray) -> np.ndarray:
        """One of the values that the case gives these bodies, at these points; or else NaN."""
        case, values = self.geometry.case, np.full(len(bodies), np.nan)
        for number, (name, body) in enumerate(case.obstacles.items()):
            if (own := bodies == number).any() and key in body.wall.values:
                x, y = (points[own] + (case.grid.x[0], case.grid.y[0])).T
                wall = Wall(body.wall, Place.on_body(case, name, x, y), self._background)
                values[own] = wall.value(key, 0.0)
        return values

    @cached_property
    def grips(self) -> DeviceArray:
        """For u and for v: how firmly a wall holds it in each cell that is not whole."""
        geometry, mesh = self.geometry, self._mesh
        rows = np.arange(mesh.rows.start - GHOSTS, mesh.rows.stop + GHOSTS)
        cells = geometry.cuts.number(np.arange(mesh.shape[1]) - MARGIN, rows[:, None])
        grips, is_cut = (
            np.array([1.0 * ~geometry.cuts.is_full(cells)] * 2),
            geometry.cuts.is_cut(cells),
        )
        foot = geometry.walls.foot(geometry.centres(cells[is_cut]))
        holds = geometry.no_slip[geometry.walls.bodies[foot.piece]]
        grips[:, is_cut] = np.where(holds, 1.0, np.maximum(foot.normal.T**2, LEAST_GRIP))
        return self._backend.holding(grips)

    def follow_background(self) -> None:
        """Make the mirrors keep the density and the pressure as shares of the background's."""
        geometry, foot, probes, layers = (
            self.geometry,
            self._foot,
            self._probes,
            self._background.rows,
        )
        own, seen = geometry.ghosts[:, None] // geometry.cuts.row, probes.cells // geometry.cuts.row
        of_rho = probes.weights * layers.per_density[seen] / layers.per_density[own]
        of_q = probes.weights * layers.per_level[seen] / layers.per_level[own]
        of_p0 = layers.excess[own[:, 0]] - (of_q * layers.excess[seen]).sum(axis=1)
        turning = geometry.mirrors(foot, probes).reshape(-1, 4)[:, [0, 1, 3]]
        bend = foot.curvature * (probes.distance - foot.distance)
        bend *= ~geometry.no_slip[geometry.walls.bodies[foot.piece]]
        more = of_rho, of_q, of_p0, turning, foot.normal[:, ::-1] * (-1, 1), bend
        self._mirrors = Stencil(self._mesh, self._backend, geometry.ghosts, *probes[:2], more=more)

    def mirror(self, gas: Gas, state: DeviceArray, conserved: bool) -> None:
        """Fill the solid cells that a stencil can reach."""
        kernel = self._backend.kernels.mirror_states
        self._mirrors.launch(kernel, state, gas=gas, conserved=conserved, state=state)

    def continue_into(self, field: DeviceArray) -> None:
        """Fill those cells of any field, with no gradient."""
        self._copies.apply(field, field)

    def impose(self, velocities: DeviceArray) -> None:
        """Give those and the cut cells the velocities that the walls and the whole cells imply."""
        self._from_whole_cells[0].apply(velocities, velocities)

    def impose_in_mid_step(self, velocities: DeviceArray, parts: Parts) -> None:
        """Do so in mid-step, where only these parts of them meet the walls. What has been added to
        those has no gradient."""
        _, copied, imposed_less_copied = self._from_whole_cells
        copied.apply(velocities, velocities)
        for weight, part in parts:
            if weight:
                imposed_less_copied.apply(part, velocities, adds=True, factor=weight)

    @cached_property
    def _from_whole_cells(self) -> list[Stencil]:
        geometry = self.geometry
        targets = np.concatenate([geometry.cuts.cells, geometry.ghosts])
        cells, imposed, copied = geometry.extrapolation(targets)
        terms = 2 * cells.shape[1]
        return [
            Stencil(
                self._mesh,
                self._backend,
                targets.repeat(2),
                np.tile(cells, 2).repeat(2, axis=0),
                weights.reshape(-1, terms),
                planes=(np.tile([0, 1], len(targets)), 2 * np.arange(terms) // terms),
            )
            for weights in (imposed, copied, imposed - copied)
        ]
