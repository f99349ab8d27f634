"""The two deferred-correction stages of the published scheme."""

from abc import ABC, abstractmethod

from gpueuler.flow import Component, Domain, StageFailed, State
from gpueuler.grid.fields import StateField
from gpueuler.kernel_types import Stage
from gpueuler.methods.paper.pressure_equation import PressureSolver
from gpueuler.physics.extremes import Extremes


def split_step(domain: Domain, state: State, stage: Stage, with_sides: Extremes) -> float:
    """Return the step that the non-stiff waves allow."""
    domain.kernels.slow_speeds(
        gas=state.gas, stage=stage, state=state.current, conserved=state.is_conserved
    )
    speeds = map(max, domain.backend.read_maxima(2).tolist(), with_sides.speeds)
    return domain.case.time.cfl * domain.mesh.crossing_time(*speeds)


class SemiImplicit(Component, ABC):
    """The order of the two stages, each a prediction, a solve and a correction."""

    # Whether a uniform change of pressure may be moved into gas.p0, where it costs q no digits.
    moves_p0 = True

    def __init__(self, domain: Domain, state: State) -> None:
        domain.memory.require(domain.backend, implicit=True)
        super().__init__(domain, state)
        self.solver = PressureSolver(domain, state)

    @abstractmethod
    def split(self, extremes: Extremes, dt: float, second: int) -> Stage:
        """Return the splitting into stiff and non-stiff parts, for a state with these extremes."""

    @abstractmethod
    def predict(self, stage: Stage, state: StateField) -> None:
        """Compute the explicit part of a stage, into the work states."""

    @abstractmethod
    def correct(self, stage: Stage, prediction: StateField, mean: float) -> Extremes:
        """Turn the prediction into the stage's result, in place."""

    def advance(self, time: float, dt: float) -> None:
        state = self._state
        latest, extremes, p0 = state.primitive, state.extremes, state.gas.p0
        try:
            for second, prediction in enumerate((state.work, state.second_work)):
                stage = self.split(extremes, dt, second)
                state.fill_ghosts(latest, time + second * dt)
                self.predict(stage, latest)
                state.fill_ghosts(prediction, time + dt, layers=1)
                mean, p0_change = self.solver.solve(stage, prediction, time + dt)
                if self.moves_p0:
                    state.gas.p0, p0_change = p0 + p0_change, 0.0
                latest, extremes = prediction, self.correct(stage, prediction, mean + p0_change)
                if extremes.unphysical:
                    raise StageFailed(prediction)
        except BaseException:
            state.gas.p0 = p0
            raise
        state.accept(latest, extremes)
