"""The extremes of a flow, from which the step and the regime follow."""

import operator
from typing import NamedTuple

import numpy as np

from gpueuler.kernel_types import Gas
from gpueuler.physics.gas import is_unphysical, sound_speed

_SIGNS = (1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, -1.0, 1.0, 1.0)
EXTREMES = len(_SIGNS)


class Extremes(NamedTuple):
    """The minima and maxima of a flow."""

    unphysical: float
    rho_max: float
    rho_min: float
    u_max: float
    u_min: float
    v_max: float
    v_min: float
    q_max: float
    q_min: float
    c_min: float
    x_signal: float  # the largest |u| + c, times (smallest width / the cell's width)
    y_signal: float
    side_rate: float = 0.0  # the largest |u| / dx of the gas that the boundaries supply

    @classmethod
    def of(cls, reduced: np.ndarray) -> "Extremes":
        """Unpack a kernel's reduction, in which minima are negated (kernels/extremes.cuh)."""
        return cls(*map(operator.mul, reduced.tolist(), _SIGNS))

    def joined(self, other: "Extremes") -> "Extremes":
        pairs = zip(self, other, (*_SIGNS, 1), strict=True)
        return Extremes._make(max(a, b) if sign > 0 else min(a, b) for a, b, sign in pairs)

    @property
    def speeds(self) -> tuple[float, float]:
        return max(self.u_max, -self.u_min), max(self.v_max, -self.v_min)

    @property
    def half_velocity_range(self) -> float:
        return 0.5 * max(self.u_max - self.u_min, self.v_max - self.v_min)


def extremes_to_reduce(
    gas: Gas,
    state: np.ndarray,
    departures: tuple[np.ndarray, np.ndarray] | None = None,
    scales: tuple[np.ndarray | float, ...] = (1.0, 1.0),
) -> np.ndarray:
    """Compute on the host what `Extremes.of` reads.

    `departures` are rho and q without the stratification. `scales` multiply the signal speeds.
    """
    rho, q = departures or state[::3]
    c = sound_speed(gas, state)
    ranges = [bound for values in (rho, *state[1:3], q) for bound in (values.max(), -values.min())]
    signals = [(scales[axis] * (np.abs(state[1 + axis]) + c)).max() for axis in (0, 1)]
    return np.array([is_unphysical(gas, state).any(), *ranges, -c.min(), *signals], float)
