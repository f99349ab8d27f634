"""How the adaptive method reads its regime from the flow. No threshold has units."""

import dataclasses
import math
from typing import NamedTuple

from gpueuler.boundaries.sides import Sides
from gpueuler.case.model import Case
from gpueuler.methods.base import Regime
from gpueuler.physics.extremes import Extremes

# The gap between the two keeps a flow near the threshold from switching back and forth.
ENTER_COMPRESSIBLE = 1.0
LEAVE_COMPRESSIBLE = 0.5
TOP_MACH = 0.35  # beyond it the low-Mach regime needs short steps, and gains nothing
MOST_PRESSURE, MOST_MACH = 0.1, 0.3  # the variations at which it turns compressible
ROUNDING = 1e-14  # of the sound speed: a velocity that counts as none


def sound_crossing(case: Case, c: float) -> float:
    """The time for sound to cross the domain, along the axes that it can vary on."""
    lengths = [case.grid.length(axis) for axis in (0, 1) if case.grid.cells[axis] > 1]
    return max(lengths or case.grid.spacing) / c


def loudness(case: Case, extremes: Extremes, impedance: float, doubt: float, swirl: float) -> float:
    """How much a start's pressure differences would move the gas, over how much it moves.
    Differences within the `doubt` of a balance do not count."""
    amplitude = max(extremes.q_max - extremes.q_min - 2 * doubt, 0.0) / impedance
    rounding = ROUNDING * extremes.c_min
    return (
        (case.time.acoustic_cfl is None)
        * amplitude
        / (max(extremes.half_velocity_range, swirl) + rounding)
    )


class Variation(NamedTuple):
    """How much a flow varies, and the regime that this calls for."""

    pressure: float  # as a share of the least
    mach: float
    top_mach: float

    @classmethod
    def of(cls, sides: Sides, extremes: Extremes, p0: float) -> "Variation":
        """From the extremes alone. They can miss a diagonal flow's top speed by a factor of 1.4."""
        top_speed = (
            0.5 * math.hypot(extremes.u_max + extremes.u_min, extremes.v_max + extremes.v_min)
            + extremes.half_velocity_range
        )
        # A side that the gas cannot simply pass is at rest, and counts among the velocities.
        widest = 0.0
        bounds = (extremes.u_min, extremes.u_max), (extremes.v_min, extremes.v_max)
        for axis, (least, most) in enumerate(bounds):
            is_free = sides.let_a_stream_pass(axis)
            widest = max(widest, most - least if is_free else max(most, 0.0) - min(least, 0.0))
        pressure = (extremes.q_max - extremes.q_min) / (p0 + extremes.q_min)
        return cls(pressure, 0.5 * widest / extremes.c_min, top_speed / extremes.c_min)

    def reaching(self, mach: float) -> "Variation":
        """The same, for a flow that is known to reach this Mach number."""
        return self._replace(top_mach=max(self.top_mach, mach))

    def regime(self, now: Regime) -> Regime:
        sigma = max(self.pressure / MOST_PRESSURE, self.mach / MOST_MACH, self.top_mach / TOP_MACH)
        if now == Regime.COMPRESSIBLE:
            return Regime.COMPRESSIBLE if sigma >= LEAVE_COMPRESSIBLE else Regime.LOW_MACH
        return Regime.COMPRESSIBLE if sigma > ENTER_COMPRESSIBLE else Regime.LOW_MACH

    def __str__(self) -> str:
        return (
            f"pressure varies by {100 * self.pressure:.2g}% and velocity by Mach {self.mach:.2g}, "
            f"up to Mach {self.top_mach:.2g}"
        )


@dataclasses.dataclass
class Calm:
    """How long a compressible flow has been slow. It turns low-Mach only after a whole period of
    its deepest note, and twice that after each time that it had to turn back."""

    changes: int = 0
    since: float | None = None

    def has_lasted(self, is_low_mach: bool, time: float, crossing: float) -> bool:
        if not is_low_mach or self.since is None:
            self.since = time if is_low_mach else None
        return self.since is not None and time - self.since >= 2 ** (1 + self.changes) * crossing
