"""The two deferred-correction stages of the published scheme."""

from abc import ABC, abstractmethod

from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Stage
from gpueuler.methods.memory import require_memory
from gpueuler.methods.paper.pressure_equation import PressureSolver
from gpueuler.physics.extremes import Extremes


def split_step(flow: Flow, stage: Stage, with_sides: Extremes) -> float:
    """The step that the non-stiff waves allow."""
    backend = flow.backend
    backend.kernels.slow_speeds(
        grid=flow.grid,
        gas=flow.gas,
        stage=stage,
        state=flow.state,
        conserved=flow.conserved,
        reduced=backend.reduced,
    )
    speeds = map(max, backend.read_maxima(2).tolist(), with_sides.speeds)
    return flow.case.time.cfl * flow.mesh.crossing_time(*speeds)


class SemiImplicit(ABC):
    """The order of the two stages, each a prediction, a solve and a correction."""

    # Whether a uniform change of pressure may go into gas.p0, where it costs q no digits.
    moves_p0 = True

    def __init__(self, flow: Flow) -> None:
        require_memory(flow.case, flow.mesh, flow.backend, implicit=True)
        flow.add_work_state()
        self.flow = flow
        self.solver = PressureSolver(flow)

    @abstractmethod
    def split(self, extremes: Extremes, dt: float, second: int) -> Stage:
        """How a state with these extremes divides into stiff and non-stiff parts."""

    @abstractmethod
    def predict(self, stage: Stage, state: DeviceArray) -> None:
        """The explicit part of a stage, into the work states."""

    @abstractmethod
    def correct(
        self, stage: Stage, state: DeviceArray, prediction: DeviceArray, mean: float
    ) -> Extremes:
        """Turn the prediction into the stage's result, in place."""

    def advance(self, time: float, dt: float) -> None:
        flow = self.flow
        state, extremes, p0 = flow.state, flow.extremes, flow.gas.p0
        try:
            for second, prediction in enumerate(flow.work_states):
                stage = self.split(extremes, dt, second)
                flow.fill_ghosts(state, time + second * dt)
                self.predict(stage, state)
                flow.fill_ghosts(prediction, time + dt, layers=1)
                mean, p0_change = self.solver.solve(stage, prediction, time + dt)
                if self.moves_p0:
                    flow.gas.p0, p0_change = p0 + p0_change, 0.0
                state, extremes = (
                    prediction,
                    self.correct(stage, state, prediction, mean + p0_change),
                )
                if extremes.unphysical:
                    raise StageFailed(prediction)
        except BaseException:
            flow.gas.p0 = p0
            raise
        flow.accept(1, extremes)
