"""Buoyancy, the centrifugal force and all other accelerations in the low-Mach regime.

They act on faces, as the pressure gradient does, so that a pressure can balance them exactly.
"""

import math

from gpueuler.case.keys import ADAPTIVE_DEFAULTS
from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import VectorField
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.base import StageTerm, Terms
from gpueuler.methods.adaptive.terms.formulas import SourceFormulas
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.storage import declare

MAX_PHASE = 0.7  # radians of the fastest buoyancy or inertial wave in a step, at the default CFL
DEFAULT_CFL = ADAPTIVE_DEFAULTS["time", "cfl"]


class BodyForce(StageTerm):
    """Turns gravity, swirl and a stage's acceleration into the `force` of the pressure equation."""

    restart_name = "low_mach.body_force"
    force: VectorField = declare()
    _with_centrifugal: VectorField = declare(when=lambda case: case.has_swirl)

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.source.gravity or case.has_swirl)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._formulas = terms.get(SourceFormulas) if domain.case.source.acceleration else None
        self._swirling = terms.get(Tracers) if domain.case.has_swirl else None

    def enter(self, time: float, sources: StageSources) -> None:
        self._limit_step(time)

    def begin_step(self, first: Stage, sources: StageSources) -> None:
        self._limit_step(first.start_time)
        if sources.includes_pressure or first.is_startup:
            return
        if self._swirling:
            sources.add_acceleration(self._with_centrifugal)
        elif self._formulas:
            sources.add_acceleration(self._formulas.at(first.time).acceleration)

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        # The tracers have not been advected yet in the first stage.
        lead = stage.tau * stage.is_first
        sources.acceleration = self._add_centrifugal(sources.acceleration, lead)
        assert stage.fields.chi is not None
        self._kernels.find_forces(
            p0_change=stage.expected_p0_change,
            state=self._state.primitive,
            chi=stage.fields.chi,
            accelerations=sources.acceleration,
            force=self.force,
        )

    def _add_centrifugal(self, acceleration: VectorField | None, tau: float) -> VectorField | None:
        """Return the acceleration plus w^2 / r, with the swirl w advected for `tau`."""
        if not self._swirling:
            return acceleration
        self._kernels.find_centrifugal_force(
            tau=tau,
            state=self._state.primitive,
            swirl=self._swirling.with_ghosts(-1)[0],
            given=acceleration,
            accelerations=self._with_centrifugal,
        )
        return self._with_centrifugal

    def _limit_step(self, time: float) -> None:
        """Resolve buoyancy and inertial waves. Accelerations that ignore the gas act as gravity."""
        prescribed = self._formulas.at(time).acceleration if self._formulas else None
        acceleration = self._add_centrifugal(prescribed, 0.0)
        inertial = math.sqrt(self._backend.read_maxima(1)[0]) if self._swirling else 0.0
        state = self._state.primitive
        self._kernels.find_buoyancy_frequency(state=state, accelerations=acceleration)
        square = float(self._backend.read_maxima(1)[0]) + inertial**2
        phase = MAX_PHASE * min(1, self._case.time.cfl / DEFAULT_CFL)
        self.max_step = phase / math.sqrt(square) if square > 0 else math.inf
