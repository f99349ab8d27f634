"""Viscosity and conduction within the two implicit stages of a low-Mach step.

Each stage solves for the velocity and the temperature before it solves for the pressure. Its
viscous acceleration and its heating then enter the step wherever its pressure does.
"""

import dataclasses
from typing import Any

from gpueuler.backends.replay import replayed
from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import AdvectedField, CellField, DeviceArray, DiffusedField, VectorField
from gpueuler.methods.adaptive.diffusion.implicit import ImplicitDiffusion
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.diffusion.step_limit import Changes, DiffusionLimit
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.low_mach.stage_matching import StageMatching
from gpueuler.methods.adaptive.regime.sound_from_terms import is_isothermal
from gpueuler.methods.adaptive.terms.base import StageTerm, Terms
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.physics.gas import gruneisen
from gpueuler.restart import from_saved
from gpueuler.storage import declare

TOLERANCE, MIN_TOLERANCE = 0.05, 1e-4
# Beside hot bodies, the error of a solve stirs the gas in proportion to the viscous diffusion
# number. The tolerance there is this constant over that number.
TOLERANCE_AMONG_BODIES = 2.0
# The coefficients, and the warming of all the gas as heat raises p0, are extrapolated in time. That
# is unstable once a stage lets heat into much of the domain. So the extrapolation fades out where
# the Fourier number, diffusivity x tau / length^2, passes this.
MAX_FOURIER_NUMBER = 1 / 64
MAX_MATCHED_COUPLING = 0.05  # see step_limit.py; matching the stages would destabilise a larger one


class LowMachDiffusion(StageTerm):
    """The viscous acceleration and the diffusive heating of each stage."""

    restart_name = "low_mach.diffusion"
    # The rise of temperature that insulated cut cells still lack. Redistribution supplies it.
    temperature_deficit: CellField | None = declare(
        when=lambda case: case.obstacles and case.conducts
    )

    _matched: DeviceArray | None = declare(count=2, when=lambda case: case.conducts, restart=True)

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.diffuses

    @classmethod
    def adds_heat(cls, case: Case) -> bool:
        return True

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._operator = operator = terms.require(DiffusionOperator)
        self._implicit = ImplicitDiffusion(domain, operator, terms.stiff_solver)
        self._kernels = operator.kernels.bind(
            rates=operator.rates,
            known=operator.known,
            guess=operator.iterate,
            heating=operator.heating,
            temperature_deficit=self.temperature_deficit,
        )
        self._gases = terms.get(Tracers) if domain.case.gases else None
        self._matching = None
        if self._matched is not None:
            self._matching = StageMatching(self._kernels, self._matched)
        self.solution = operator.iterate  # of the latest stage
        self.limit, self.has_limit = DiffusionLimit(), True
        self._changes = Changes(0.0, 0.0, 0.0, 0.0, 0.0)
        self._is_in_step = False  # which stays True after a step has failed
        self._extrapolation = 1.0

    def save(self) -> dict[str, Any]:
        last_tau = self._matching.last_tau if self._matching else 0.0
        return dataclasses.asdict(self.limit) | {"last_tau": last_tau}

    def load(self, saved: dict[str, Any] | None) -> None:
        self.has_limit = saved is not None  # if not, `enter` must find it from the state
        if saved is not None:
            self.limit = from_saved(DiffusionLimit, saved)
        if saved is not None and self._matching:
            self._matching.last_tau = saved["last_tau"]

    def enter(self, time: float, sources: StageSources) -> None:
        state = self._state.primitive
        self._clear_rates(sources)
        self._operator.begin_step(time, 0.0)
        self._freeze_gases()
        self._kernels.assemble_first_diffusion(
            tau=0.0,
            warming=0.0,
            reach=0.0,
            state=state,
            predictor=state,
            fluxes=None,
            rho_theta=state.density,  # only the frozen fields are wanted, and they do not use it
            acceleration=sources.pressure_acceleration.in_cells,
        )
        self._operator.freeze()
        self.limit = DiffusionLimit.at_start(
            self._operator, is_isothermal(self._domain, self._state)
        )

    def begin_step(self, first: Stage, sources: StageSources) -> None:
        if self._is_in_step:
            self._clear_rates(sources)
        if first.is_startup:
            self.limit.recent_step = 0.0
        self._is_in_step = True
        if self._case.is_viscous:
            sources.viscous_acceleration = self._operator.rates.velocity
            sources.reuse_pressure_acceleration()

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        step, acceleration = stage.step, sources.pressure_acceleration.in_cells
        if stage.is_first:
            self._assemble_first(stage, acceleration)
            self._solve(stage, step.tau / step.dt, step.dt - step.tau, 0.0, acceleration)
        else:
            self._assemble_second(stage, acceleration)
            # After a start-up stage, the old fluxes have this much of its viscous acceleration.
            self._solve(stage, 1.0, step.tau, step.rhie_chow * step.projected, acceleration)
            self.apply_first_rates(step.tau, stage.fields.advected, stage.fields.rho_theta)
        sources.diffusive_heating = self._operator.heating
        sources.viscous_velocity = self.solution.velocity if self._case.is_viscous else None

    def apply_first_rates(self, dt: float, advected: AdvectedField, rho_theta: CellField) -> None:
        rates = self._operator.rates.velocity
        self._kernels.add_viscous_acceleration(dt=dt, rates=rates, velocities=advected.velocity)

    def is_stiff(self, tau: float) -> bool:
        """Return whether viscosity stops a cell's gas in less than tau."""
        return tau * self._operator.viscous_rate > 2

    def correct_stiff_fluxes(self, stage: Stage, sources: StageSources) -> None:
        """Limit the Rhie-Chow coupling of the predicted fluxes to the viscous time scale."""
        self._kernels.correct_stiff_fluxes(
            tau=stage.tau,
            inv_c2=stage.fields.inv_c2,
            pressure_acceleration=sources.pressure_acceleration.array,
            fluxes=stage.fields.predicted_fluxes,
        )

    def measure_changes(self, dt: float, velocity: VectorField) -> None:
        """Find how much diffusion has changed the flow, given the step's final velocity."""
        self._kernels.measure_diffusion(
            dt=dt, state=self._state.primitive, velocities=velocity, solution=self.solution
        )
        *changes, minus_coldest = self._backend.read_maxima(5).tolist()
        self._changes = Changes._make([*changes, -minus_coldest])

    def accept(self, dt: float, p0_change: float, sources: StageSources) -> None:
        self._is_in_step = False
        self.limit.update(
            self._domain, self._state, self._operator, self._changes, sources.swirl_change, dt
        )

    def _clear_rates(self, sources: StageSources) -> None:
        for field in (self._operator.rates, self._operator.heating, sources.pressure_acceleration):
            field.fill(0)

    def _freeze_gases(self) -> None:
        state = self._state
        if self._gases:
            self._operator.freeze_gases(state.primitive.density, state.fractions, None)

    def _assemble_first(self, stage: Stage, acceleration: VectorField) -> None:
        """Find the first stage's explicit part, and freeze the coefficients at mid-step."""
        step, fields, state = stage.step, stage.fields, self._state.primitive
        fourier_number = step.tau * self.limit.fourier_rate
        self._extrapolation = 1 / (1 + fourier_number / MAX_FOURIER_NUMBER)
        self._operator.begin_step(stage.start_time, step.dt)
        self._freeze_gases()
        if self.temperature_deficit is not None:
            self.temperature_deficit.fill(0)
        self._kernels.assemble_first_diffusion(
            tau=step.tau,
            warming=gruneisen(self._state.gas) * (self._extrapolation * stage.expected_p0_change),
            reach=self._extrapolation * 0.5 * step.dt / step.tau,
            state=state,
            predictor=state if stage.is_startup else fields.predictor,
            fluxes=None if stage.is_startup else fields.old_fluxes,
            rho_theta=fields.rho_theta,
            acceleration=acceleration,
        )
        self._operator.freeze()

    def _assemble_second(self, stage: Stage, acceleration: VectorField) -> None:
        p0_change = stage.first_p0_change * (1 + self._extrapolation * stage.lead)
        if self._gases:
            self._kernels.refreeze_gases(
                chi=stage.fields.advected.chi,
                rho_theta=stage.fields.rho_theta,
                fractions=self._gases.values,
            )
        self._kernels.assemble_second_diffusion(
            tau=stage.tau,
            warming=gruneisen(self._state.gas) * p0_change,
            state=self._state.primitive,
            advected=stage.fields.advected,
            rho_theta=stage.fields.rho_theta,
            acceleration=acceleration,
        )

    def _solve(
        self,
        stage: Stage,
        fraction: float,
        duration: float,
        old_weight: float,
        acceleration: VectorField,
    ) -> None:
        """Solve a stage that ends at this fraction of the step. Its rates act for `duration`."""
        operator, tau, tolerance = self._operator, stage.tau, TOLERANCE
        if self._matching:
            known, guess = operator.known.temperature, operator.iterate.temperature
            is_on = self.limit.coupling < MAX_MATCHED_COUPLING
            self._matching.match(stage, self._state.primitive, [(known, None)], guess, is_on)
        if self._domain.conductors and operator.viscous_rate:
            tolerance = TOLERANCE_AMONG_BODIES / (tau * operator.viscous_rate)
            tolerance = min(max(MIN_TOLERANCE, tolerance), TOLERANCE)
        self.solution = self._implicit.solve(tau, fraction, tolerance)
        operator.sides.at(fraction)
        relaxation, momentum = self.limit.under_relaxation(stage.step.dt), stage.fields.momentum
        is_stiff = self.is_stiff(tau)
        self._end_stage(
            tau, duration, old_weight, relaxation, is_stiff, self.solution, acceleration, momentum
        )

    @replayed
    def _end_stage(
        self,
        tau: float,
        duration: float,
        old_weight: float,
        under_relaxation: float,
        is_stiff: bool,
        solution: DiffusedField,
        acceleration: VectorField,
        momentum: VectorField,
    ) -> None:
        if self._operator.is_observed:
            self._operator.fill_ghosts_now(solution, False, 1.0)
            self._operator.report_fluxes(solution, duration)
        self._kernels.end_diffusion_stage(
            tau=tau,
            duration=duration,
            old_weight=old_weight,
            under_relaxation=under_relaxation,
            is_stiff=is_stiff,
            acceleration=acceleration,
            solution=solution,
            momentum=momentum,
        )
