"""One step of the low-Mach regime, from top to bottom.

With P = (p / p0)^(1 / gamma), chi = rho / P, and Phi the flux of P on faces, the equations are

    P_t + div Phi = S        rho_t + div(chi Phi) = 0        Du/Dt = -grad p / (mach^2 rho) + a

after Benacchio and Klein (Mon. Weather Rev. 147, 2019). The optional terms supply the expansion S
and the acceleration a. The step is the L-stable two-stage SDIRK method, with tau = (1 - 1/sqrt 2)
dt, and advection lies between its stages. A start-up step has no history. It is two implicit Euler
steps, with tau = dt / 2. docs/numerics/low-mach-step.md maps the symbols to the identifiers.

On a grid that moves at the velocity w, the flux is Phi = P (u - w). The components of u turn with
the grid's axes: in the predictors, and on either side of advection.
"""

import math

from gpueuler.flow import Component, Domain, StageFailed, State
from gpueuler.grid.fields import DeviceArray, VectorField
from gpueuler.kernel_types import Gas, VariantBit
from gpueuler.methods.adaptive.bodies.low_mach import low_mach_walls
from gpueuler.methods.adaptive.diffusion.low_mach import LowMachDiffusion
from gpueuler.methods.adaptive.low_mach.advection import Advection
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.low_mach.pressure import StageSolver
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.low_mach.step_size import (
    REJECTION_CFL,
    StepHistory,
    coefficients,
    next_history,
)
from gpueuler.methods.adaptive.low_mach.workspace import Workspace, make_workspaces
from gpueuler.methods.adaptive.motion.step_motion import step_motion
from gpueuler.methods.adaptive.terms.base import Terms
from gpueuler.methods.adaptive.terms.body_force import BodyForce
from gpueuler.methods.adaptive.terms.expansion import Expansion
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.monitors.base import StagePressure
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.physics.gas import pressure_change, rho_c2

MAX_PREDICTED_CHANGE = 0.5  # of the flow's top speed, that forces may add in the velocity predictor


class LowMachStep(Component):
    """The kernels of a step in their order, with the places where terms and walls enter."""

    def __init__(self, domain: Domain, state: State, terms: Terms, ghosts: LowMachGhosts) -> None:
        super().__init__(domain, state)
        self._ghosts = ghosts
        self._observers = terms.loads.observers
        self._tracers, self._motion = terms.get(Tracers), step_motion(domain, terms)
        self.terms, self.sources = terms.stage_terms(), StageSources(domain, state)
        self.diffusion = next((t for t in self.terms if isinstance(t, LowMachDiffusion)), None)
        self._expansion = next((t for t in self.terms if isinstance(t, Expansion)), None)
        self.force = next((t.force for t in self.terms if isinstance(t, BodyForce)), None)
        self.walls = low_mach_walls(domain, state, terms)
        recorded = self.sources.pressure_acceleration
        self._kernels = self.kernels = self._kernels.bind(
            variant=VariantBit.WITH_FORCE * bool(self.force)
            + VariantBit.WITH_CUT_CELLS * bool(domain.bodies),
            force=self.force,
            pressure_acceleration=recorded.array if recorded else None,
        )
        has_heat, has_force = terms.has_heat, bool(self.force)
        self.pressure = StageSolver(domain, state, ghosts, self.kernels, has_heat, has_force)
        self._advection = Advection(domain, state, ghosts, self._tracers, self._observers)
        self.workspaces = make_workspaces(domain, state, self.force)
        # Otherwise only `finish_step` reads the flux correction, and it adds the last term itself.
        self._stores_correction = bool(self._tracers or terms.loads.of_patches)

    def take(
        self,
        time: float,
        dt: float,
        typical: float,
        history: StepHistory | None,
        with_sides: Extremes,
    ) -> StepHistory:
        """Advance the state, or raise StageFailed. `typical` is the CFL-limited step."""
        work, step = self.workspaces[self._state.work], coefficients(dt, typical, history is None)
        first = Stage(
            step,
            work.first,
            is_first=True,
            start_time=time,
            time=time + step.tau,
            tau=step.tau,
            step_fraction=dt / typical,
            is_startup=history is None,
            is_impulsive=history is None and self._ghosts.may_be_impulsive(),
            has_guess=history is None or history.has_guess,
            expected_p0_change=step.tau * history.p0_rate if history else 0.0,
        )
        self._begin(first, work)
        self._predict_velocity(first, work, with_sides)  # 1
        predicted = self._predict_first(first, work)  # 2
        first_p0_change = self._solve(first, work, predicted, with_sides)  # 3
        self._correct_first(first, work, predicted, first_p0_change)  # 4

        second = first.second_stage(work.second, first_p0_change)
        step.rhie_chow = 1 - second.step_fraction  # a start-up step has old fluxes too by now
        self._advect(second, work)  # 5
        predicted = self._predict_second(second, work)  # 6
        p0_change = self._solve(second, work, predicted, with_sides)  # 7
        self._correct_second(second, work, predicted, p0_change)  # 8
        face_rate, mach = self._finish(second, work, p0_change)  # 9
        has_guess = self.pressure.needs_guess
        return next_history(history, dt, typical, face_rate, p0_change / dt, mach, has_guess)

    def _begin(self, stage: Stage, work: Workspace) -> None:
        state, time, dt = self._state.primitive, stage.start_time, stage.step.dt
        self._motion.begin_step(time, dt, stage.time)
        for observer in self._observers:
            observer.begin_step(time, dt)
        if stage.is_startup:
            for field in (work.fluxes, work.eos_drift, work.pressure_rate):
                field.fill(0)
            self._kernels.find_rho_theta(state=state, rho_theta=work.rho_theta)
        if self._tracers:
            self._tracers.begin_step(time, dt, self._ghosts.table)
        self.walls.begin_step(work.rho_theta)
        self._ghosts.fill_state(state, time, stage.is_impulsive)
        self.sources.clear()
        for term in self.terms:
            term.begin_step(stage, self.sources)

    def _predict_velocity(self, stage: Stage, work: Workspace, with_sides: Extremes) -> None:
        """1. Estimate the velocity at the first stage, without which p would be of first order.

        w = u + tau (a - grad p / (mach^2 rho) - u . grad u), with the last step's p and a.
        """
        if stage.is_startup:
            return
        self._kernels.predict_velocity(
            tau=stage.tau,
            max_change=MAX_PREDICTED_CHANGE * max(with_sides.speeds),
            includes_pressure=self.sources.includes_pressure,
            accelerations=self.sources.acceleration,
            viscous=self.sources.viscous_acceleration,
            fluxes=work.fluxes,
            state=self._state.primitive,
            predictor=work.predictor,
        )
        self._motion.turn(work.predictor.velocity, stage.start_time, stage.time)
        self._ghosts.fill_state(work.predictor, stage.time, is_impulsive=False)

    def _predict_first(self, stage: Stage, work: Workspace) -> DeviceArray:
        """2. The explicit part of the first stage, by central differences.

        P* = P - tau (div Phi + d)  and  u* = u - tau w . grad w,  where d is the drift from the
        equation of state. This also renews d, so that it takes back what inexact solves have left.
        """
        state = self._state.primitive
        self._kernels.predict_first(
            step=stage.step,
            state=state,
            predictor=state if stage.is_startup else work.predictor,
            fluxes=work.fluxes,
            rho_theta=work.rho_theta,
            has_guess=stage.has_guess,
            pressure_rate=work.pressure_rate,
            eos_drift=work.eos_drift,
            pressure=work.pressure_1,
            momentum=work.momentum_1,
            inv_c2=work.inv_c2_1,
            chi=work.unadvected.chi,
        )
        self._add_terms(stage)
        return self._predict_fluxes(stage, work)

    def _add_terms(self, stage: Stage) -> None:
        self._motion.at(stage.time)
        self.sources.clear()
        for term in self.terms:
            term.begin_stage(stage)
        for term in self.terms:
            term.add_to_stage(stage, self.sources)
        if self.force:
            self._ghosts.fill_force(self.force)

    def _predict_fluxes(self, stage: Stage, work: Workspace) -> DeviceArray:
        """Phi* = I(P* u*) + k (Phi - I(P u)), where I interpolates from cells to faces.

        The Rhie-Chow weight k = 1 - dt / typical makes the pressure independent of a shortened
        step. Return the array that holds Phi*; or the momentum, if Phi* is just I of it and is not
        stored.
        """
        step, fields, diffusion = stage.step, stage.fields, self.diffusion
        self._motion.at(stage.time)
        self.walls.impose_on_momentum(stage, self.sources.viscous_velocity)
        self._ghosts.fill_momentum(fields.momentum, fields.inv_c2, stage.is_impulsive)
        is_stiff = diffusion is not None and diffusion.is_stiff(step.tau)
        # Inflows, and walls at an impulsive start, take their pressure gradient from the fluxes.
        sides_read_them = stage.is_impulsive or not self._ghosts.mesh.closed
        if not (step.rhie_chow or self._domain.bodies or is_stiff or sides_read_them):
            return fields.momentum.array
        self._kernels.predict_fluxes(
            rhie_chow=step.rhie_chow,
            second=not stage.is_first,
            momentum=fields.momentum,
            fluxes=work.fluxes,
            flux_correction=work.fluxes if stage.is_first else work.flux_correction,
            predicted=fields.predicted_fluxes,
        )
        self.walls.correct_fluxes(fields.momentum, fields.predicted_fluxes)
        if diffusion and is_stiff:
            diffusion.correct_stiff_fluxes(stage, self.sources)
        return fields.predicted_fluxes.array

    def _solve(
        self, stage: Stage, work: Workspace, predicted: DeviceArray, with_sides: Extremes
    ) -> float:
        """3 and 7. Solve for the pressure, and return the uniform part of the change of P.

        P_1 = P - tau div Phi_1,  or  P_2 = P - (dt - tau) div Phi_1 - tau div Phi_2,
        with  Phi_n = Phi* - tau (grad p_n / (mach^2 chi) - P a).
        """
        spare: VectorField = work.solver_spare
        if not stage.is_first:
            spare = work.fluxes_as_spare if predicted is work.momentum_2.array else work.momentum_2
        drag = self.sources.drag_factor
        return self.pressure.solve(stage, predicted, work.pressure_1, spare, with_sides, drag)

    def _correct_first(
        self, stage: Stage, work: Workspace, predicted: DeviceArray, p0_change: float
    ) -> None:
        """4. Go on to mid-step.

        Phi_half = Phi + (Phi_1 - Phi) dt / (2 tau), and u is accelerated for dt / 2.
        """
        self._kernels.correct_first(
            step=stage.step,
            p0_change=p0_change,
            state=self._state.primitive,
            pressure=work.pressure_1,
            inv_c2=work.inv_c2_1,
            are_stored=predicted is not work.momentum_1.array,
            predicted=predicted,
            fluxes=work.fluxes,
            flux_correction=work.flux_correction,
            advected=work.unadvected,
        )
        self._report_pressure(stage, stage.step.dt - stage.tau, p0_change)
        if stage.is_impulsive and self.sources.pressure_acceleration:
            self.sources.pressure_acceleration.fill(0)  # a pressure impulse does not last

    def _report_pressure(self, stage: Stage, dt: float, p0_change: float) -> None:
        for observer in self._observers:
            pressure = StagePressure(stage.fields.pressure, p0_change, bool(self.force))
            observer.add_stage_pressure(dt, pressure)

    def _advect(self, stage: Stage, work: Workspace) -> None:
        """5. Advect chi, u and the tracers by Phi_half:  (P chi)_t + div(chi Phi_half) = 0.

        The first stage's rates act for dt / 2 before that, and for dt / 2 - tau after it.
        """
        step = stage.step
        start = (work.unadvected, work.rho_theta)
        end = (work.advected, work.advected_rho_theta)
        for term in self.terms:
            term.apply_first_rates(0.5 * step.dt, *start)
        middle = stage.start_time + 0.5 * step.dt
        self._ghosts.table.at(middle)
        self._motion.turn(work.unadvected.velocity, stage.start_time, middle)
        self.walls.impose_before_advection(work.unadvected.velocity, stage.is_startup)
        self._advection.advect(step.dt, stage.mid_p0_change, work.fluxes, start, end)
        self._motion.turn(work.advected.velocity, middle, stage.time)
        for term in self.terms if step.after_advection else ():
            term.apply_first_rates(step.after_advection, *end)

    def _predict_second(self, stage: Stage, work: Workspace) -> DeviceArray:
        """6. The explicit part of the second stage.

        u* is the advected velocity, with the first stage's acceleration for dt - tau in all, and
        P* = P + (P_1 - P) dt / tau.
        """
        self._kernels.predict_second(
            step=stage.step,
            p0_change=stage.first_p0_change,
            has_guess=stage.has_guess,
            reach=stage.guess_extrapolation,
            state=self._state.primitive,
            pressure=work.pressure_1,
            inv_c2=work.inv_c2_1,
            rho_theta=work.advected_rho_theta,
            advected=work.advected,
            momentum=work.momentum_2,
            next_inv_c2=work.inv_c2_2,
            guess=work.pressure_2,
        )
        self._add_terms(stage)
        self._ghosts.table.at(stage.time - 0.5 * stage.step.dt)
        advected = work.advected, work.advected_rho_theta
        self._ghosts.fill_advected(None, stage.mid_p0_change, work.fluxes, *advected)
        return self._predict_fluxes(stage, work)

    def _correct_second(
        self, stage: Stage, work: Workspace, predicted: DeviceArray, p0_change: float
    ) -> None:
        """8. Store Phi_2, and  u = u* - tau (grad p_2 / (mach^2 rho) - a)  from its face values."""
        self._kernels.correct_second(
            tau=stage.tau,
            p0_change=p0_change,
            pressure=work.pressure_2,
            inv_c2=work.inv_c2_2,
            are_stored=predicted is not work.momentum_2.array,
            predicted=predicted,
            fluxes=work.fluxes,
            adds_last_term=self._stores_correction,
            flux_correction=work.flux_correction,
            advected=work.advected,
        )
        self._report_pressure(stage, stage.tau, p0_change)
        if self.diffusion:
            self.diffusion.measure_changes(stage.step.dt, work.advected.velocity)

    def _finish(self, stage: Stage, work: Workspace, p0_change: float) -> tuple[float, float]:
        """9. Move the mass of the flux correction, (dt - tau) Phi_1 + tau Phi_2 - dt Phi_half.

        Then accept the new state, or raise StageFailed. Return the largest speed over width on any
        face, and the largest Mach number.
        """
        state, step, gas = self._state, stage.step, self._next_gas(stage, p0_change)
        corrected = work.flux_correction, work.advected, work.advected_rho_theta
        if self._tracers:
            self._tracers.correct(step.tau, work.fluxes, *corrected)
        for observer in self._observers:
            observer.add_flux_correction(step.tau, *corrected)
        self.walls.impose(work.advected.velocity)
        self._kernels.finish_step(
            next_gas=gas,
            step=step,
            lead=stage.lead,
            p0_change=p0_change,
            offset=stage.known_p0_change - p0_change,
            state=state.primitive,
            advected=work.advected,
            fluxes=work.fluxes,
            missing_flux=0.0 if self._stores_correction else 1 + p0_change,
            flux_correction=work.flux_correction,
            advected_rho_theta=work.advected_rho_theta,
            earlier=work.pressure_1,
            pressure=work.pressure_2,
            eos_drift=work.eos_drift,
            has_guess=self.pressure.needs_guess,
            pressure_rate=work.pressure_rate,
            next_rho_theta=work.rho_theta,
            result=work.next_state,
        )
        reduced = self._backend.read_maxima(EXTREMES + 3)
        extremes = Extremes.of(reduced[:EXTREMES])
        *face_rates, rho_u2 = reduced[EXTREMES:].tolist()
        if not extremes.unphysical:
            terms = self._expansion, self.diffusion
            extremes = self.walls.redistribute(step, gas, p0_change, work, *terms) or extremes
        # A flow that starts from rest can outrun the step that was chosen for it.
        if extremes.unphysical or step.dt * max(face_rates) > REJECTION_CFL:
            raise StageFailed(work.next_state)

        self.walls.accept(gas)
        state.gas.p0 = gas.p0
        state.accept(work.next_state, extremes)
        for observer in self._observers:
            observer.end_step(step.dt, self.sources.acceleration, 0)
        self._motion.end_step(stage.start_time, step.dt)
        if self.pressure.solver.has_dirichlet:
            relaxation = self._domain.ghosts.relaxation
            relaxation.relax(state.gas, self._ghosts.table.values, state.primitive, False, step.dt)
        for term in reversed(self.terms):
            term.accept(step.dt, p0_change, self.sources)
        if self._tracers:
            self._tracers.accept(step.dt)
        return max(face_rates), math.sqrt(rho_u2 / rho_c2(gas, gas.p0 + extremes.q_min))

    def _next_gas(self, stage: Stage, p0_change: float) -> Gas:
        """Return the gas with the thermodynamic pressure that the step ends at."""
        gas = Gas.from_buffer_copy(self._state.gas)
        if self.pressure.solver.has_dirichlet:
            gas.p0, _ = self._ghosts.dirichlet_p0(stage.time)
        elif self._expansion and self._ghosts.mesh.closed:
            gas.p0 += gas.p0 * self._expansion.closed_box_gain(stage.known_p0_change, p0_change)
        else:
            gas.p0 += gas.p0 * pressure_change(gas, p0_change)
        return gas
