"""The coefficients of heat conduction among bodies.

At an insulated wall, or one with a heat flux, a face conducts by its aperture, and a cut cell has
its true volume. At an isothermal wall, each line between two centres that meets the wall ends
there, at the wall's temperature, as in the method of Gibou, Fedkiw, Cheng and Kang (J. Comput.
Phys. 176, 2002). Both are symmetric and of second order, and create no new extreme.
"""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.bodies.embedded import Bodies
from gpueuler.geometry.conduction import find_links
from gpueuler.geometry.lattice import Face
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Conductor
from gpueuler.storage import FieldOwner, declare

MIN_CAPACITY = 1e-20  # of a solid cell, so that nothing divides by zero


class Conductors(FieldOwner):
    """The fields that the enum `Conductor` of kernels/diffusion/operator.cuh describes."""

    fields: DeviceArray = declare(count=len(Conductor))

    def __init__(self, bodies: Bodies, mesh: Mesh, backend: Backend) -> None:
        self._bodies, self._mesh = bodies, mesh
        self.allocate(None, mesh, backend)
        self.cells = bodies.geometry.cut_cells.gas_near(1)  # that a wall may heat
        self.owners = bodies.geometry.nearest_bodies(self.cells)  # the body that heats each
        self.temperatures: list[float] = []  # the lowest and highest of the isothermal walls
        values, cut_cells = np.zeros(self.fields.shape), backend.download(bodies.cut_cells)
        values[: Conductor.WALL_LINK] = np.minimum(cut_cells[1:3], 1)
        values[Conductor.CAPACITY] = np.maximum(cut_cells[0], MIN_CAPACITY)
        self._link_to_isothermal_walls(values)
        self._add_heat_fluxes(values)
        backend.upload(self.fields, values)

    def _link_to_isothermal_walls(self, values: np.ndarray) -> None:
        geometry, cells = self._bodies.geometry, self.cells
        obstacles = geometry.case.obstacles.values()
        is_isothermal = np.array([body.temperature is not None for body in obstacles])
        if not is_isothermal.any():
            return
        # Sums of conductances over each cell's four faces; the second is weighted by temperature.
        to_wall, weighted, to_gas, if_whole = np.zeros((4, len(cells)))
        for face in Face:
            links = find_links(geometry, cells, face, is_isothermal)
            conductance, ends = geometry.lattice.conductances(cells, face), links.ends_on_wall
            on_wall = self._bodies.wall_values(
                "temperature", links.bodies[ends], links.points[ends]
            )
            to_wall[ends] += conductance[ends] / links.fraction[ends]
            weighted[ends] += conductance[ends] / links.fraction[ends] * on_wall
            self.owners[ends] = links.bodies[ends]
            to_gas += conductance * np.minimum(links.to_neighbour, 1)
            if_whole += conductance
            self._put(values[face.axis], np.minimum(links.to_neighbour, 1), face)
        is_linked = to_wall > 0
        temperatures = weighted / np.where(is_linked, to_wall, 1)
        if is_linked.any():
            self.temperatures = [float(end(temperatures[is_linked])) for end in (np.min, np.max)]
        raised = np.maximum((to_wall + 2 * to_gas) / (2 * if_whole), 1)
        capacities = np.where(is_linked, raised, geometry.cut_cells.volume_fraction(cells))
        self._put(values[Conductor.WALL_LINK], to_wall)
        self._put(values[Conductor.WALL_TEMPERATURE], temperatures)
        self._put(values[Conductor.CAPACITY], capacities)

    def _add_heat_fluxes(self, values: np.ndarray) -> None:
        lattice, facets = self._bodies.geometry.lattice, self._bodies.geometry.walls.facets
        fluxes = self._bodies.wall_values("heat_flux", facets.bodies, facets.midpoints)
        fluxes = np.nan_to_num(fluxes)
        indices = np.searchsorted(self.cells, facets.cells)
        self.owners[indices[fluxes != 0]] = facets.bodies[fluxes != 0]
        flows = fluxes * facets.lengths * lattice.depth(facets.midpoints)
        by_cell = np.bincount(indices, flows, len(self.cells))
        self._put(values[Conductor.WALL_FLUX], by_cell / lattice.volumes(self.cells))

    def _put(self, field: np.ndarray, values: np.ndarray, face: Face = Face.WEST) -> None:
        """Store the values of this rank's `cells`, in those cells or on one face of each."""
        rows, columns = self._bodies.geometry.lattice.rows_and_columns(self.cells)
        own = self._bodies.slab.owns(self.cells)
        rows = GHOSTS + rows[own] - self._mesh.rows.start + (face == Face.NORTH)
        field[rows, MARGIN + columns[own] + (face == Face.EAST)] = values[own]
