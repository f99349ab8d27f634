"""How accurately a stage's pressure equation must be solved, and whether that needs a guess."""

import math

from gpueuler.backends.base import Backend
from gpueuler.case.model import MethodDefault
from gpueuler.flow import Domain, State
from gpueuler.grid.layout import DOUBLE
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import isentropic_exponent

# A solve leaves at most these fractions of its guess's residual, and of its source.
OF_GUESS, OF_SOURCE = 0.06, 0.01
STARTUP_TOLERANCE = 1e-8  # a start-up residual may be far larger than the flow's own
# The residual is also a drift from the equation of state, and so an error in the density. Its norm
# stays below the first of these, plus the second for each cell times the range of the entropy.
MAX_DRIFT, DRIFT_PER_ENTROPY_RANGE = 3e-7, 1e-5
IRREGULAR_DRIFT_FACTOR = 10  # on the first, where no transform solver is exact
FLUX_ROUNDINGS, SOLVE_ROUNDINGS = 0.9, 45  # the smallest targets, in roundings of flux and residual
# A solve needs no guess if one pass of the transform solver leaves less than the first of these
# fractions of its source, and less than the second of its target.
LEFT_WITHOUT_GUESS, OF_TARGET_WITHOUT_GUESS = 1e-4, 0.25


def min_residual(backend: Backend) -> float:
    """Return the smallest residual in a cell whose square does not underflow."""
    return 1e-100 if backend.dtype == DOUBLE else 1e-17


class Accuracy:
    """The bounds on a stage's residual. All are 2-norms over the whole grid."""

    def __init__(
        self, domain: Domain, state: State, extremes: Extremes, stage: Stage, is_irregular: bool
    ) -> None:
        gas, mesh, root_cells = state.gas, domain.mesh, math.sqrt(domain.mesh.nx * domain.mesh.ny)
        log_p_range = math.log1p((extremes.q_max - extremes.q_min) / (gas.p0 + extremes.q_min))
        log_rho_range = math.log(extremes.rho_max / extremes.rho_min)
        entropy_range = log_rho_range - log_p_range / isentropic_exponent(gas)
        allowed = MAX_DRIFT * (IRREGULAR_DRIFT_FACTOR if is_irregular else 1)
        if not state.sealed:  # a sealed region's entropy says nothing about the gas around it
            allowed += DRIFT_PER_ENTROPY_RANGE * root_cells * min(max(entropy_range, 0.0), 1.0)
        # A short step's rate of drift goes on for a typical step.
        self._allowed = allowed * stage.step_fraction**2
        self._tolerance, self._rounding = domain.case.pressure.tolerance, domain.backend.rounding
        # Below the rounding of the fluxes, a residual means nothing.
        crossing_time = mesh.crossing_time(*extremes.speeds)
        of_fluxes = FLUX_ROUNDINGS * self._rounding * stage.tau / crossing_time
        self._floor = root_cells * max(of_fluxes, min_residual(domain.backend))

    def target(self, norm: float, source: float, is_startup: bool) -> float:
        """Return the norm to reach, given that of the guess's residual and that of the source."""
        usual = min(OF_GUESS * norm, OF_SOURCE * source)
        target = STARTUP_TOLERANCE * norm if is_startup else usual
        if type(self._tolerance) is not MethodDefault:
            target = min(target, self._tolerance * min(norm, source))
        return max(min(target, self._allowed), SOLVE_ROUNDINGS * self._rounding * norm, self._floor)

    def needs_guess(self, left_by_transform: float, source: float) -> bool:
        """Return whether a solve like this one needs a guess. Near rounding it always does."""
        if left_by_transform > LEFT_WITHOUT_GUESS or source < 2 * self._floor:
            return True
        allowed = OF_TARGET_WITHOUT_GUESS * self.target(source, source, is_startup=False)
        return bool(left_by_transform * source > allowed)
