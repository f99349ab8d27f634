"""Obstacles on one rank: the planes of their cuts, and the values in and along their walls."""

from collections.abc import Iterator
from functools import cached_property
from typing import TypedDict

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.background import Background
from gpueuler.boundaries.place import Place
from gpueuler.boundaries.wall import Wall
from gpueuler.case.model import Case
from gpueuler.flow.sparse import Stencil
from gpueuler.flow.wall_forces import WallForces
from gpueuler.geometry.cut_cells import ROOMY
from gpueuler.geometry.obstacles import Geometry
from gpueuler.grid.layout import GHOSTS, MARGIN, DeviceArray, cells_of
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.remap import with_nearest
from gpueuler.physics.gas import Gas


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
        self.apertures = apertures = [geometry.open_along(side) for side in range(4)]
        self.nearest_open = [with_nearest(np.arange(len(a)), a == 0, 0) for a in apertures]

    @cached_property
    def forces(self) -> WallForces:
        return WallForces(self.geometry, self._mesh, self._backend)

    def conditions(self) -> Iterator[tuple[np.ndarray, Wall]]:
        """Each body's boundary condition, with the geometry's pieces of wall that it acts on."""
        case, pieces = self.geometry.case, self.geometry.pieces()
        for number, (name, body) in enumerate(case.obstacles.items()):
            if (own := pieces.bodies == number).any():
                x, y = (pieces.middles[own] + (case.grid.x[0], case.grid.y[0])).T
                yield own, Wall(body.wall, Place.on_body(case, name, x, y), self._background)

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

    def impose_in_mid_step(
        self, velocities: DeviceArray, state: DeviceArray, weight: float
    ) -> None:
        """Do so in mid-step, where only `weight` times a state's velocities meet the walls.
        What has been added to those since has no gradient."""
        _, copied, imposed_less_copied = self._from_whole_cells
        copied.apply(velocities, velocities)
        imposed_less_copied.apply(state[1:3], velocities, adds=True, factor=weight)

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
