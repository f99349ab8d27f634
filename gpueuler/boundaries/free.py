"""The free boundary condition."""

import numpy as np

from gpueuler.boundaries.condition import Condition, Outside
from gpueuler.physics.gas import density_on_isentrope


class Free(Condition):
    """A zero gradient in the compressible regime, unless a far field is set.

    In the low-Mach regime it is an open boundary. The outside gas is the gas that was next to it
    when that regime began, with the velocity and the tracers of the initial state.
    """

    fixes_pressure = True

    far_field: np.ndarray | None = None  # a primitive state
    far_field_p0 = 0.0  # the pressure that its q is measured from
    pressure = 1.0, 0.0  # a p0, and the departure from it
    potential_density: np.ndarray | None = None

    def outside(self, time: float, low_mach: bool) -> Outside:
        if low_mach and self.potential_density is not None:
            (p0, departure), ref = self.pressure, self.background.beside(self.side)
            q = p0 * ref.perturbation + departure / ref.per_pressure
            rho = density_on_isentrope(self.background.gas, self.potential_density, p0 + q)
            return Outside(rho, *self.start_velocity, p0, q, is_total_pressure=True)
        if not low_mach and self.far_field is not None:
            rho, u, v, q = self.far_field
            return Outside(rho, u, v, self.far_field_p0, q, is_riemann_state=True)
        return Outside()
