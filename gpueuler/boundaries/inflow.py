"""An inflow."""

import numpy as np

from gpueuler.boundaries.condition import Condition, Outside
from gpueuler.case.sampling import depends_on_time
from gpueuler.physics.extremes import Extremes, extremes_to_reduce
from gpueuler.physics.gas import Gas, sound_speed, stiffness


class Inflow(Condition):
    """A given state. If it is imposed, the faces have its density and velocity, and take their
    pressure from inside. Otherwise, in the compressible regime, it all stands outside them."""

    gives_state = True
    lets_a_stream_pass = False

    is_slow_start = False  # which imposes even an inflow that has a pressure
    pressure_inside: np.ndarray | None = None  # which the density of a given temperature follows

    @property
    def is_imposed(self) -> bool:
        return self.is_slow_start or "p" not in self.values

    def outside(self, time: float, low_mach: bool) -> Outside:
        velocity = self.value("u", time), self.value("v", time)
        p = self.value("p", time) * self.continuation if "p" in self.values else self.ambient
        p = 1.0 if p is None else p
        if "temperature" not in self.values:
            return Outside(self.value("rho", time), *velocity, p, stands=not self.is_imposed)
        heat, pressure = self.case.gas.constant * self.value("temperature", time), p
        if self.is_imposed and self.pressure_inside is not None:
            is_subsonic = velocity[self.place.axis] ** 2 < stiffness(self.background.gas, heat)
            pressure = np.where(is_subsonic, self.pressure_inside, p)
        return Outside(pressure / heat, *velocity, p, stands=not self.is_imposed)

    def dirichlet(self, time: float) -> dict[str, np.ndarray | float]:
        names = ("u", "v", "temperature") if self.is_imposed else ("temperature",)
        return {name: self.value(name, time) for name in names if name in self.values}

    def read_ambient(self, beside: np.ndarray, gas: Gas) -> np.ndarray:
        """The pressure, for an inflow that lacks one."""
        return gas.p0 + beside[3]

    def widen(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        state = self.outside(time, low_mach).primitive(gas.p0)
        departures = self.background.departures(self.side, state, gas.p0)
        is_subsonic = (np.abs(state[1 + self.place.axis]) < sound_speed(gas, state)).all()
        # A subsonic inflow's steady pressure is not imposed in the low-Mach regime either.
        if is_subsonic and (
            self.is_imposed or (low_mach and not depends_on_time(self.values["p"]))
        ):
            layer, departures = (
                self.background.beside(self.side),
                (departures[0], np.array(extremes.q_min)),
            )
            state[3] = extremes.q_min / layer.per_level + gas.p0 * layer.excess
        return extremes.joined(Extremes.of(extremes_to_reduce(gas, state, departures)))
