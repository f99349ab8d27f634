"""The open boundary condition."""

import numpy as np

from gpueuler.boundaries.condition import Condition, Outside, is_level
from gpueuler.boundaries.place import JUST_INSIDE
from gpueuler.grid.remap import with_nearest
from gpueuler.kernel_types import Gas
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import density_on_isentrope

COLUMN_ROUNDING = 1e-14  # the relative rounding of the pressures in a column
COLUMN_PASSES = 40  # fixed-point iterations for the pressures of a column of given density


class Open(Condition):
    """A boundary with gas outside it: still air, a reservoir or a free stream.

    Gas leaves at the outside pressure, and enters by Bernoulli's law. Outside values that the case
    does not give are those of the initial state.
    """

    gives_state = fixes_pressure = True

    def outside(self, time: float, low_mach: bool) -> Outside:
        if self.start is None:
            return Outside()
        level: np.ndarray | float = self.start.p0
        rho, u, v, q = self.start.state[:4]
        if "p" in self.values:
            p = self.value("p", time) * self.continuation
            rho = density_on_isentrope(self.background.gas, rho, p / (level + q))
            # If the column is the initial one to rounding, use that, so still air stays still.
            is_start = self.background.is_stratified & (np.abs(level + q - p) < COLUMN_ROUNDING * p)
            u, v, level, q = 0.0, 0.0, np.where(is_start, level, p), np.where(is_start, q, 0.0)
        rho = self.as_outside_gas(rho, time, (level + q) / self.start.pressure)
        if "temperature" in self.values:
            rho = (level + q) / (self.gas_constant(time) * self.value("temperature", time))
        defaults = {"rho": rho, "u": u, "v": v}
        rho, u, v = (self.value(k, time) if k in self.values else defaults[k] for k in defaults)
        return Outside(rho, u, v, level, q, is_total_pressure=True)

    def find_continuation(self) -> np.ndarray | None:
        """Under gravity, the outside is a hydrostatic column at its own temperature or density.

        A pressure that does not depend on y is that at the column's foot, even on the top boundary.
        """
        has_level_p = "p" in self.values and is_level(self.values["p"])
        if not (has_level_p and self.background.is_stratified):
            return super().find_continuation()
        if self.side == 2:
            return self.background.continuation(self.side)
        background, place = self.background, self.place
        rows, rt = background.rows_beside(self.side), background.rt
        is_said = place.cover > 0
        tolerance = JUST_INSIDE * self.case.grid.spacing[1]
        if (
            not place.axis
            and (is_whole := np.isclose(place.y, background.rows.height, 0, tolerance)).any()
        ):
            is_said = is_whole  # the faces that were sampled at their rows' own heights
        for _ in range(COLUMN_PASSES if "rho" in self.values else 1):
            own = rt[rows]
            if "temperature" in self.values:
                own = self.gas_constant(0.0) * self.value("temperature", 0.0)
            elif "rho" in self.values:
                own = self.value("p", 0.0) * background.column(rt)[rows] / self.value("rho", 0.0)
            # At other heights, the ratio to the initial temperature is that of the nearest face.
            warmer = np.broadcast_to(own / background.rt[rows], is_said.shape)
            ratio = warmer[is_said].mean() if place.axis else with_nearest(warmer, ~is_said, 1.0)
            rt = background.rt * ratio
        if place.axis:
            return background.on_lid(rt) * background.continuation(3)
        return background.column(rt)

    def include_in(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        own = self.ranges(time)
        return extremes.joined(own._replace(q_max=own.q_max - gas.p0, q_min=own.q_min - gas.p0))
