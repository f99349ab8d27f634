"""The longest low-Mach step that resolves transient diffusion. A steady state allows any step."""

import dataclasses
import math
from typing import NamedTuple

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.low_mach.stage import THETA

# In one step, diffusion may change a field by 5% of its range, and by at most 3 / N of it, where N
# is the number of cells along the longer axis. Both are multiplied by the CFL number.
MAX_CHANGE, CHANGE_IN_CELLS = 0.05, 3.0
# The step times the fastest rate of decay. Up to the first, no mode changes sign, so that is always
# allowed. The second is never exceeded.
MIN_DIFFUSION_NUMBER, MAX_DIFFUSION_NUMBER = 2.4, 1e11
# Ranges that are too small to resolve, relative to the sound speed, top speed and temperature.
MIN_MACH, MIN_RELATIVE_SPEED, MIN_RELATIVE_TEMPERATURE = 1e-12, 1e-6, 1e-10
MIN_ROUNDINGS = 1000  # the last two are at least so many roundings, which matters in float32
# The flow's own pressure varies the temperature by a few Mach^2. If the relative range of the
# temperature is below this many, and below the second number, conduction limits no step.
ISOTHERMAL, MAX_ISOTHERMAL = 10.0, 0.003
PROJECTION_WEIGHT = 4.0  # of a change that the pressure made after the velocity was diffused
LAYER_CHANGE = 0.24  # the largest t df/dt in the error-function profile of a growing layer
MIN_RANGE = 0.1  # of a field's largest range so far, by which its change is scaled at least
SHORT_STEP = 0.25  # of the recent steps; a shorter one under-relaxes the heating
# Heat is solved for before the flow that its expansion drives, and that flow moves the temperature
# gradient. Between walls the gain of this loop is g z / (1 + z), with g = ln(T_max / T_min) / 2 pi
# and z = tau diffusivity (2 pi / length)^2. By a linear analysis, it is unstable from about 0.17.
MAX_COUPLING = 0.12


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
    fourier_rate: float = 0.0  # the thermal diffusivity over the domain's length squared
    velocity_range: float = 0.0  # the largest so far
    temperature_range: float = 0.0
    coupling: float = 0.0  # the gain of that loop in the last step

    @classmethod
    def at_start(cls, operator: DiffusionOperator, is_isothermal: bool) -> "DiffusionLimit":
        rate = operator.viscous_rate if is_isothermal else operator.fastest_rate
        return cls(step=MIN_DIFFUSION_NUMBER / rate if rate else math.inf)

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
        remembered = MIN_RANGE * self.temperature_range
        temperature_scale = max(temperature_range, remembered, min_temperature)
        velocity_change = max(changes.velocity, swirl[0], PROJECTION_WEIGHT * changes.by_projection)
        temperature_change = changes.temperature / temperature_scale
        if temperature_range < changes.hottest * min(ISOTHERMAL * mach2, MAX_ISOTHERMAL):
            temperature_change = 0.0
        change = max(velocity_change / velocity_scale, temperature_change, 1e-300)
        longest = min(dt * _allowed_change(domain.case) / change, max(2 * dt, self.step))
        longest = min(longest, MAX_DIFFUSION_NUMBER / operator.fastest_rate)
        gain = math.log(max(temperatures) / min(temperatures)) / (2 * math.pi)
        self.fourier_rate = _fourier_rate(domain.case, operator.thermal_diffusivity)
        z_per_step = THETA * (2 * math.pi) ** 2 * self.fourier_rate
        if gain > MAX_COUPLING and z_per_step:
            longest = min(longest, MAX_COUPLING / ((gain - MAX_COUPLING) * z_per_step))
        self.coupling = gain * z_per_step * dt / (1 + z_per_step * dt)
        self.step = max(longest, MIN_DIFFUSION_NUMBER / operator.fastest_rate)
        self.recent_step = max(dt, 0.5 * self.recent_step)


def _fourier_rate(case: Case, diffusivity: float) -> float:
    """Return the diffusivity over the square of the domain's smaller length."""
    lengths = [case.grid.length(axis) for axis in (0, 1) if case.grid.cells[axis] > 1]
    return diffusivity / min(lengths, default=case.grid.length(0)) ** 2


def _allowed_change(case: Case) -> float:
    return case.time.cfl * min(MAX_CHANGE, CHANGE_IN_CELLS / max(case.grid.cells))
