"""How heat is conducted among bodies, and the heat that each gives to the gas.

At an insulated wall, or one with a heat flux, a face conducts by its open share, and a cut cell has
its true volume. At an isothermal wall, each line between two centres that meets the wall ends
there, at the wall's temperature, as in the method of Gibou, Fedkiw, Cheng and Kang (J. Comput.
Phys. 176, 2002). Both are symmetric, of second order, and make no new extreme.
"""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.replay import replayed
from gpueuler.flow.bodies import Bodies
from gpueuler.flow.sealed import Levels
from gpueuler.geometry.conduction import find_links
from gpueuler.geometry.lattice import Face
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Conductor

LEAST_CAPACITY = 1e-20


class Conductors:
    """The planes by which heat finds its way among the bodies, and the sums of what they give."""

    def __init__(self, bodies: Bodies, mesh: Mesh, backend: Backend) -> None:
        self._backend = backend
        self._bodies, self._mesh, self._kernels = bodies, mesh, backend.kernels
        self._cells = bodies.geometry.cut_cells.gas_near(1)
        self._owners = bodies.geometry.nearest_bodies(self._cells)
        planes = np.zeros((len(Conductor), *mesh.shape))
        own_cuts = backend.download(bodies.cuts)
        planes[: Conductor.WALL_LINK] = np.minimum(own_cuts[1:3], 1)
        planes[Conductor.CAPACITY] = np.maximum(own_cuts[0], LEAST_CAPACITY)
        self.temperatures: list[float] = []  # the walls' least and greatest
        self._link_to_walls(planes)
        self._add_fluxes(planes)
        self.planes = backend.holding(planes)
        # For a unit of each cell's volume: what walls give in this step, and its recent rate.
        self.heat, self.means = backend.zeros(mesh.shape), backend.zeros(mesh.shape)

    @replayed
    def end_step(self, dt: float, renewal: float) -> None:
        """Move the means by that share towards this step's."""
        for factor, plane in ((-renewal, self.means), (renewal / dt, self.heat)):
            self._kernels.add_scaled(
                grid=self._mesh.grid, x=self.means, factor=factor, y=plane, result=self.means
            )

    def read(self, levels: Levels) -> np.ndarray:
        """Each body's heat flow."""
        geometry = self._bodies.geometry
        amounts = self._bodies.slab.download(self.means, self._cells)[0] * geometry.lattice.volumes(
            self._cells
        )
        amounts *= levels.scales[geometry.regions.of(self._cells)]
        return np.bincount(self._owners, amounts, len(geometry.case.obstacles))

    def _link_to_walls(self, planes: np.ndarray) -> None:
        geometry, cells = self._bodies.geometry, self._cells
        is_fixed = np.array([b.temperature is not None for b in geometry.case.obstacles.values()])
        if not is_fixed.any():
            return
        to_wall, warmth, to_gas, whole = np.zeros((4, len(cells)))
        for face in Face:
            links = find_links(geometry, cells, face, is_fixed)
            conductance = geometry.lattice.conductances(cells, face)
            ends = links.ends_on_wall
            temperatures = self._bodies.on_walls(
                "temperature", links.bodies[ends], links.points[ends]
            )
            to_wall[ends] += conductance[ends] / links.fraction[ends]
            warmth[ends] += conductance[ends] / links.fraction[ends] * temperatures
            self._owners[ends] = links.bodies[ends]
            to_gas += conductance * np.minimum(links.to_neighbour, 1)
            whole += conductance
            self._put(planes[face // 2], np.minimum(links.to_neighbour, 1), face)
        is_linked = to_wall > 0
        temperatures = warmth / np.where(is_linked, to_wall, 1)
        if is_linked.any():
            self.temperatures = [float(end(temperatures[is_linked])) for end in (np.min, np.max)]
        raised = np.maximum((to_wall + 2 * to_gas) / (2 * whole), 1)
        self._put(planes[Conductor.WALL_LINK], to_wall)
        self._put(planes[Conductor.WALL_TEMPERATURE], temperatures)
        self._put(
            planes[Conductor.CAPACITY],
            np.where(is_linked, raised, geometry.cut_cells.volume_fraction(cells)),
        )

    def _add_fluxes(self, planes: np.ndarray) -> None:
        geometry, pieces = self._bodies.geometry, self._bodies.geometry.walls.facets
        fluxes = np.nan_to_num(self._bodies.on_walls("heat_flux", pieces.bodies, pieces.midpoints))
        at = np.searchsorted(self._cells, pieces.cells)
        self._owners[at[fluxes != 0]] = pieces.bodies[fluxes != 0]
        powers = np.bincount(
            at, fluxes * pieces.lengths * geometry.lattice.depth(pieces.midpoints), len(self._cells)
        )
        self._put(planes[Conductor.WALL_FLUX], powers / geometry.lattice.volumes(self._cells))

    def _put(self, plane: np.ndarray, values: np.ndarray, face: int = 0) -> None:
        """Into this rank's cells, or onto one face of each."""
        i, j = self._bodies.geometry.lattice.position(self._cells).T
        own, first = (
            (j >= self._mesh.rows.start) & (j < self._mesh.rows.stop),
            self._mesh.rows.start,
        )
        plane[GHOSTS + j[own] - first + (face == 3), MARGIN + i[own] + (face == 1)] = values[own]
