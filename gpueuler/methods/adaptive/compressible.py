"""The compressible regime: one sweep along each axis, with a guard on positivity."""

from gpueuler.flow.state import Flow, StageFailed
from gpueuler.physics.extremes import Extremes


class SplitSweeps:
    def __init__(self, flow: Flow, x_first: bool) -> None:
        self._flow = flow
        self.x_first = x_first  # it alternates, which makes the splitting second order

    def advance(self, time: float, dt: float) -> None:
        flow = self._flow
        # Hoping for the best costs one pass and one wait for the device.
        extremes = self._sweep(time, dt, guarded=False)
        if extremes.unphysical:
            extremes = self._sweep_with_guard(time, dt)
        # The waves that a jump sets off can outrun the step that was chosen before they existed.
        crossing = flow.crossing_time(extremes.x_signal, extremes.y_signal)
        if dt > max(1.0, 1.1 * flow.case.cfl) * crossing:
            raise StageFailed(flow.work_states[0])
        flow.accept(0, extremes)
        self.x_first = not self.x_first

    def _sweep(self, time: float, dt: float, guarded: bool) -> Extremes:
        flow, kernels, marks = self._flow, self._flow.backend.kernels, self._flow.scratch
        for number, x_first in enumerate((True, False) if flow.case.symmetric else (self.x_first,)):
            flow.boundaries.fill_for_sweeps(
                flow.gas, flow.state, marks if guarded else None, time + 0.5 * dt, x_first
            )
            sweep = kernels.sweep_x_then_y if x_first else kernels.sweep_y_then_x
            sweep(
                grid=flow.grid,
                gas=flow.gas,
                dt=dt,
                state=flow.state,
                guarded=guarded,
                marks=marks,
                averaging=number == 1,
                result=flow.work_states[0],
                reduced=flow.backend.reduced,
            )
        return flow.read_extremes()

    def _sweep_with_guard(self, time: float, dt: float) -> Extremes:
        """Take the faces of failed cells at first order, until no cell fails or none is new."""
        flow, backend, result = self._flow, self._flow.backend, self._flow.work_states[0]
        flow.scratch.fill(0)
        while True:
            backend.kernels.mark_unphysical(
                grid=flow.grid,
                gas=flow.gas,
                state=result,
                marks=flow.scratch,
                reduced=backend.reduced,
            )
            if not backend.read_maxima(1)[0]:
                raise StageFailed(result)
            extremes = self._sweep(time, dt, guarded=True)
            if not extremes.unphysical:
                return extremes
