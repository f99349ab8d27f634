"""The outlet boundary condition."""

import numpy as np

from gpueuler.boundaries.condition import Condition, Outside
from gpueuler.kernel_types import Gas
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import density_on_isentrope, potential_density


class Outlet(Condition):
    """A Dirichlet condition for the pressure.

    Backflow has the case's density or temperature, or else the initial entropy. During backflow `p`
    is a total pressure, except on the faces that drive the flow, where it stays a static pressure.
    """

    gives_state = fixes_pressure = True
    lets_a_stream_pass = False

    drives: np.ndarray | bool = True  # until found otherwise; the paper's methods never check

    def outside(self, time: float, low_mach: bool) -> Outside:
        p = self.value("p", time) * self.continuation
        rho: np.ndarray | float = 1.0
        if "temperature" in self.values:
            rho = p / (self.gas_constant(time) * self.value("temperature", time))
        elif "rho" in self.values:
            rho = self.value("rho", time)
        elif self.ambient is not None:
            rho = density_on_isentrope(self.background.gas, self.ambient, p)
            rho = self.as_outside_gas(rho, time, p / self.start.pressure if self.start else 1.0)
        is_total_pressure = np.logical_not(self.drives)
        u, v = (is_total_pressure * velocity for velocity in self.start_velocity)
        return Outside(rho, u, v, p, is_total_pressure=is_total_pressure)

    def read_ambient(self, beside: np.ndarray, gas: Gas) -> np.ndarray:
        return potential_density(gas, beside)

    def include_in(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        own = self.ranges(time)
        q_min, q_max = own.q_min - gas.p0, own.q_max - gas.p0
        return extremes._replace(q_min=min(extremes.q_min, q_min), q_max=max(extremes.q_max, q_max))
