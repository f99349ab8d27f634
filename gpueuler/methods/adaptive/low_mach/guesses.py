"""Better guesses at the pressure, for cases whose solves iterate."""

from gpueuler.backends.replay import replayed
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.low_mach.step_size import THETA

LEAST_SHARE = 0.5  # of a usual step, below which one is not like the others


class StageOffset:
    """How far the first stage's pressure lies from the line between a step's two ends. The stages
    advect differently, so that is not zero even in a steady flow. But it changes slowly."""

    def __init__(self, flow: Flow) -> None:
        self._backend = flow.backend
        self._flow, self.plane = flow, flow.backend.zeros(flow.mesh.shape)

    def improve_first(self, stage: Stage, guess: DeviceArray) -> None:
        if stage.fresh:
            self.plane.fill(0)
        if _is_usual(stage):
            self._add_scaled(guess, 1.0, self.plane)

    def improve_second(self, stage: Stage, guess: DeviceArray) -> None:
        if _is_usual(stage):
            self._add_scaled(guess, -1 / THETA, self.plane)
            self._add_scaled(self.plane, THETA, guess)

    def learn(self, stage: Stage, solution: DeviceArray) -> None:
        """From how far the second guess has missed."""
        if _is_usual(stage):
            self._add_scaled(self.plane, -THETA, solution)

    @replayed
    def _add_scaled(self, plane: DeviceArray, factor: float, other: DeviceArray) -> None:
        self._flow.backend.kernels.add_scaled(
            grid=self._flow.grid, x=plane, factor=factor, y=other, result=plane
        )


def _is_usual(stage: Stage) -> bool:
    return stage.has_guess and not stage.fresh and stage.share > LEAST_SHARE
