"""The measures of a flow from which its regime is chosen. None of them has units."""

import math
from typing import NamedTuple

from gpueuler.boundaries.sides import Sides
from gpueuler.case.model import Case
from gpueuler.physics.extremes import Extremes

# The variations of pressure and velocity, and the Mach number, at which a flow is compressible.
# Beyond the last, the low-Mach regime needs short steps and gains nothing.
MAX_PRESSURE_VARIATION, MAX_MACH_VARIATION, MAX_MACH = 0.1, 0.3, 0.35
MIN_MACH = 1e-14  # below which a velocity counts as zero


def domain_crossing_time(case: Case, c: float) -> float:
    """Return the time for sound of speed c to cross the domain, along the axes that can vary."""
    lengths = [case.grid.length(axis) for axis in (0, 1) if case.grid.cells[axis] > 1]
    return max(lengths or case.grid.spacing) / c


def acoustic_ratio(
    extremes: Extremes, impedance: float, balance_error: float, swirl: float
) -> float:
    """Return dp / (rho c U): the acoustic velocity over the flow's own velocity scale.

    Above 1 the state is mainly sound. dp excludes the error of the discrete hydrostatic balance.
    """
    amplitude = max(extremes.q_max - extremes.q_min - 2 * balance_error, 0.0) / impedance
    return amplitude / (max(extremes.half_velocity_range, swirl) + MIN_MACH * extremes.c_min)


class Variation(NamedTuple):
    """How much a flow varies."""

    pressure: float  # the range of p over its minimum
    mach: float  # half the range of the velocity over the lowest sound speed
    top_mach: float

    @classmethod
    def of(cls, sides: Sides, extremes: Extremes, p0: float) -> "Variation":
        """Estimate it from the extremes, which may miss a diagonal speed by a factor of 1.4."""
        twice_mean = extremes.u_max + extremes.u_min, extremes.v_max + extremes.v_min
        mean_speed = 0.5 * math.hypot(*twice_mean)
        top_speed = mean_speed + extremes.half_velocity_range
        # A side that a uniform stream cannot pass counts as a velocity of zero.
        widest, bounds = 0.0, ((extremes.u_min, extremes.u_max), (extremes.v_min, extremes.v_max))
        for axis, (low, high) in enumerate(bounds):
            is_free = sides.let_a_stream_pass(axis)
            widest = max(widest, high - low if is_free else max(high, 0.0) - min(low, 0.0))
        pressure = (extremes.q_max - extremes.q_min) / (p0 + extremes.q_min)
        return cls(pressure, 0.5 * widest / extremes.c_min, top_speed / extremes.c_min)

    def reaching(self, mach: float) -> "Variation":
        """Return the same for a flow that is known to reach this Mach number."""
        return self._replace(top_mach=max(self.top_mach, mach))

    @property
    def compressibility(self) -> float:
        """The largest of the three, each over its limit."""
        of_speed = max(self.mach / MAX_MACH_VARIATION, self.top_mach / MAX_MACH)
        return max(self.pressure / MAX_PRESSURE_VARIATION, of_speed)

    def __str__(self) -> str:
        return (
            f"pressure varies by {100 * self.pressure:.2g}% and velocity by Mach {self.mach:.2g}, "
            f"up to Mach {self.top_mach:.2g}"
        )
