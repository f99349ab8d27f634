"""Sources that depend on the state, such as drag, chemistry and the sponge, at low Mach number.

Each cell solves y = y* + tau S(y) for its temperature and reacting tracers. The heating and the
tracers' rates come from that one solve, so fuel and heat stay consistent. Drag is linearised and
solved for together with the pressure, as in Darcy's law.
"""

import math

from gpueuler.case.model import Case
from gpueuler.flow import Domain, StageFailed, State
from gpueuler.grid.fields import AdvectedField, CellField, DeviceArray, SourceField
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.low_mach.stage_matching import StageMatching
from gpueuler.methods.adaptive.terms.base import StageTerm, Terms
from gpueuler.methods.adaptive.terms.formulas import SourceFormulas
from gpueuler.methods.adaptive.terms.sponge import Sponge
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.storage import declare

MAX_TURN = 0.2  # radians of an inertial oscillation in one step
REJECTION_FACTOR = 2.0  # a step that turns so many times as far is taken again


class ImplicitSources(StageTerm):
    """All of [source] and the sponge, if any of them depends on the state."""

    restart_name = "low_mach.reactions"
    # y*: the velocity before the pressure acts, chi, and the tracers.
    _known: DeviceArray = declare(count=lambda case: 3 + len(case.tracers))
    # S: the acceleration, the heating, and each reacting tracer's mass per volume and time.
    _rates: DeviceArray = declare(count=lambda case: 3 + len(case.source.reactions))
    # For chi and each reacting tracer, if the heating depends on the gas.
    _matched: DeviceArray | None = declare(
        count=lambda case: 2 * (1 + len(case.source.reactions)),
        when=lambda case: "heating" in case.sources_of_state or case.source.sponge is not None,
        restart=True,
    )

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.reacts

    @classmethod
    def adds_heat(cls, case: Case) -> bool:
        return case.source.heating is not None or case.source.sponge is not None or case.gases_react

    @classmethod
    def adds_acceleration(cls, case: Case) -> bool:
        return True

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._formulas = terms.require(SourceFormulas)
        self._sponge, self._tracers = terms.get(Sponge), terms.get(Tracers)
        self._sources, self._turning_limit = SourceField(self._rates[:3]), math.inf
        self._matching = None
        if self._matched is not None:
            self._matching = StageMatching(self._kernels, self._matched)

    def save(self) -> dict[str, float]:
        last_tau = self._matching.last_tau if self._matching else 0.0
        return {"max_step": self.max_step, "last_tau": last_tau}

    def load(self, saved: dict[str, float]) -> None:
        self.max_step = saved["max_step"]
        if self._matching:
            self._matching.last_tau = saved["last_tau"]

    def begin_step(self, first: Stage, sources: StageSources) -> None:
        if first.is_startup:
            sources.pressure_acceleration.fill(0)
        sources.reuse_pressure_acceleration()

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        step, fields = stage.step, stage.fields
        if stage.is_first:
            self._relax_tracers(0.5 * step.dt)
            self._predict(stage, sources)
        else:
            self._known[:2], self._known[2] = fields.advected.velocity.array, fields.chi
            if self._tracers:
                self._known[3:] = self._tracers.values
        if sources.diffusive_heating is not None:
            self._kernels.warm_by_diffusion(
                tau=stage.tau,
                state=self._state.primitive,
                heating=sources.diffusive_heating,
                chi=self._known[2],
            )
        if self._matching:
            known: list[tuple[CellField, CellField | None]] = [(self._known[2], None)]
            if tracers := self._tracers:
                known += [(self._known[3 + n], tracers.values[n]) for n in self._formulas.reacting]
            self._matching.match(stage, self._state.primitive, known)
        self._solve(stage, sources)
        if not stage.is_first:
            self.apply_first_rates(step.tau, fields.advected, fields.rho_theta)
            self._relax_tracers(0.5 * step.dt)
        sources.add_acceleration(self._sources.acceleration)
        sources.add_heating(self._sources.heating)

    def apply_first_rates(self, dt: float, advected: AdvectedField, rho_theta: CellField) -> None:
        """Change the reacting tracers at the latest stage's rates."""
        for rate, number in zip(self._rates[3:], self._formulas.reacting, strict=True):
            assert self._tracers
            tracer = self._tracers.writable()[number]
            self._kernels.add_tracer_source(
                dt=dt, rate=rate, chi=advected.chi, rho_theta=rho_theta, tracer=tracer
            )

    def accept(self, dt: float, p0_change: float, sources: StageSources) -> None:
        self.max_step = self._turning_limit

    def _relax_tracers(self, dt: float) -> None:
        if self._sponge:
            self._sponge.relax_tracers(dt)

    def _predict(self, stage: Stage, sources: StageSources) -> None:
        """Find y* for the first stage, by explicit advection."""
        state, fields = self._state.primitive, stage.fields
        assert fields.chi is not None  # there is a force, so the step predicts it
        self._kernels.assemble_first_reactions(
            rhie_chow=stage.step.rhie_chow,
            state=state,
            momentum=fields.momentum,
            rho_theta=fields.rho_theta,
            chi=fields.chi,
            tau=stage.tau,
            earlier=sources.last_expansion,
            known=self._known,
        )
        if (of_gases := sources.first_gas_expansion) is not None:  # they have already diffused
            self._kernels.thin_by_expansion(
                dt=0.5 * stage.step.dt,
                expansion=of_gases,
                rho_theta=fields.rho_theta,
                chi=self._known[2],
            )
        tracers = self._tracers.with_ghosts() if self._tracers else ()
        for tracer, result in zip(tracers, self._known[3:], strict=True):
            self._kernels.predict_tracer(tau=stage.tau, state=state, tracer=tracer, result=result)

    def _solve(self, stage: Stage, sources: StageSources) -> None:
        sponge = self._sponge
        sealed = self._state.sealed
        last_acceleration = sources.pressure_acceleration
        if sources.viscous_velocity:  # which already has the last stage's pressure in it
            velocity = self._known[:2]
            velocity[...] = last_acceleration.in_cells.array
            velocity *= -stage.tau
            velocity += sources.viscous_velocity.array
        self._kernels.react_in_stage(
            given=self._formulas.at(stage.time).array,
            **self._formulas.arguments,
            tau=stage.tau,
            p0_change=stage.expected_p0_change,
            per_scale=sealed.per_scale if sealed else None,
            sponge=sponge.rate_and_target if sponge else None,
            start_p0=sponge.target_p0 if sponge else 0.0,
            state=self._state.primitive,
            known=self._known,
            pressure_acceleration=last_acceleration.array,
            inv_c2=stage.fields.inv_c2,
            rates=self._rates,
        )
        has_failed, drag, turning = self._backend.read_maxima(3).tolist()
        sources.drag_factor = 1 + stage.tau * drag
        self._turning_limit = MAX_TURN * self._case.time.cfl / turning if turning > 0 else math.inf
        if has_failed or stage.step.dt > REJECTION_FACTOR * self._turning_limit:
            self._rates.fill(0)
            raise StageFailed(self._state.current)
