"""The inflow boundary condition."""

from typing import Any

import numpy as np

from gpueuler.boundaries.condition import Condition, Outside
from gpueuler.case.sampling import depends_on_time
from gpueuler.kernel_types import Gas
from gpueuler.physics.extremes import Extremes


class Inflow(Condition):
    """A given state, which is either imposed or characteristic.

    If it is imposed, the faces have its density and velocity, and take their pressure from the
    interior. Otherwise, in the compressible regime, it is the outer state of their Riemann problem.
    """

    gives_state = gives_velocity = True
    lets_a_stream_pass = False

    is_slow_start = False  # a slow start imposes even an inflow that has a pressure

    @property
    def is_imposed(self) -> bool:
        return self.is_slow_start or "p" not in self.values

    def outside(self, time: float, low_mach: bool) -> Outside:
        velocity = self.value("u", time), self.value("v", time)
        p = self.value("p", time) * self.continuation if "p" in self.values else self.ambient
        p = 1.0 if p is None else p
        if "temperature" not in self.values:
            rho = self.value("rho", time)
            return Outside(rho, *velocity, p, is_riemann_state=not self.is_imposed)
        rt = self.gas_constant(time) * self.value("temperature", time)
        is_imposed = self.is_imposed
        return Outside(p / rt, *velocity, p, is_riemann_state=not is_imposed, rt=rt * is_imposed)

    def dirichlet(self, time: float) -> dict[str, np.ndarray | float]:
        fixed: dict[str, Any] = {name: self.value(name, time) for name in "uv" if self.is_imposed}
        if self.case.has_swirl and self.is_imposed:
            fixed["swirl"] = self.tracers(time)[-1]
        if "temperature" in self.values:  # no heat crosses a face whose inflow is shut
            is_shut = (self.value("uv"[self.place.axis], time) == 0) & self.is_imposed
            fixed["temperature"] = np.where(is_shut, np.nan, self.value("temperature", time))
        return fixed

    def read_ambient(self, beside: np.ndarray, gas: Gas) -> np.ndarray:
        """Return the initial pressure, for an inflow that specifies none."""
        return gas.p0 + beside[3]

    def include_in(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        own = self.ranges(time)
        is_subsonic = own.speeds[self.place.axis] < own.c_min
        # The low-Mach regime does not impose a subsonic inflow's steady pressure either.
        ignores_p = self.is_imposed or (low_mach and not depends_on_time(self.values["p"]))
        if not (is_subsonic and ignores_p):
            return extremes.joined(own._replace(q_max=own.q_max - gas.p0, q_min=own.q_min - gas.p0))
        ratio = (gas.p0 + extremes.q_min) / own.q_min  # the interior pressure over the inflow's
        if "temperature" in self.values and self.is_imposed:
            own = own._replace(rho_max=ratio * own.rho_max, rho_min=ratio * own.rho_min)
        else:
            gain = own.c_min * (ratio**0.5 - 1)
            own = own._replace(
                c_min=own.c_min + gain, x_signal=own.x_signal + gain, y_signal=own.y_signal + gain
            )
        return extremes.joined(own._replace(q_max=extremes.q_min, q_min=extremes.q_min))

    def meaning(self, low_mach: bool) -> str:
        """Describe for the user what this inflow imposes, and why."""
        if self.is_imposed:
            why = "the case starts slow" if "p" in self.values else "it has no p"
            return f"imposes its density and velocity, since {why}"
        now = "imposes its density and velocity while the run is low-Mach; otherwise it " * low_mach
        return (
            f"{now}is a characteristic boundary, where only incoming waves enter, since it has a "
            "p and the case does not start slow"
        )
