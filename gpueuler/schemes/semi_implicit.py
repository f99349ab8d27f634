"""The two deferred-correction stages that the published and the adaptive method share."""

from abc import ABC, abstractmethod

from gpueuler.flow import Flow, StageFailed
from gpueuler.layout import DeviceArray, Stage
from gpueuler.memory import require_memory
from gpueuler.pressure.solver import PressureSolver
from gpueuler.survey import Survey


def split_step(flow: Flow, stage: Stage, outlook: Survey) -> float:
    """The step that the non-stiff waves allow."""
    tally = flow.backend.tally(
        "slow_speeds", flow.grid, flow.gas, stage, flow.state, flow.conserved
    )
    speeds = map(max, flow.backend.ranks.largest(tally[:2]).tolist(), outlook.speeds)
    return flow.case.cfl * flow.crossing_time(*speeds)


class SemiImplicit(ABC):
    # Whether a uniform rise in pressure may go into gas.p0, where it costs q no digits.
    moves_p0 = True
    predictor = "predict"  # the kernel

    def __init__(self, flow: Flow) -> None:
        require_memory(flow.case, flow.mesh, flow.backend, implicit=True)
        self.flow = flow
        self.solver = PressureSolver(flow)

    @abstractmethod
    def split(self, survey: Survey, dt: float, second: int) -> Stage:
        """How a state with these extremes divides into stiff and non-stiff parts."""

    def predict(self, stage: Stage, state: DeviceArray) -> None:
        flow = self.flow
        flow.backend.launch(
            self.predictor, flow.grid, flow.gas, stage, state, *flow.spares, self.solver.lagged
        )

    @abstractmethod
    def correct(
        self, stage: Stage, state: DeviceArray, prediction: DeviceArray, mean: float
    ) -> Survey:
        """Turn the prediction into the stage's result, in place."""

    def advance(self, time: float, dt: float) -> None:
        flow = self.flow
        state, survey, p0 = flow.state, flow.survey, flow.gas.p0
        try:
            for second, prediction in enumerate(flow.spares):
                stage = self.split(survey, dt, second)
                flow.fill_ghosts(state, time + second * dt)
                self.predict(stage, state)
                flow.fill_ghosts(prediction, time + dt, layers=1)
                mean, rise = self.solver.solve(stage, state, prediction)
                if self.moves_p0:
                    flow.gas.p0, rise = p0 + rise, 0.0
                state, survey = prediction, self.correct(stage, state, prediction, mean + rise)
                if survey.unphysical:
                    raise StageFailed(prediction)
        except BaseException:
            flow.gas.p0 = p0
            raise
        flow.accept(1, survey)
