"""Keeps the mass of a closed domain, which local time steps do not conserve on the way."""

from typing import Any

from gpueuler.flow import Component
from gpueuler.grid.layout import cells_of
from gpueuler.physics.gas import gruneisen, internal_energy


class ClosedDomain(Component):
    """Restores the initial mass after each cycle.

    If a wall fixes the temperature, the density and the pressure are scaled together. Otherwise
    nothing but the initial energy can decide the pressure, so that is restored too.
    """

    _mass = _energy = 0.0  # in units of the mean cell's volume

    def remember(self) -> None:
        self._mass, self._energy = self._totals()

    def save(self) -> dict[str, Any]:
        return {"mass": self._mass, "energy": self._energy}

    def load(self, saved: dict[str, Any]) -> None:
        self._mass, self._energy = saved["mass"], saved["energy"]

    def restore(self, has_isothermal_wall: bool) -> float:
        """Return the relative change of temperature that this has made."""
        state, gas = self._state.primitive, self._state.gas
        mass, energy = self._totals()
        ratio, density = self._mass / mass, cells_of(self._mesh.grid, state.density)
        density *= ratio
        if has_isothermal_wall:
            pressure = cells_of(self._mesh.grid, state.pressure)
            pressure *= ratio
            gas.p0 *= ratio
            return 0.0
        rise = gruneisen(gas) * (self._energy - energy) / self._domain.gas_volume
        # A rise within the rounding of p0 would only add noise to a slow flow's pressure.
        gas.p0 += rise * (abs(rise) > 100 * self._backend.rounding * gas.p0)
        return abs(ratio - 1)

    def _totals(self) -> tuple[float, float]:
        gas = self._state.gas
        self._kernels.sum_totals(state=self._state.primitive, conserved=False)
        mass, _, _, q, twice_kinetic = self._backend.read_sums(5)
        internal = internal_energy(gas, q + gas.p0 * self._domain.gas_volume)
        return mass, internal + 0.5 * gas.mach2 * twice_kinetic
