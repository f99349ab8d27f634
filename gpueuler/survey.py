"""The extremes of a flow, from which the step and the regime follow."""

import operator
from typing import NamedTuple

import numpy as np

_SIGNS = (1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, -1.0, 1.0, 1.0)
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
        return cls._make(map(operator.mul, tally.tolist(), _SIGNS))

    def joined(self, other: "Survey") -> "Survey":
        return Survey.of(np.multiply([self, other], _SIGNS).max(axis=0))

    @property
    def speeds(self) -> tuple[float, float]:
        return max(self.u_max, -self.u_min), max(self.v_max, -self.v_min)

    @property
    def half_velocity_range(self) -> float:
        return 0.5 * max(self.u_max - self.u_min, self.v_max - self.v_min)
