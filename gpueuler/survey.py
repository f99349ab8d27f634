"""The extremes of a flow, from which the step and the regime follow."""

from typing import NamedTuple

import numpy as np

_SIGNS = np.array([1, 1, -1, 1, -1, 1, -1, 1, -1, -1, 1, 1], float)
SURVEY = len(_SIGNS)


class Survey(NamedTuple):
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
    x_signal: float  # the largest |u| + c
    y_signal: float

    @classmethod
    def of(cls, tally: np.ndarray) -> "Survey":
        """From a kernel's tally, which holds minima negated (kernels/state.cuh)."""
        return cls(*(tally[:SURVEY] * _SIGNS).tolist())

    def joined(self, other: "Survey") -> "Survey":
        return Survey.of(np.maximum(_SIGNS * self, _SIGNS * other))

    @property
    def speeds(self) -> tuple[float, float]:
        return max(self.u_max, -self.u_min), max(self.v_max, -self.v_min)

    @property
    def half_velocity_range(self) -> float:
        return 0.5 * max(self.u_max - self.u_min, self.v_max - self.v_min)
