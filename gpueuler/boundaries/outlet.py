"""An outlet."""

import numpy as np

from gpueuler.boundaries.condition import Condition, Outside
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import Gas, density_on_isentrope, inverse_entropy


class Outlet(Condition):
    """A Dirichlet condition for the pressure. Gas that it draws in is the case's, or else that of
    the start, brought to this pressure without heat."""

    gives_state = holds_pressure = True
    lets_a_stream_pass = False

    def outside(self, time: float, low_mach: bool) -> Outside:
        p = self.value("p", time) * self.continuation
        if "temperature" in self.values:
            return Outside(p / (self.case.gas.constant * self.value("temperature", time)), level=p)
        if "rho" in self.values:
            return Outside(self.value("rho", time), level=p)
        if self.ambient is None:
            return Outside(level=p)
        return Outside(density_on_isentrope(self.background.gas, self.ambient, p), level=p)

    def read_ambient(self, beside: np.ndarray, gas: Gas) -> np.ndarray:
        return inverse_entropy(gas, beside)

    def widen(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        state = self.outside(time, low_mach).primitive(gas.p0)
        q = self.background.departures(self.side, state, gas.p0)[1]
        return extremes._replace(
            q_min=min(extremes.q_min, q.min()), q_max=max(extremes.q_max, q.max())
        )
