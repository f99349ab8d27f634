"""How long a low-Mach step may be while diffusion changes the flow. A steady state takes any."""

import dataclasses
import math

from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.diffusion.low_mach import Changes
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator

# Diffusion may change a field by so much of its range in a step, or by so many cells' share of it.
MOST_CHANGE, CHANGE_IN_CELLS = 0.05, 3.0
# The step times the fastest rate of decay: what is always allowed, since up to there no wave
# changes its sign; and what never is.
FIRST_STIFFNESS, MOST_STIFFNESS = 2.4, 1e11
# Ranges that count for nothing: of the sound speed, of the top speed, and of the temperature.
SOUND_ROUNDING, STREAM_ROUNDING, WARMTH_ROUNDING = 1e-12, 1e-6, 1e-10
ROUNDINGS = 1000  # the least of the last two, for float32
PROJECTION_WEIGHT = 4.0  # of a change that the pressure made after the velocities were diffused
LAYER_CHANGE = 0.24  # the greatest t df/dt of the error function's profile
FADED = 0.1  # of its greatest range, below which a field's own no longer counts
SHORT = 0.25  # of the recent steps, below which one does not wholly renew the heating


@dataclasses.dataclass
class DiffusionLimit:
    """The limit, and what it remembers."""

    step: float = math.inf
    recent_step: float = 0.0  # the longest, which halves with each step; zero before the first
    thermal_rate: float = 0.0  # the fastest decay in the last step
    velocity_range: float = 0.0  # the greatest so far
    temperature_range: float = 0.0

    @classmethod
    def at_start(cls, operator: DiffusionOperator) -> "DiffusionLimit":
        return cls(step=FIRST_STIFFNESS / operator.fastest)

    def renewal(self, dt: float) -> float:
        """The heating of one stage and the next differ a little however near they are. The pressure
        goes as the heating's rate of change, so after a short step that would swamp it."""
        return min(1.0, dt / (SHORT * self.recent_step)) if self.recent_step else 1.0

    def expected_steps(self, flow: Flow) -> float:
        """From the start. A layer that grows from a jump changes at a rate that falls as 1 / t."""
        return LAYER_CHANGE / _allowed_change(flow) * math.log1p(flow.case.time.end / self.step)

    def follow(
        self,
        flow: Flow,
        operator: DiffusionOperator,
        changes: Changes,
        swirl: tuple[float, float],
        dt: float,
    ) -> None:
        """After a step. `swirl` has its largest change by friction, and its largest size."""
        extremes, on_bodies = flow.extremes, flow.conductors.temperatures if flow.conductors else []
        velocities = max(2 * extremes.half_velocity_range, operator.sides.speed, swirl[1])
        temperatures = [changes.hottest, changes.coldest, *operator.sides.temperatures, *on_bodies]
        warmth = max(temperatures) - min(temperatures)
        self.velocity_range = max(self.velocity_range, velocities)
        self.temperature_range = max(self.temperature_range, warmth)
        # Ranges that are lost to rounding, or only the trace of friction, need no resolving.
        least_velocity = SOUND_ROUNDING * extremes.c_min * min(1, flow.case.gas.mach)
        least_velocity += max(STREAM_ROUNDING, ROUNDINGS * flow.backend.rounding) * max(
            extremes.speeds
        )
        least_warmth = changes.hottest * (
            max(WARMTH_ROUNDING, ROUNDINGS * flow.backend.rounding)
            + (self.velocity_range / extremes.c_min) ** 2
        )
        change = max(
            max(changes.velocity, swirl[0], PROJECTION_WEIGHT * changes.by_projection)
            / max(velocities, FADED * self.velocity_range, least_velocity),
            changes.temperature / max(warmth, FADED * self.temperature_range, least_warmth),
            1e-300,
        )
        longest = min(
            dt * _allowed_change(flow) / change,
            max(2 * dt, self.step),
            MOST_STIFFNESS / operator.fastest,
        )
        self.step = max(longest, FIRST_STIFFNESS / operator.fastest)
        self.recent_step, self.thermal_rate = max(dt, 0.5 * self.recent_step), operator.thermal_rate


def _allowed_change(flow: Flow) -> float:
    return flow.case.time.cfl * min(MOST_CHANGE, CHANGE_IN_CELLS / max(flow.case.grid.cells))
