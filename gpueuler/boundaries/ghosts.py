"""Fills ghost cells: from the domain's sides, and from the neighbouring ranks."""

import dataclasses

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.background import Background
from gpueuler.boundaries.sides import OpenSides, exact_mean
from gpueuler.case.model import Case
from gpueuler.grid.layout import GHOSTS, DeviceArray, Side
from gpueuler.grid.mesh import Mesh
from gpueuler.physics.gas import Gas


class Boundaries:
    def __init__(self, case: Case, mesh: Mesh, backend: Backend, background: Background) -> None:
        self._mesh, self._backend = mesh, backend
        self.open = OpenSides(case, background)
        self._given = backend.holding(self.table_of({}))
        self._given_for: tuple[float, float] | None = None
        self._sweep_grid, self._far_field = mesh.grid, dict[int, np.ndarray]()
        self.outlet_q = 0.0  # the mean over all outlets
        self.halos = Halos(backend)

    def fill_state(
        self,
        gas: Gas,
        state: DeviceArray,
        conserved: bool,
        time: float,
        layers: int,
        mesh: Mesh | None = None,
    ) -> None:
        """`mesh` may give the sides other kinds. Other ranks' rows are left on their way."""
        grid, given = (mesh or self._mesh).grid, self.given(time, gas.p0)
        self._backend.kernels.fill_state_ghosts(
            grid=grid, gas=gas, state=state, conserved=conserved, layers=layers, given=given
        )
        self.halos.begin(self._mesh, layers, state)

    def fill_beyond_outlets(self, mesh: Mesh, plane: DeviceArray, sign: float) -> None:
        """For a change of pressure, with `sign` times it beyond outlets. `mesh` may be coarse."""
        self._fill_plane(mesh, plane, sign, 0.0)

    def fill_pressure(self, plane: DeviceArray) -> None:
        """For the pressure less `outlet_q`, at the time of the last `fill_state`."""
        self._fill_plane(self._mesh, plane, -1.0, 2.0)

    def set_far_field(self, states: dict[str, list[list[float]]]) -> None:
        """Primitive states that stand outside these free sides in the sweeps, as an inflow's do."""
        self._far_field = {int(side): np.array(state) for side, state in states.items()}
        kinds = (
            Side.INFLOW if n in self._far_field else kind for n, kind in enumerate(self._mesh.sides)
        )
        self._sweep_grid = dataclasses.replace(self._mesh, sides=tuple(kinds)).grid
        self._given_for = None

    def set_ambient(
        self, ambient: dict[str, list[float]], continued: dict[str, list[float]]
    ) -> None:
        self.open.set_ambient(ambient, continued)
        self._given_for = None

    def follow_pressure(self, pressures: list[np.ndarray]) -> None:
        self.open.follow(pressures)
        self._given_for = None

    def fill_for_sweeps(
        self, gas: Gas, state: DeviceArray, marks: DeviceArray | None, time: float, x_first: bool
    ) -> None:
        """Every layer of a conserved state, corners too, for sweeps in this order."""
        self.given(time, gas.p0)
        planes = [] if marks is None else [marks]
        # Another rank's rows come last, and bring their own ghosts along x.
        for _ in range(self._mesh.halo_passes):
            self._fill_conserved(not x_first, False, gas, state, planes)
            self._fill_conserved(x_first, True, gas, state, planes)
            self.halos.begin(self._mesh, GHOSTS, state, *planes)

    def fill_along(
        self, along_y: bool, gas: Gas, state: DeviceArray, planes: list[DeviceArray], time: float
    ) -> None:
        """The same for one sweep. The `planes` are mirrored or continued, as marks are."""
        self.given(time, gas.p0)
        for _ in range(self._mesh.halo_passes if along_y else 1):
            self._fill_conserved(along_y, False, gas, state, planes)
            if along_y:
                self.halos.begin(self._mesh, GHOSTS, state, *planes)

    def _fill_conserved(
        self, along_y: bool, corners: bool, gas: Gas, state: DeviceArray, planes: list[DeviceArray]
    ) -> None:
        kernels = self._backend.kernels
        kernels.fill_conserved_ghosts(
            grid=self._sweep_grid,
            gas=gas,
            along_y=along_y,
            corners=corners,
            imposed=self.open.imposed_bits,
            state=state,
            given=self._given,
        )
        for plane in planes:
            kernels.fill_mark_ghosts(
                grid=self._mesh.grid, along_y=along_y, corners=corners, marks=plane
            )

    def _fill_plane(self, mesh: Mesh, plane: DeviceArray, sign: float, weight: float) -> None:
        self._backend.kernels.fill_plane_ghosts(
            grid=mesh.grid,
            plane=plane,
            sign=sign,
            weight=weight,
            mean=self.outlet_q,
            given=self._given,
        )
        self.halos.exchange(mesh, 1, plane)

    def given(self, time: float, p0: float) -> DeviceArray:
        """The open sides' states by side, variable and place, valid until the next call."""
        time = time if self.open.unsteady else 0.0
        if not self.open.sides or self._given_for == (time, p0):
            return self._given
        states = self.open.states(time, p0)
        self._backend.upload(self._given, self.table_of(states | self._far_field))
        self._given_for = time, p0
        if self.open.outlets:
            self.outlet_q = exact_mean([states[side][3] for side in self.open.outlets])
        return self._given

    def table_of(self, states: dict[int, np.ndarray], count: int = 4) -> np.ndarray:
        """This rank's part of values along whole sides, laid out as kernels read `given`."""
        rows = self._mesh.rows
        table = np.zeros((4, count, max(self._mesh.nx, len(rows)) + 2 * GHOSTS))
        for side, state in states.items():
            periodic = self._mesh.sides[2 if side < 2 else 0] == Side.PERIODIC
            own = np.pad(state, [(0, 0), (GHOSTS, GHOSTS)], "wrap" if periodic else "symmetric")
            own = own[:, rows.start : rows.stop + 2 * GHOSTS] if side < 2 else own
            table[side, : len(own), : own.shape[1]] = own
        return table
