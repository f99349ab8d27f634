"""How gases with different gammas expand at low Mach number: see kernels/gases/low_mach.cu.

Each follows its own isentrope as the thermodynamic pressure and the background change. The
compression by the flow's own pressure, which is of order Mach^2, uses the first gas's gamma.
"""

from typing import Any

import numpy as np

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray
from gpueuler.kernel_types import BoundaryType
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.base import StageTerm, Terms
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.physics.gas import isentropic_exponent
from gpueuler.storage import declare


class GasExpansion(StageTerm):
    """Corrects the other terms' heating for the local gamma, and adds the response to compression.

    The rate of compression of each region is only known after the step. So a step uses the last
    one's rate, and makes up for what that one missed.
    """

    restart_name = "low_mach.gas_expansion"
    _work: DeviceArray = declare(count=4)
    _rates: CellField = declare(when=lambda case: case.obstacles, lazy=True)

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        if not case.gases or len(set(case.gases.gammas)) == 1:
            return False
        sides = *case.sides, *(patch.boundary for patch in case.patches.values() if patch.boundary)
        is_closed = all(own.kind in (BoundaryType.WALL, BoundaryType.PERIODIC) for own in sides)
        is_heated = case.heats or case.gases_react or case.gases_diffuse
        return bool(is_heated or case.source.gravity or not is_closed)

    @classmethod
    def adds_heat(cls, case: Case) -> bool:
        return True

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._tracers = terms.require(Tracers)
        self._per_gamma1, self._response, self._expansion, self._heating = self._work
        # For each sealed region and then for the other gas, as changes of ln P: its rate without
        # this term's own feedback, and what the gases have not yet responded to.
        self._rate, self._missed = np.zeros((2, len(self._levels())))
        self._applied, self._feedback, self._start = np.zeros((3, len(self._rate)))

    def save(self) -> dict[str, Any]:
        return {"rate": self._rate.tolist(), "missed": self._missed.tolist()}

    def load(self, saved: dict[str, Any]) -> None:
        self._rate, self._missed = np.array(saved["rate"]), np.array(saved["missed"])

    def enter(self, time: float, sources: StageSources) -> None:
        self._rate, self._missed = np.zeros((2, len(self._rate)))

    def begin_stage(self, stage: Stage) -> None:
        self._kernels.find_per_gamma1(fractions=self._tracers.values, per_gamma1=self._per_gamma1)

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        kernels, state, fields = self._kernels, self._state, stage.fields
        velocity = fields.advected.velocity
        if stage.is_first:
            velocity = (state.primitive if stage.is_startup else fields.predictor).velocity
        if stage.is_first:
            self._domain.ghosts.fill_neighbours(self._per_gamma1)
        kernels.find_compression_response(
            tau=stage.tau * stage.is_first,
            velocity=velocity,
            per_gamma1=self._per_gamma1,
            response=self._response,
        )
        if stage.is_first:
            self._choose_rates(stage)
        kernels.find_gas_expansion(
            rate=self._applied[-1],
            rates=self._rates if state.sealed else None,
            velocity=velocity,
            response=self._response,
            heating=sources.diffusive_heating,
            given=sources.heating,
            per_scale=state.sealed.per_scale if state.sealed else None,
            other=sources.expansion,
            expansion=self._expansion,
            result=self._heating,
        )
        sources.expansion, sources.diffusive_heating, sources.heating = (
            self._expansion,
            self._heating,
            None,
        )

    def accept(self, dt: float, p0_change: float, sources: StageSources) -> None:
        found = self._levels() - self._start
        self._missed = self._missed + (found - dt * self._applied)
        self._rate = (found / dt - self._feedback * self._applied) / (1 - self._feedback)

    def _choose_rates(self, stage: Stage) -> None:
        """The response raises a region's own pressure, unless a boundary fixes that."""
        sealed, (response, total) = self._state.sealed, self._backend.read_sums(2)
        self._feedback = (
            sealed.mean_rates(self._response) if sealed else np.array([response / total])
        )
        self._feedback[-1] *= not self._domain.sides.any_fixes_pressure
        typical = stage.step.dt / stage.step_fraction
        self._applied = self._rate + self._missed / ((1 - self._feedback) * typical)
        self._start = self._levels()
        if sealed:
            sealed.fill(self._rates, self._applied)

    def _levels(self) -> np.ndarray:
        """Return each region's ln P, up to a constant."""
        state = self._state
        of_p0 = np.log1p((state.gas.p0 - state.output_p0) / state.output_p0)
        return (
            of_p0 + np.log1p(state.sealed.excess if state.sealed else np.zeros(1))
        ) / isentropic_exponent(state.gas)
