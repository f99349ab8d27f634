"""What float32 cannot hold: magnitudes beyond its range, and disturbances near its rounding."""

from collections.abc import Iterator

import numpy as np

from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.grid.ranks import Ranks
from gpueuler.kernel_types import Gas
from gpueuler.physics.gas import stiffness

FAINTEST = 1e-4  # of a field: a disturbance of less has under three digits
NOTHING = 1e-12  # of a field: one that is no more than float64's own rounding
# The kernels multiply up to four of these, and a float holds 1e-38 to 1e38.
RANGES = {
    "density": (1e-8, 1e8),
    "pressure": (1e-8, 1e14),
    "sound speed": (1e-6, 1e12),
    "cell's width": (1e-7, 1e9),
}
SLIGHTEST = 0.05  # of a cell, that bodies must fill somewhere
ADVICE = 'leave scheme.precision at "float64"'


class StartRanges:
    """The extremes of a start's density, velocities and q, from before it was rounded."""

    def __init__(self) -> None:
        self._least, self._most = np.full(4, np.inf), np.full(4, -np.inf)
        self._in_rows = 0.0  # the density's greatest range within a row, over its least there

    def add(self, block: np.ndarray, is_gas: np.ndarray | bool) -> None:
        least = np.min(block, axis=2, where=is_gas, initial=np.inf)
        most = np.max(block, axis=2, where=is_gas, initial=-np.inf)
        self._least, self._most = (
            np.minimum(self._least, least.min(axis=1)),
            np.maximum(self._most, most.max(axis=1)),
        )
        has_gas = np.isfinite(least[0])
        self._in_rows = max(
            self._in_rows, (most[0, has_gas] / least[0, has_gas] - 1).max(initial=0)
        )

    def join(self, ranks: Ranks) -> None:
        joined = ranks.largest(np.r_[self._most, -self._least, self._in_rows])
        self._most, self._least, self._in_rows = joined[:4], -joined[4:8], joined[8]

    @property
    def least_q(self) -> float:
        return float(self._least[3])

    def require_floats(self, case: Case, gas: Gas, p0: float) -> None:
        """`p0` is that which the start's q was measured from."""
        rho, p = (
            np.array([self._least[0], self._most[0]]),
            p0 + np.array([self._least[3], self._most[3]]),
        )
        widths = np.r_[case.grid.widths(0), case.grid.widths(1)]
        found = rho, p[1:], np.sqrt(stiffness(gas, p[1:]) / rho), widths
        for (name, (low, high)), values in zip(RANGES.items(), found, strict=True):
            for value in values[(values < low) | (values > high)][:1]:
                raise CaseError(
                    f"{case.origin}: scheme.precision: float32 needs a {name} from {low:g} to "
                    f"{high:g}, not {value:.3g}; choose other units, or {ADVICE}"
                )

    def cautions(
        self, case: Case, p0: float, sound: float, wall_contrast: float, solid: float
    ) -> Iterator[str]:
        """`sound` is the Mach number of the motion, where that is resolved as sound; or else 0.
        `solid` is the greatest share of a cell that bodies fill."""
        ranges, speed = (
            self._most - self._least,
            max(np.abs([self._least[1:3], self._most[1:3]]).max(), 1e-300),
        )
        pressure = ranges[3] / (p0 + self._least[3])
        density = self._in_rows if case.source.gravity else ranges[0] / self._least[0]
        # A density that only follows the pressure carries nothing of its own.
        own_density = density if case.source.gravity or density > 2 * pressure else 0.0
        shares = {
            "the density or temperature": max(own_density, wall_contrast),
            "the velocity": ranges[1:3].max() / speed,
            "sound": sound and max(sound, pressure * (not case.source.gravity)),
        }
        if 0 < solid < SLIGHTEST:
            yield (
                f"the obstacles fill at most {solid:.1e} of a cell, so in float32 their force "
                f"may be lost in noise; {ADVICE}"
            )
        for name, share in shares.items():
            if NOTHING < share < FAINTEST:
                yield (
                    f"{name} disturbs the gas by only {share:.1e} of its state, and float32 "
                    f"rounds to 6e-8, so that may be lost in noise; {ADVICE}"
                )
