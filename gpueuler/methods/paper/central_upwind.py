"""The explicit central-upwind scheme, with an optional guard on positivity."""

from typing import Any

from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.base import Method, Regime
from gpueuler.physics.extremes import EXTREMES, Extremes

# For each stage: the share of the step's start that it keeps, and when in the step its input is.
TABLEAUS = {"heun": ((0.0, 0.0), (0.5, 1.0)), "ssprk3": ((0.0, 0.0), (0.75, 1.0), (1 / 3, 0.5))}


class RungeKutta:
    def __init__(self, flow: Flow, guarded: bool) -> None:
        self._flow, self._guarded = flow, guarded
        self._stages = TABLEAUS[flow.case.integrator]
        self._reductions = flow.backend.zeros((len(self._stages), EXTREMES))

    def advance(self, time: float, dt: float) -> None:
        # Hoping for the best costs one wait for the device in a step, and not one in each stage.
        extremes = self._step(time, dt, careful=False)
        if extremes.unphysical:
            extremes = self._step(time, dt, careful=True)
        self._flow.accept((len(self._stages) - 1) % 2, extremes)

    def _step(self, time: float, dt: float, careful: bool) -> Extremes:
        flow, kernels = self._flow, self._flow.backend.kernels
        latest = flow.state
        for number, (keep, when) in enumerate(self._stages):
            result, reduced = flow.work_states[number % 2], self._reductions[number]
            flow.fill_ghosts(latest, time + when * dt)
            if number == 0:
                kernels.euler_stage(
                    grid=flow.grid,
                    gas=flow.gas,
                    start=latest,
                    result=result,
                    dt=dt,
                    reduced=reduced,
                )
            else:
                kernels.averaged_stage(
                    grid=flow.grid,
                    gas=flow.gas,
                    start=flow.state,
                    latest=latest,
                    result=result,
                    dt=dt,
                    keep=keep,
                    reduced=reduced,
                )
            if careful and self._read()[number, 0]:
                self._repair(latest, result, dt, keep, reduced)
            latest = result
        reductions = self._read()
        return Extremes.of(reductions[-1])._replace(unphysical=reductions[:, 0].max())

    def _read(self) -> Any:
        backend = self._flow.backend
        return backend.ranks.largest(backend.download(self._reductions))

    def _repair(
        self, latest: DeviceArray, result: DeviceArray, dt: float, keep: float, reduced: DeviceArray
    ) -> None:
        """Redo the faces of failed cells at first order, until no new cell fails."""
        flow, backend, marks = self._flow, self._flow.backend, self._flow.scratch
        marks.fill(0)
        while self._guarded:
            backend.kernels.mark_unphysical(
                grid=flow.grid, gas=flow.gas, state=result, marks=marks, reduced=backend.reduced
            )
            if not backend.read_maxima(1)[0]:
                break
            flow.boundaries.fill_marks(marks)
            backend.kernels.guarded_stage(
                grid=flow.grid,
                gas=flow.gas,
                start=flow.state,
                latest=latest,
                marks=marks,
                result=result,
                dt=dt,
                keep=keep,
                reduced=reduced,
            )
            if not backend.ranks.largest(backend.download(reduced))[0]:
                return
        raise StageFailed(result)


class CentralUpwind(Method):
    regime = Regime.COMPRESSIBLE
    reason = "central-upwind resolves sound at every Mach number"

    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        super().__init__(flow, remembered)
        flow.set_form(conserved=True)
        self._stepper = RungeKutta(flow, guarded=False)

    def stable_step(self, time: float) -> float:
        return self.flow.case.cfl * self.sound_crossing_time(time)

    def advance(self, time: float, dt: float) -> None:
        self._stepper.advance(time, dt)
