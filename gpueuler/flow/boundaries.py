"""Fills ghost cells: from the domain's sides, and from the neighbouring ranks."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.errors import CaseError, RunError
from gpueuler.grid.layout import GHOSTS, DeviceArray, Side
from gpueuler.grid.mesh import Mesh
from gpueuler.physics.extremes import Extremes, extremes_to_reduce
from gpueuler.physics.gas import Gas, sound_speed


class OpenSides:
    """The values that a case gives on its inflows and outlets. Every rank knows whole sides."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.sides = {index: side for index, side in enumerate(case.sides) if side.values}
        self.unsteady = any(depends_on_time(v) for s in case.sides for v in s.values.values())
        self._time = 0.0
        self._states = self._sample(0.0)

    def states(self, time: float, p0: float) -> dict[int, np.ndarray]:
        """(rho, u, v, p - p0) along each open side. An outlet has only the last."""
        if self.unsteady and time != self._time:
            try:
                self._states, self._time = self._sample(time), time
            except CaseError as error:
                raise RunError(f"{error}, t = {time:g}") from None
        return {side: state - [[0], [0], [0], [p0]] for side, state in self._states.items()}

    def _sample(self, time: float) -> dict[int, np.ndarray]:
        case, states = self._case, {}
        for index, side in self.sides.items():
            axis, end = divmod(index, 2)
            along = case.centres(1 - axis)
            x, y = (case.x[end], along) if axis == 0 else (along, case.y[end])
            sampler = Sampler(case, f"boundary.{'xy'[axis]}.", side.values, x, y, time)
            states[index] = np.ones((4, len(along)))
            for row, name in enumerate(("rho", "u", "v", "p")):
                if name in side.values:
                    states[index][row] = sampler.checked(name, None if name in "uv" else 0.0)
        return states

    def include(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        """The extremes with those of what is about to enter, which the cells do not show yet."""
        for index, state in self.states(time, gas.p0).items():
            side = self.sides[index]
            q_range = {
                "q_min": min(extremes.q_min, state[3].min()),
                "q_max": max(extremes.q_max, state[3].max()),
            }
            if side.kind == Side.OUTLET:
                extremes = extremes._replace(**q_range)
                continue
            # A slow inflow's steady pressure is not imposed in the low-Mach regime.
            slow = (np.abs(state[1 + index // 2]) < sound_speed(gas, state)).all()
            if low_mach and slow and not depends_on_time(side.values["p"]):
                state[3] = extremes.q_min
            extremes = extremes.joined(Extremes.of(extremes_to_reduce(gas, state)))
        return extremes


class Boundaries:
    def __init__(self, case: Case, mesh: Mesh, backend: Backend) -> None:
        self._mesh, self._backend = mesh, backend
        self.open = OpenSides(case)
        longest = max(mesh.nx, len(mesh.rows)) if self.open.sides else 1
        self._given = backend.zeros((4, 4, longest))
        self._given_for: tuple[float, float] | None = None
        self.outlet_q = 0.0  # the mean over all outlets
        if backend.ranks.size > 1:
            self._halos = backend.zeros((2, 2 * 4 * GHOSTS * mesh.shape[1]))

    def fill_state(
        self, gas: Gas, state: DeviceArray, conserved: bool, time: float, layers: int
    ) -> None:
        if self.open.sides:
            self._update_given(time if self.open.unsteady else 0.0, gas.p0)
        grid = self._mesh.grid
        self._backend.kernels.fill_state_ghosts(
            grid=grid, gas=gas, state=state, conserved=conserved, layers=layers, given=self._given
        )
        self._exchange(self._mesh, state, layers)

    def fill_correction(self, mesh: Mesh, plane: DeviceArray) -> None:
        """For a change of pressure, which is zero on an outlet. `mesh` may be a coarse one."""
        self._fill_plane(mesh, plane, -1.0, 0.0)

    def fill_pressure(self, plane: DeviceArray) -> None:
        """For the pressure less `outlet_q`, at the time of the last `fill_state`."""
        self._fill_plane(self._mesh, plane, -1.0, 2.0)

    def fill_marks(self, plane: DeviceArray) -> None:
        self._fill_plane(self._mesh, plane, 1.0, 0.0)

    def _fill_plane(self, mesh: Mesh, plane: DeviceArray, sign: float, weight: float) -> None:
        self._backend.kernels.fill_plane_ghosts(
            grid=mesh.grid,
            plane=plane,
            sign=sign,
            weight=weight,
            mean=self.outlet_q,
            given=self._given,
        )
        self._exchange(mesh, plane, 1)

    def _update_given(self, time: float, p0: float) -> None:
        if self._given_for == (time, p0):
            return
        given, outlets, rows = np.zeros(self._given.shape), [], self._mesh.rows
        for side, state in self.open.states(time, p0).items():
            own = state[:, rows.start : rows.stop] if side < 2 else state
            given[side, :, : own.shape[1]] = own
            if self._mesh.sides[side] == Side.OUTLET:
                outlets.append(state[3])
        self._backend.upload(self._given, given)
        self._given_for = time, p0
        if outlets:
            values = np.concatenate(outlets)
            self.outlet_q = float(values[0] + (values - values[0]).mean())  # exact if uniform

    def _exchange(self, mesh: Mesh, field: DeviceArray, layers: int) -> None:
        if self._backend.ranks.size == 1:
            return
        top = GHOSTS + len(mesh.rows)
        edges = field[..., GHOSTS : GHOSTS + layers, :], field[..., top - layers : top, :]
        ghosts = field[..., GHOSTS - layers : GHOSTS, :], field[..., top : top + layers, :]
        outgoing, incoming = (
            self._halos[way, : 2 * edges[0].size].reshape((2, *edges[0].shape)) for way in (0, 1)
        )
        outgoing[0], outgoing[1] = edges
        self._backend.swap(outgoing, incoming, mesh.neighbours)
        for end, neighbour in enumerate(mesh.neighbours):
            if neighbour is not None:
                ghosts[end][...] = incoming[end]
