"""Fills ghost cells: from the boundary conditions, and from the neighbouring ranks."""

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.boundaries.lag import Lag
from gpueuler.boundaries.sides import Sides
from gpueuler.boundaries.table import SideTable
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Gas


class Ghosts:
    """The ghost cells of states and of the pressure solvers' planes. The low-Mach regime fills its
    own planes' itself."""

    def __init__(self, mesh: Mesh, backend: Backend, sides: Sides, halos: Halos) -> None:
        self._mesh, self._kernels, self.halos = mesh, backend.kernels, halos
        self.table = SideTable(mesh, backend, sides, lambda faces, time: faces.rows(time, False))
        self.lag = Lag(mesh, backend)

    def fill_state(
        self, gas: Gas, state: DeviceArray, conserved: bool, time: float, layers: int
    ) -> None:
        """So many layers of a state, without corners."""
        self._kernels.fill_state_ghosts(
            grid=self._mesh.grid,
            gas=gas,
            sides=self.table.at(time),
            conserved=conserved,
            starting=False,
            layers=layers,
            state=state,
        )
        self.halos.exchange(self._mesh, layers, state)

    def fill_beyond_outlets(self, mesh: Mesh, plane: DeviceArray, sign: float) -> None:
        """A change of pressure, with `sign` times it beyond outlets. `mesh` may be coarse."""
        self._fill_plane(mesh, plane, sign=sign, weight=0.0, p0=0.0, mean=0.0)

    def fill_pressure(self, plane: DeviceArray, p0: float, mean: float) -> None:
        """The pressure less `p0` and `mean`, at the time of the last `fill_state`."""
        self._fill_plane(self._mesh, plane, sign=-1.0, weight=2.0, p0=p0, mean=mean)

    def fill_for_sweeps(
        self, gas: Gas, state: DeviceArray, marks: DeviceArray | None, time: float, x_first: bool
    ) -> None:
        """Every layer of a conserved state, corners too, for sweeps in this order."""
        self.table.at(time)
        planes = [] if marks is None else [marks]
        # Another rank's rows come last, and bring their own ghosts along x.
        for _ in range(self._mesh.halo_passes):
            self._fill_conserved(not x_first, False, gas, state, planes)
            self._fill_conserved(x_first, True, gas, state, planes)
            self.halos.begin(self._mesh, GHOSTS, state, *planes)

    def fill_along(
        self, along_y: bool, gas: Gas, state: DeviceArray, planes: list[DeviceArray], time: float
    ) -> None:
        """The same for one sweep. The `planes` have no gradient at any side."""
        self.table.at(time)
        for _ in range(self._mesh.halo_passes if along_y else 1):
            self._fill_conserved(along_y, False, gas, state, planes)
            if along_y:
                self.halos.begin(self._mesh, GHOSTS, state, *planes)

    def fill_without_gradient(self, along_y: bool, corners: bool, plane: DeviceArray) -> None:
        self._kernels.fill_mark_ghosts(
            grid=self._mesh.grid,
            sides=self.table.values,
            along_y=along_y,
            corners=corners,
            marks=plane,
        )

    def _fill_conserved(
        self, along_y: bool, corners: bool, gas: Gas, state: DeviceArray, planes: list[DeviceArray]
    ) -> None:
        self._kernels.fill_conserved_ghosts(
            grid=self._mesh.grid,
            gas=gas,
            sides=self.table.values,
            lagging=self.lag.values,
            along_y=along_y,
            corners=corners,
            state=state,
        )
        for plane in planes:
            self.fill_without_gradient(along_y, corners, plane)

    def _fill_plane(self, mesh: Mesh, plane: DeviceArray, **numbers: float) -> None:
        self._kernels.fill_plane_ghosts(
            grid=mesh.grid, sides=self.table.values, plane=plane, **numbers
        )
        self.halos.exchange(mesh, 1, plane)
