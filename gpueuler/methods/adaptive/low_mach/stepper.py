"""The low-Mach regime between its steps: how it takes over a state, and when it starts afresh."""

import dataclasses
import math
from typing import Any

from gpueuler.flow import Component, Domain, State
from gpueuler.flow.initial import fit_background
from gpueuler.flow.measurements import reset_relaxation
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.low_mach.projection import Motion, Projection
from gpueuler.methods.adaptive.low_mach.stage import THETA
from gpueuler.methods.adaptive.low_mach.step import LowMachStep
from gpueuler.methods.adaptive.low_mach.step_size import StepHistory, advective_step
from gpueuler.methods.adaptive.motion.free_body import FreeBody
from gpueuler.methods.adaptive.regime.variation import domain_crossing_time
from gpueuler.methods.adaptive.terms.base import Terms
from gpueuler.physics.extremes import Extremes
from gpueuler.restart import from_saved

STARTUP_FRACTION = 1 / 8  # of a step, for a start-up step: it is of first order, and excites sound
NEARLY_FULL = 0.98  # a step of this fraction of the typical one counts as full, which costs less
MAX_STEP_GROWTH = 3  # beyond this factor, the last step's rates are no guide
MAX_IMPULSE = 0.25  # of the flow's speed, that the pressure may add in one stage
# Times a typical step and sqrt(rounding): in a shorter step, rounding would swamp the pressure.
MIN_STEP = 0.67
# Of p0: the largest perturbation with which the regime starts, so that the series for P is exact;
# and that at which an atmosphere that has warmed or mixed gets a new background.
MAX_INITIAL_PERTURBATION, REFIT_PERTURBATION = 0.01, 0.03
REFIT_MARGIN = 1.5  # times the perturbation that a new background leaves, before the next one


class LowMachStepper(Component):
    """Takes low-Mach steps, and owns what one of them leaves for the next."""

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        domain.memory.require(domain.backend, implicit=True)
        super().__init__(domain, state)
        self._ghosts = LowMachGhosts(domain, state)
        self._step = step = LowMachStep(domain, state, terms, self._ghosts)
        self.solver, self._body = step.pressure.solver, terms.get(FreeBody)
        self._history: StepHistory | None = None  # without one, the next step is a start-up step
        self._deferred_time = 0.0  # of steps that were too short to take, and join the next
        self._has_sound = False  # which the next step must damp, and so may not be short
        self._needs_projection = False
        self._refit_threshold = REFIT_PERTURBATION
        register = terms.registry.register
        register("low_mach", self)
        register("low_mach.sources", step.sources, has_arrays=lambda: not state.is_conserved)
        # The restart fields are the same memory in both workspaces.
        workspace = step.workspaces[state.work]
        register("low_mach.workspace", workspace, has_arrays=lambda: self._history)
        if step.pressure.offset:
            register(
                "low_mach.stage_offset", step.pressure.offset, has_arrays=lambda: self._history
            )
        if step.diffusion and not (state.is_conserved or step.diffusion.has_limit):
            self._ghosts.fill_state(state.primitive, 0.0, is_impulsive=True)
            step.diffusion.enter(0.0, step.sources)

    def save(self) -> dict[str, Any]:
        return {
            "free_sides": self._ghosts.save(),
            "deferred_time": self._deferred_time,
            "needs_projection": self._needs_projection,
            "has_sound": self._has_sound,
            "refit_threshold": self._refit_threshold,
            "history": self._history and dataclasses.asdict(self._history),
        }

    def load(self, saved: dict[str, Any] | None) -> None:
        if saved is None:
            if not self._state.is_conserved:
                self.enter(0.0)
            return
        self._ghosts.load(saved["free_sides"])
        self._deferred_time, self._has_sound = saved["deferred_time"], saved["has_sound"]
        self._needs_projection = saved["needs_projection"]
        self._refit_threshold = saved["refit_threshold"]
        self._history = saved["history"] and from_saved(StepHistory, saved["history"])

    def enter(self, time: float) -> None:
        """Take over the state, which is converted to primitive form."""
        domain, state = self._domain, self._state
        state.set_form(conserved=False)
        state.fit_sealed_pressures()
        with state.normalised():
            if self._perturbation > MAX_INITIAL_PERTURBATION and domain.background.is_stratified:
                self.refit_background()
            elif self._perturbation > MAX_INITIAL_PERTURBATION:
                state.move_p0(state.gas.p0 + 0.5 * (state.extremes.q_min + state.extremes.q_max))
            self._ghosts.fix_free_sides()
            if domain.sides.any_fixes_pressure:
                reset_relaxation(domain, state)
            if self._body:
                self._body.measure_added_mass(self._projection())
            if self._step.terms:
                self._ghosts.fill_state(state.primitive, time, is_impulsive=True)
            for term in self._step.terms:
                term.enter(time, self._step.sources)

    def reset_history(self) -> None:
        """Make the next step a start-up step."""
        self._history, self._deferred_time = None, 0.0

    def refit_background(self) -> None:
        fit_background(self._domain, self._state)
        self._step.pressure.use_new_background()
        self._step.walls.use_new_background()
        self._refit_threshold = max(REFIT_PERTURBATION, REFIT_MARGIN * self._perturbation)
        self._history = None

    def measure_sound(self, time: float) -> Motion:
        """Split the motion into sound and incompressible flow. A start-up step must follow."""
        with self._state.normalised():
            return self._projection().split(time)

    def schedule_projection(self, has_sound: bool, check_boundaries: bool) -> None:
        """Have the next step begin with a projection of the velocity, if it needs one.

        It does if the state has sound or, with `check_boundaries`, if the velocity may violate an
        inflow or a wall. It never does if `time.acoustic_cfl` is set, since that asks for sound.
        """
        self._has_sound = has_sound
        self._needs_projection = self._case.time.acoustic_cfl is None and (
            has_sound or (check_boundaries and self._ghosts.may_be_impulsive())
        )

    @property
    def free_pressure(self) -> float | None:
        """The pressure that free sides fix, if any do."""
        return self._ghosts.free_pressure

    @property
    def last_mach(self) -> float | None:
        """The largest Mach number, if the last step found it."""
        return self._history.mach if self._history else None

    @property
    def startup_fraction(self) -> float:
        """The fraction of the longest step that the next one should take."""
        return 1.0 if self._history or self._deferred_time or self._has_sound else STARTUP_FRACTION

    @property
    def max_continuing_step(self) -> float:
        """The longest step that can use the history."""
        return MAX_STEP_GROWTH * self._history.typical_step if self._history else math.inf

    @property
    def accurate_step(self) -> float:
        """The step that resolves transient diffusion."""
        return self._step.diffusion.limit.step if self._step.diffusion else math.inf

    def expected_diffusive_steps(self) -> float:
        diffusion = self._step.diffusion
        return diffusion.limit.expected_steps(self._case) if diffusion else 0.0

    def max_step(self, time: float) -> float:
        return self._max_step(self._state.extremes_with_sides(time))

    def _max_step(self, with_sides: Extremes) -> float:
        history, rules = self._history, self._case.time
        face_rate = history.face_rate if history else None
        crossing_time = self._state.advective_time(with_sides, face_rate)
        step = min(advective_step(rules.cfl, crossing_time, history), rules.max_dt or math.inf)
        for term in self._step.terms:
            step = min(step, term.max_step)
        return min(step, self._body.max_step()) if self._body else step

    def advance(self, time: float, dt: float) -> None:
        state = self._state
        if self._needs_projection:
            with state.normalised():
                self._projection().remove_sound(time - self._deferred_time)
            self._needs_projection, self._history = False, None
        history, with_sides = self._history, state.extremes_with_sides(time)
        typical = min(self._max_step(with_sides), self.accurate_step)
        if history:
            typical = min(history.typical_step, typical)
        elif typical == math.inf:
            typical = dt / STARTUP_FRACTION

        time, dt = time - self._deferred_time, dt + self._deferred_time
        if dt < MIN_STEP * math.sqrt(self._backend.rounding) * min(typical, self._case.time.end):
            self._deferred_time = dt
            return
        if dt > self.max_continuing_step or self._has_pressure_impulse(dt, with_sides):
            history = None
        typical = dt if dt > NEARLY_FULL * typical else typical
        self._history = None  # a step that fails has overwritten the fields that go with it
        with state.normalised():
            self._history = self._step.take(time, dt, typical, history, with_sides)
        self._deferred_time, self._has_sound = 0.0, False

        self._step.walls.check_rounding()
        can_refit = self._domain.background.is_stratified and not self.solver.has_dirichlet
        if can_refit and self._perturbation > self._refit_threshold:
            self.refit_background()

    def _has_pressure_impulse(self, dt: float, with_sides: Extremes) -> bool:
        """Return whether the pressure would upset the flow within one stage, as that of sound does.

        The second-order step would then overshoot, and advection would keep the error.
        """
        if self._step.terms or self._domain.motion:  # a steep pressure may only be balancing them
            return False
        extremes, mach2 = self._state.extremes, self._state.gas.mach2
        gradient = (extremes.q_max - extremes.q_min) / domain_crossing_time(self._case, 1.0)
        max_impulse = MAX_IMPULSE * mach2 * with_sides.rho_max * max(with_sides.speeds)
        return THETA * dt * gradient > max_impulse

    @property
    def _perturbation(self) -> float:
        """The largest departure of the pressure from the background, over p0."""
        extremes = self._state.extremes
        return max(extremes.q_max, -extremes.q_min) / self._state.gas.p0

    def _projection(self) -> Projection:
        step = self._step
        if step.force:
            step.force.fill(0)  # sound is what the pressure alone would accelerate
        work = step.workspaces[self._state.work]
        return Projection(self._domain, self._state, self._ghosts, self.solver, step.kernels, work)
