"""What a step of either regime asks of the grid's motion."""

from gpueuler.flow import Domain
from gpueuler.grid.fields import VectorField
from gpueuler.kernel_types import Instant
from gpueuler.methods.adaptive.motion.free_body import FreeBody
from gpueuler.methods.adaptive.terms.base import Terms
from gpueuler.motion import GridMotion


class FixedGrid:
    """The hooks, for a grid that does not move."""

    def begin_step(self, time: float, dt: float, first_stage: float | None = None) -> None:
        """Decide the motion over a step. A low-Mach step also gives its first stage's time."""

    def at(self, time: float) -> None:
        """Give the kernels the motion at a time within the step."""

    def turn(self, velocity: VectorField, start: float, end: float) -> None:
        """Take a velocity's components along the grid's axes at `end`, instead of at `start`."""

    def end_step(self, time: float, dt: float) -> None:
        """Follow an accepted step, whose forces have been summed."""


class MovingGrid(FixedGrid):
    """The same for a grid that moves."""

    def __init__(self, domain: Domain, motion: GridMotion, body: FreeBody | None) -> None:
        self._motion, self._body, self._kernels = motion, body, domain.kernels

    def begin_step(self, time: float, dt: float, first_stage: float | None = None) -> None:
        motion = self._motion
        if self._body:
            self._body.begin_step(time, dt)
        motion.begin_step(time, dt)
        if first_stage is not None:
            motion.at(time, Instant.STEP_START)
            motion.at(first_stage, Instant.FIRST_STAGE)
            motion.at(time + dt, Instant.STEP_END)

    def at(self, time: float) -> None:
        self._motion.at(time)

    def turn(self, velocity: VectorField, start: float, end: float) -> None:
        if self._motion.rotates:
            cosine, sine = self._motion.turn_between(start, end)
            self._kernels.turn_vectors(cosine=cosine, sine=sine, vectors=velocity)

    def end_step(self, time: float, dt: float) -> None:
        if self._body:
            self._body.end_step(time, dt)
        self._motion.arrive(time + dt)


def step_motion(domain: Domain, terms: Terms) -> FixedGrid:
    return MovingGrid(domain, domain.motion, terms.get(FreeBody)) if domain.motion else FixedGrid()
