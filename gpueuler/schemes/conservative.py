"""The explicit central-upwind scheme, with an optional guard on positivity."""

from typing import Any

from gpueuler.flow import Flow, StageFailed
from gpueuler.layout import DeviceArray
from gpueuler.schemes.base import Method, Regime
from gpueuler.survey import SURVEY, Survey

# For each stage: the share of the step's start that it keeps, and when in the step its input is.
TABLEAUS = {"heun": ((0.0, 0.0), (0.5, 1.0)), "ssprk3": ((0.0, 0.0), (0.75, 1.0), (1 / 3, 0.5))}


class RungeKutta:
    def __init__(self, flow: Flow, guarded: bool) -> None:
        self._flow, self._guarded = flow, guarded
        self._stages = TABLEAUS[flow.case.integrator]
        self._tallies = flow.backend.zeros((len(self._stages), SURVEY))

    def advance(self, time: float, dt: float) -> None:
        # Hoping for the best costs one wait for the device in a step, and not one in each stage.
        survey = self._step(time, dt, careful=False)
        if survey.unphysical:
            survey = self._step(time, dt, careful=True)
        self._flow.accept((len(self._stages) - 1) % 2, survey)

    def _step(self, time: float, dt: float, careful: bool) -> Survey:
        flow, launch = self._flow, self._flow.backend.launch
        latest = flow.state
        for number, (keep, when) in enumerate(self._stages):
            result, tally = flow.spares[number % 2], self._tallies[number]
            flow.fill_ghosts(latest, time + when * dt)
            if number == 0:
                launch("euler_stage", flow.grid, flow.gas, latest, result, dt, tally)
            else:
                launch(
                    "averaged_stage",
                    flow.grid,
                    flow.gas,
                    flow.state,
                    latest,
                    result,
                    dt,
                    keep,
                    tally,
                )
            if careful and self._read()[number, 0]:
                self._repair(latest, result, dt, keep, tally)
            latest = result
        tallies = self._read()
        return Survey.of(tallies[-1])._replace(unphysical=tallies[:, 0].max())

    def _read(self) -> Any:
        backend = self._flow.backend
        return backend.ranks.largest(backend.download(self._tallies))

    def _repair(
        self, latest: DeviceArray, result: DeviceArray, dt: float, keep: float, tally: DeviceArray
    ) -> None:
        """Redo the faces of failed cells at first order, until no new cell fails."""
        flow, backend, marks = self._flow, self._flow.backend, self._flow.scratch
        marks.fill(0)
        while self._guarded and flow.surveyed("mark_unphysical", result, marks).unphysical:
            flow.boundaries.fill_marks(marks)
            backend.launch(
                "guarded_stage",
                flow.grid,
                flow.gas,
                flow.state,
                latest,
                marks,
                result,
                dt,
                keep,
                tally,
            )
            if not backend.ranks.largest(backend.download(tally))[0]:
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
