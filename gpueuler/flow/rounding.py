"""The ranges of the initial state, and what they say about running in float32."""

from collections.abc import Iterator

import numpy as np

from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.grid.ranks import Ranks
from gpueuler.kernel_types import Gas
from gpueuler.physics.gas import largest_impedance, rho_c2

MIN_DISTURBANCE = 1e-4  # relative to a field; a smaller one has fewer than three digits in float32
NO_DISTURBANCE = 1e-12  # relative to a field; this is only the rounding of float64
MIN_SOLID_FRACTION = 0.05  # the solid fraction that the bodies must reach in some cell
# The kernels multiply up to four of these, and a float holds 1e-38 to 1e38.
RANGES = {
    "density": (1e-8, 1e8),
    "pressure": (1e-8, 1e14),
    "sound speed": (1e-6, 1e12),
    "cell's width": (1e-7, 1e9),
}
ADVICE = 'leave scheme.precision at "float64"'


class InitialRanges:
    """The extremes of the initial rho, u, v and q, in float64. q is measured from `gas.p0`."""

    def __init__(self, gas: Gas) -> None:
        self.gas = gas
        self.impedance = 0.0  # the largest mach^2 rho c
        self._min, self._max = np.full(4, np.inf), np.full(4, -np.inf)
        self._contrast_in_rows = 0.0  # the largest rho_max / rho_min - 1 within one row

    def add(self, block: np.ndarray, is_gas: np.ndarray | None) -> None:
        """Include some rows of the state."""
        where = np.ones(block.shape[1:], bool) if is_gas is None else is_gas
        if not where.any():
            return
        lowest = np.min(block, axis=2, where=where, initial=np.inf)
        highest = np.max(block, axis=2, where=where, initial=-np.inf)
        self._min = np.minimum(self._min, lowest.min(axis=1))
        self._max = np.maximum(self._max, highest.max(axis=1))
        has_gas = where.any(axis=1)
        contrast = (highest[0, has_gas] / lowest[0, has_gas] - 1).max()
        self._contrast_in_rows = max(self._contrast_in_rows, contrast)
        impedance = largest_impedance(self.gas, block[0][where], block[3][where])
        self.impedance = max(self.impedance, impedance)

    def combine(self, ranks: Ranks) -> None:
        """Include the rows of all other ranks."""
        every = ranks.largest(np.r_[self._max, -self._min, self._contrast_in_rows, self.impedance])
        self._max, self._min = every[:4], -every[4:8]
        self._contrast_in_rows, self.impedance = every[8:].tolist()

    @property
    def min_q(self) -> float:
        return float(self._min[3])

    def require_float32_range(self, case: Case) -> None:
        """Raise CaseError if a magnitude would overflow or underflow in float32."""
        rho, p = np.array([self._min[0], self._max[0]]), self.gas.p0 + self._max[3:]
        widths = np.r_[case.grid.widths(0), case.grid.widths(1)]
        found = rho, p, np.sqrt(rho_c2(self.gas, p) / rho), widths
        for (name, (low, high)), values in zip(RANGES.items(), found, strict=True):
            for value in values[(values < low) | (values > high)][:1]:
                raise CaseError(
                    f"{case.origin}: scheme.precision: float32 needs a {name} from {low:g} to "
                    f"{high:g}, not {value:.3g}; choose other units, or {ADVICE}"
                )

    def float32_warnings(
        self, case: Case, acoustic_mach: float, wall_contrast: float, solid_fraction: float
    ) -> Iterator[str]:
        """Yield a warning for each disturbance that is too faint for float32.

        `acoustic_mach` is the Mach number of the motion if it is resolved as sound, and otherwise
        0. `solid_fraction` is the largest that any cell has.
        """
        ranges, has_gravity = self._max - self._min, bool(case.source.gravity)
        speed = max(np.abs([self._min[1:3], self._max[1:3]]).max(), 1e-300)
        pressure = ranges[3] / (self.gas.p0 + self._min[3])
        density = self._contrast_in_rows if has_gravity else ranges[0] / self._min[0]
        # A density that only follows the pressure carries no information of its own.
        own_density = density if has_gravity or density > 2 * pressure else 0.0
        disturbances = {
            "the density or temperature": max(own_density, wall_contrast),
            "the velocity": ranges[1:3].max() / speed,
            "sound": acoustic_mach and max(acoustic_mach, pressure * (not has_gravity)),
        }
        if 0 < solid_fraction < MIN_SOLID_FRACTION:
            yield (
                f"the obstacles fill at most {solid_fraction:.1e} of a cell, so in float32 their "
                f"force may be lost in noise; {ADVICE}"
            )
        for name, size in disturbances.items():
            if NO_DISTURBANCE < size < MIN_DISTURBANCE:
                yield (
                    f"{name} disturbs the gas by only {size:.1e} of its state, and float32 "
                    f"rounds to 6e-8, so that may be lost in noise; {ADVICE}"
                )
