"""The longest low-Mach step that resolves transient diffusion. A steady state allows any step."""

import dataclasses
import math
from typing import NamedTuple

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator

# In one step, diffusion may change a field by 5% of its range, and by at most 3 / N of it, where N
# is the number of cells along the longer axis. Both are multiplied by the CFL number.
MAX_CHANGE, CHANGE_IN_CELLS = 0.05, 3.0
# The step times the fastest rate of decay. Up to the first, no mode changes sign, so that is always
# allowed. The second is never exceeded.
MIN_DIFFUSION_NUMBER, MAX_DIFFUSION_NUMBER = 2.4, 1e11
# Ranges that are too small to resolve, relative to the sound speed, top speed and temperature.
MIN_MACH, MIN_RELATIVE_SPEED, MIN_RELATIVE_TEMPERATURE = 1e-12, 1e-6, 1e-10
MIN_ROUNDINGS = 1000  # the last two are at least so many roundings, which matters in float32
PROJECTION_WEIGHT = 4.0  # of a change that the pressure made after the velocity was diffused
LAYER_CHANGE = 0.24  # the largest t df/dt in the error-function profile of a growing layer
MIN_RANGE = 0.1  # of a field's largest range so far, by which its change is scaled at least
SHORT_STEP = 0.25  # of the recent steps; a shorter one under-relaxes the heating


class Changes(NamedTuple):
    """The largest changes in a step that diffusion had a part in, and the extreme temperatures."""

    velocity: float
    by_projection: float  # after the velocity was diffused
    temperature: float
    hottest: float
    coldest: float


@dataclasses.dataclass
class DiffusionLimit:
    """That longest `step`, and what it depends on."""

    step: float = math.inf
    recent_step: float = 0.0  # the longest so far, halved at each step; zero before the first
    thermal_rate: float = 0.0  # the fastest decay in the last step
    velocity_range: float = 0.0  # the largest so far
    temperature_range: float = 0.0

    @classmethod
    def at_start(cls, operator: DiffusionOperator) -> "DiffusionLimit":
        return cls(step=MIN_DIFFUSION_NUMBER / operator.fastest_rate)

    def under_relaxation(self, dt: float) -> float:
        """Return the factor by which the heating moves towards a stage's own.

        The heating of two stages differs a little, however close they are. The pressure follows
        the heating's rate of change, so in a short step that difference would swamp it.
        """
        return min(1.0, dt / (SHORT_STEP * self.recent_step)) if self.recent_step else 1.0

    def expected_steps(self, case: Case) -> float:
        """Estimate the steps of a whole run. A layer that grows from a jump changes as 1 / t."""
        return LAYER_CHANGE / _allowed_change(case) * math.log1p(case.time.end / self.step)

    def update(
        self,
        domain: Domain,
        state: State,
        operator: DiffusionOperator,
        changes: Changes,
        swirl: tuple[float, float],
        dt: float,
    ) -> None:
        """Set the limit after a step. `swirl` is its largest viscous change and size."""
        extremes, rounding = state.extremes, MIN_ROUNDINGS * domain.backend.rounding
        of_bodies = domain.conductors.temperatures if domain.conductors else []
        temperatures = [changes.hottest, changes.coldest, *operator.sides.temperatures, *of_bodies]
        velocity_range = max(2 * extremes.half_velocity_range, operator.sides.speed, swirl[1])
        temperature_range = max(temperatures) - min(temperatures)
        self.velocity_range = max(self.velocity_range, velocity_range)
        self.temperature_range = max(self.temperature_range, temperature_range)

        # Ranges that are lost to rounding, or are only viscous heating, need not be resolved.
        min_velocity = MIN_MACH * extremes.c_min * min(1, domain.case.gas.mach)
        min_velocity += max(MIN_RELATIVE_SPEED, rounding) * max(extremes.speeds)
        mach2 = (self.velocity_range / extremes.c_min) ** 2
        min_temperature = changes.hottest * (max(MIN_RELATIVE_TEMPERATURE, rounding) + mach2)
        velocity_scale = max(velocity_range, MIN_RANGE * self.velocity_range, min_velocity)
        temperature_range = max(temperature_range, MIN_RANGE * self.temperature_range)
        temperature_scale = max(temperature_range, min_temperature)
        velocity_change = max(changes.velocity, swirl[0], PROJECTION_WEIGHT * changes.by_projection)
        temperature_change = changes.temperature / temperature_scale
        change = max(velocity_change / velocity_scale, temperature_change, 1e-300)
        longest = min(dt * _allowed_change(domain.case) / change, max(2 * dt, self.step))
        longest = min(longest, MAX_DIFFUSION_NUMBER / operator.fastest_rate)
        self.step = max(longest, MIN_DIFFUSION_NUMBER / operator.fastest_rate)
        self.recent_step, self.thermal_rate = max(dt, 0.5 * self.recent_step), operator.thermal_rate


def _allowed_change(case: Case) -> float:
    return case.time.cfl * min(MAX_CHANGE, CHANGE_IN_CELLS / max(case.grid.cells))
