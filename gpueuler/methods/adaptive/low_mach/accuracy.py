"""How exactly a stage's pressure equation must be solved, and whether that takes a guess."""

import math

from gpueuler.case.model import MethodDefault
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DOUBLE
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import isentropic_exponent

# A solve leaves at most these shares of its guess's residual, and of the residual with no guess.
OF_GUESS, OF_SOURCE = 0.06, 0.01
OF_START = 1e-8  # a start's residual may be far larger than the flow's own
# The residual is also a volume discrepancy, and so an error of the density. Its norm stays within
# the first of these, plus the second for each cell, times the spread that the entropy has anyway.
MOST_DISCREPANCY, DISCREPANCY_OF_SPREAD = 3e-7, 1e-5
DISCREPANCY_IF_IRREGULAR = 10  # times the first, where no transform is exact
FLUX_ROUNDINGS, SOLVE_ROUNDINGS = 0.9, 45  # of the fluxes, and of the guess's residual
# A solve needs no guess where one pass of the transform leaves less than the first of these shares
# of its source, and less than the second of its target.
LEFT_WITHOUT_GUESS, OF_TARGET_WITHOUT_GUESS = 1e-4, 0.25


def least_residual(flow: Flow) -> float:
    """In a cell; its square does not underflow."""
    return 1e-100 if flow.backend.dtype == DOUBLE else 1e-17


class Accuracy:
    """The bounds on a stage's residual. All are norms over the whole grid."""

    def __init__(
        self, flow: Flow, extremes: Extremes, tau: float, share: float, is_irregular: bool
    ) -> None:
        """For a stage of a step that is this `share` of a usual one."""
        gas, root_cells = flow.gas, math.sqrt(flow.mesh.nx * flow.mesh.ny)
        pressures = math.log1p((extremes.q_max - extremes.q_min) / (gas.p0 + extremes.q_min))
        densities = math.log(extremes.rho_max / extremes.rho_min)
        spread = densities - pressures / isentropic_exponent(gas)
        allowed = MOST_DISCREPANCY * (DISCREPANCY_IF_IRREGULAR if is_irregular else 1)
        if not flow.sealed:  # a sealed region's own entropy is no measure for the gas around it
            allowed += DISCREPANCY_OF_SPREAD * root_cells * min(max(spread, 0.0), 1.0)
        # The discrepancy's rate lasts for a usual step, as do those of the next ones.
        self._allowed = allowed * share**2
        self._tolerance, self._unit = flow.case.pressure.tolerance, flow.backend.rounding
        # Below the rounding of the fluxes a residual means nothing.
        rounding = FLUX_ROUNDINGS * self._unit * tau / flow.mesh.crossing_time(*extremes.speeds)
        self._floor = root_cells * max(rounding, least_residual(flow))

    def target(self, norm: float, source: float, fresh: bool) -> float:
        """For a guess whose residual has this `norm`, and would be `source` without it."""
        target = OF_START * norm if fresh else min(OF_GUESS * norm, OF_SOURCE * source)
        if type(self._tolerance) is not MethodDefault:
            target = min(target, self._tolerance * min(norm, source))
        return max(min(target, self._allowed), SOLVE_ROUNDINGS * self._unit * norm, self._floor)

    def needs_guess(self, left_by_transform: float, source: float) -> bool:
        """Whether a solve like this one does. Near rounding, the guess is all that is known."""
        if left_by_transform > LEFT_WITHOUT_GUESS or source < 2 * self._floor:
            return True
        allowed = OF_TARGET_WITHOUT_GUESS * self.target(source, source, fresh=False)
        return bool(left_by_transform * source > allowed)
