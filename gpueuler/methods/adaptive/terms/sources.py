"""The accelerations and heating of [source]:  (rho u)_t = rho a,  E_t = mach^2 rho u . a + Q."""

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import StateField
from gpueuler.methods.adaptive.gases.energy import GasEnergy
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.base import HalfStep, SplitTerm, StageTerm, Terms
from gpueuler.methods.adaptive.terms.formulas import SourceFormulas
from gpueuler.methods.adaptive.tracers import Tracers


class SplitSources(SplitTerm):
    """In the compressible regime: the centrifugal force of any swirl, and then all of [source]."""

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.sources or case.sources_of_state or case.has_swirl)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._formulas, self._tracers = terms.get(SourceFormulas), terms.get(Tracers)
        self._energy = terms.get(GasEnergy)

    def apply(self, field: StateField, half: HalfStep) -> None:
        formulas, tracers, mid_time = self._formulas, self._tracers, half.time + 0.5 * half.dt
        if tracers and self._case.has_swirl:
            self._kernels.add_centrifugal_force(dt=half.dt, swirl=tracers.swirl, state=field)
        if formulas and self._case.sources_of_state:  # each cell integrates its own stiff system
            self._kernels.react(
                given=formulas.at(mid_time).array,
                **formulas.arguments,
                per_gamma1=self._energy.per_gamma1 if self._energy else None,
                dt=half.dt,
                state=field,
                tracers=tracers.writable() if tracers else None,
            )
        elif formulas and self._case.sources:
            self._kernels.add_sources(dt=half.dt, sources=formulas.at(mid_time).array, state=field)


class PrescribedSources(StageTerm):
    """In the low-Mach regime, if no source depends on the state. Otherwise see reactions.py."""

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.sources) and not case.reacts

    @classmethod
    def adds_heat(cls, case: Case) -> bool:
        return case.source.heating is not None

    @classmethod
    def adds_acceleration(cls, case: Case) -> bool:
        return case.source.acceleration is not None

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._formulas = terms.require(SourceFormulas)

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        prescribed = self._formulas.at(stage.time)
        if self.adds_acceleration(self._case):
            sources.add_acceleration(prescribed.acceleration)
        if self.adds_heat(self._case):
            sources.add_heating(prescribed.heating)
