"""Two ways through the compressible regime's sweeps, from a state to the flow's work state.

Each takes the mean over `orders`, which say whether x comes first. If it is `guarded`, the flow's
scratch plane marks the cells whose faces are to be of first order.
"""

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Column
from gpueuler.methods.adaptive.bodies.compressible import CompressibleWalls
from gpueuler.methods.adaptive.terms.tracers import Tracers, flux_planes
from gpueuler.physics.extremes import Extremes


class FusedSweeps:
    """The two sweeps in one pass over memory."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow

    def sweep(
        self, state: DeviceArray, time: float, dt: float, orders: tuple[bool, ...], guarded: bool
    ) -> Extremes:
        flow, kernels, marks = self._flow, self._flow.backend.kernels, self._flow.scratch
        for number, x_first in enumerate(orders):
            flow.ghosts.fill_for_sweeps(flow.gas, state, marks if guarded else None, time, x_first)
            sweep = kernels.sweep_x_then_y if x_first else kernels.sweep_y_then_x
            sweep(
                grid=flow.grid,
                gas=flow.gas,
                dt=dt,
                state=state,
                guarded=guarded,
                marks=marks,
                averaging=number == 1,
                result=flow.work_states[0],
                reduced=flow.backend.reduced,
            )
        return flow.read_extremes()


class SingleSweeps:
    """The two sweeps one after the other, for gravity, tracers, obstacles and patches."""

    def __init__(
        self, flow: Flow, tracers: Tracers | None, walls: CompressibleWalls | None
    ) -> None:
        self._walls = walls
        self._flow, self._tracers, zeros = flow, tracers, flow.backend.zeros
        planes = flux_planes(flow.case)
        self._halfway, self._shocks = zeros(flow.state.shape), zeros(flow.mesh.shape)
        self._fluxes = (
            tracers.fluxes if tracers else zeros((planes, *flow.mesh.shape) if planes else (1,))
        )
        mesh = flow.mesh
        self._column = Column(flow.case.source.gravity, mesh.rows.start, mesh.ny)
        self._other = zeros(flow.state.shape) if flow.case.scheme.symmetric else None

    def sweep(
        self, state: DeviceArray, time: float, dt: float, orders: tuple[bool, ...], guarded: bool
    ) -> Extremes:
        flow, tracers, result = self._flow, self._tracers, self._flow.work_states[0]
        if flow.patch_flows:  # a guarded sweep takes the place of the last
            flow.patch_flows.of_transport.fill(0)
        self._unswept = state
        if self._walls:
            self._walls.begin()
        for number, x_first in enumerate(orders):
            if tracers:
                tracers.rewind(keep=number == 1)
            end = result if number == len(orders) - 1 else self._other
            self._along(not x_first, state, self._halfway, time, dt, guarded)
            self._along(x_first, self._halfway, end, time, dt, guarded)
        if self._other is not None:
            if tracers:
                tracers.average(self._other[0], result[0])
            result += self._other
            result *= 0.5
        if self._walls:
            self._walls.settle(dt / len(orders), result, tracers.now if tracers else None)
        return flow.extremes_of(result)

    def _along(
        self,
        along_y: bool,
        state: DeviceArray,
        result: DeviceArray,
        time: float,
        dt: float,
        guarded: bool,
    ) -> None:
        flow, kernels, is_second = self._flow, self._flow.backend.kernels, state is self._halfway
        planes = [flow.scratch] * guarded + [self._shocks] * is_second
        flow.ghosts.fill_along(along_y, flow.gas, state, planes, time)
        sweep = kernels.sweep_along_y if along_y else kernels.sweep_along_x
        sweep(
            grid=flow.grid,
            gas=flow.gas,
            dt=dt,
            column=self._column,
            sides=flow.ghosts.table.values,
            state=state,
            guarded=guarded,
            marks=flow.scratch,
            is_second=is_second,
            shocks=self._shocks,
            gives_mass=bool(self._tracers),
            is_measured=bool(flow.patch_flows),
            fluxes=self._fluxes,
            result=result,
        )
        walls = self._walls.sweeps[along_y] if self._walls else None
        if walls:
            walls.sweep(
                dt,
                state,
                flow.scratch if guarded else None,
                self._shocks,
                self._unswept if is_second else None,
                result,
            )
            if flow.patch_flows or self._tracers:
                walls.mend_sides(self._fluxes)
        if flow.patch_flows:
            kernels.add_swept_flows(
                grid=flow.grid,
                along_y=along_y,
                dt=dt if self._other is None else 0.5 * dt,
                gravity=flow.case.source.gravity,
                **flow.cuts,
                state=state,
                fluxes=self._fluxes,
                flows=flow.patch_flows.of_transport,
            )
        if self._tracers:
            self._tracers.advect(along_y, dt, state[0], walls=walls, energy=result[3])
