"""Fills ghost cells, from the boundary conditions and from the neighbouring ranks."""

from collections.abc import Callable

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.boundaries.relaxation import BoundaryRelaxation
from gpueuler.boundaries.sides import Sides
from gpueuler.boundaries.table import SideTable
from gpueuler.grid.fields import AnyField, CellField, StateField
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Gas


class Ghosts:
    """The ghost cells of states, scalars and corrections. The low-Mach regime has its own class."""

    def __init__(self, mesh: Mesh, backend: Backend, sides: Sides, halos: Halos) -> None:
        self._mesh, self.halos = mesh, halos
        self.table = SideTable(mesh, backend, sides, lambda faces, time: faces.rows(time, False))
        self.relaxation = BoundaryRelaxation(mesh, backend)
        self._kernels = backend.kernels.bind(
            grid=mesh.grid, sides=self.table.values, relaxed_velocity=self.relaxation.velocities
        )

    def fill_state(
        self, gas: Gas, state: StateField, conserved: bool, time: float, layers: int
    ) -> None:
        """Fill `layers` layers of a state, without the corners."""
        self.table.at(time)
        self._kernels.fill_state_ghosts(
            gas=gas, conserved=conserved, is_impulsive=False, layers=layers, state=state
        )
        self.halos.exchange(self._mesh, layers, state)

    def fill_correction_ghosts(self, mesh: Mesh, field: CellField, sign: float) -> None:
        """Fill one layer on any level. On a Dirichlet side, ghost = `sign` times cell."""
        self._kernels.fill_scalar_ghosts(
            grid=mesh.grid, sign=sign, weight=0.0, p0=0.0, mean=0.0, field=field
        )
        self.halos.exchange(mesh, 1, field)

    def fill_pressure(self, field: CellField, p0: float, mean: float) -> None:
        """Fill one layer of p - p0 - mean, at the time of the last `fill_state`."""
        self._kernels.fill_scalar_ghosts(sign=-1.0, weight=2.0, p0=p0, mean=mean, field=field)
        self.halos.exchange(self._mesh, 1, field)

    def fill_for_sweeps(
        self, gas: Gas, state: StateField, troubled: CellField | None, time: float, x_first: bool
    ) -> None:
        """Fill all layers and the corners of a conserved state, for both sweeps in this order."""
        self.table.at(time)
        marks = [] if troubled is None else [troubled]
        # Another rank's rows come last, and bring their own ghost cells along x.
        for _ in range(self._mesh.halo_passes):
            self._fill_conserved(int(not x_first), False, gas, state, marks)
            self._fill_conserved(int(x_first), True, gas, state, marks)
            self.halos.begin(self._mesh, GHOSTS, state, *marks)

    def fill_along(
        self, axis: int, gas: Gas, state: StateField, marks: list[CellField], time: float
    ) -> None:
        """Fill a conserved state for one sweep. The `marks` get a zero gradient on every side."""
        self.table.at(time)
        for _ in range(self._mesh.halo_passes if axis else 1):
            self._fill_conserved(axis, False, gas, state, marks)
            if axis:
                self.halos.begin(self._mesh, GHOSTS, state, *marks)

    def fill_gases_along(
        self,
        axis: int,
        fill: Callable[..., None],
        fields: list[AnyField],
        marks: list[CellField],
        time: float,
    ) -> None:
        """Do the same for several gases. `fill` launches the kernel that fills those `fields`."""
        self.table.at(time)
        for _ in range(self._mesh.halo_passes if axis else 1):
            fill(sides=self.table.values, relaxed_velocity=self.relaxation.velocities, along_y=axis)
            for field in marks:
                self._kernels.fill_zero_gradient_ghosts(along_y=axis, corners=False, field=field)
            if axis:
                self.halos.begin(self._mesh, GHOSTS, *fields, *marks)

    def fill_neighbours(self, *fields: CellField) -> None:
        """Give fields one layer of ghost cells, with a zero gradient on the boundaries."""
        for field in fields:
            self.fill_zero_gradient(field)
        self.halos.begin(self._mesh, 1, *fields)

    def fill_zero_gradient(self, field: CellField) -> None:
        """Fill a field's ghost cells on the domain's boundaries. The caller exchanges the halos."""
        for axis in (0, 1):
            self._kernels.fill_zero_gradient_ghosts(along_y=axis, corners=False, field=field)

    def _fill_conserved(
        self, axis: int, corners: bool, gas: Gas, state: StateField, marks: list[CellField]
    ) -> None:
        self._kernels.fill_conserved_ghosts(gas=gas, along_y=axis, corners=corners, state=state)
        for field in marks:
            self._kernels.fill_zero_gradient_ghosts(along_y=axis, corners=corners, field=field)
