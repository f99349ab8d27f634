"""The explicit central-upwind scheme."""

from typing import Any

from gpueuler.flow.state import Flow, StageFailed
from gpueuler.methods.base import Method, Regime
from gpueuler.physics.extremes import EXTREMES, Extremes

# For each stage: the share of the step's start that it keeps, and when in the step its input is.
TABLEAUS = {"heun": ((0.0, 0.0), (0.5, 1.0)), "ssprk3": ((0.0, 0.0), (0.75, 1.0), (1 / 3, 0.5))}


class RungeKutta:
    """The explicit stages of the conservative scheme."""

    def __init__(self, flow: Flow) -> None:
        flow.add_work_state()
        self._flow, self._stages = flow, TABLEAUS[flow.case.time.integrator]
        self._reductions = flow.backend.zeros((len(self._stages), EXTREMES))

    def advance(self, time: float, dt: float) -> None:
        flow, backend = self._flow, self._flow.backend
        latest = flow.state
        for number, (keep, when) in enumerate(self._stages):
            result, reduced = flow.work_states[number % 2], self._reductions[number]
            flow.fill_ghosts(latest, time + when * dt)
            if number == 0:
                backend.kernels.euler_stage(
                    grid=flow.grid,
                    gas=flow.gas,
                    start=latest,
                    result=result,
                    dt=dt,
                    reduced=reduced,
                )
            else:
                backend.kernels.averaged_stage(
                    grid=flow.grid,
                    gas=flow.gas,
                    start=flow.state,
                    latest=latest,
                    result=result,
                    dt=dt,
                    keep=keep,
                    reduced=reduced,
                )
            latest = result
        # Reading all the stages' results at the end costs one wait for the device in a step.
        reductions = backend.ranks.largest(backend.download(self._reductions))
        if reductions[:, 0].any():
            # A later stage has only spread what the first to fail spoilt.
            raise StageFailed(flow.work_states[int(reductions[:, 0].argmax()) % 2])
        flow.accept(number % 2, Extremes.of(reductions[-1]))


class CentralUpwind(Method):
    """The method `central-upwind`."""

    regime = Regime.COMPRESSIBLE
    reason = "central-upwind resolves sound at every Mach number"

    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        super().__init__(flow, remembered)
        flow.set_form(conserved=True)
        self._stepper = RungeKutta(flow)

    def stable_step(self, time: float) -> float:
        return self.flow.case.time.cfl * self.sound_crossing_time(time)

    def advance(self, time: float, dt: float) -> None:
        self._stepper.advance(time, dt)
