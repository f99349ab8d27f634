"""The low-Mach regime: what it takes over, what it remembers, and when it starts afresh."""

import dataclasses
import math
from typing import Any

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.bodies.low_mach import LowMachWalls
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.low_mach.planes import Part
from gpueuler.methods.adaptive.low_mach.step import LowMachStep
from gpueuler.methods.adaptive.low_mach.step_size import (
    MOST_GROWTH,
    OPENING,
    SLIVER,
    StepHistory,
    is_jolted,
    stable_step,
)
from gpueuler.methods.adaptive.regime.sound_in_state import Motion, MotionSplitter
from gpueuler.methods.adaptive.terms.chosen import Terms
from gpueuler.methods.adaptive.terms.low_mach import LowMachTerms
from gpueuler.methods.base import renamed
from gpueuler.methods.memory import require_memory
from gpueuler.physics.extremes import Extremes

# Departures of the pressure, over p0: one that a start is not left with, since the series would
# lose digits; and one at which an atmosphere that has warmed or mixed gets a new background.
FAR, STALE = 0.01, 0.03
STALE_AGAIN = 1.5  # times the departure that a new background leaves


class LowMach:
    """The low-Mach regime, with what it remembers from step to step."""

    def __init__(self, flow: Flow, terms: Terms, remembered: dict[str, Any] | None) -> None:
        require_memory(flow.case, flow.mesh, flow.backend, implicit=True)
        self._flow, self._ghosts, past = flow, LowMachGhosts(flow), remembered or {}
        self._terms = (
            LowMachTerms(flow, self._ghosts, terms, past.get("limits"))
            if flow.case.has_terms
            else None
        )
        self._walls = (
            LowMachWalls(flow, terms.redistribution, terms.tracers)
            if terms.redistribution
            else None
        )
        self._step = LowMachStep(flow, self._ghosts, self._terms, terms.tracers, self._walls)
        self.solver = self._step.stages.solver
        self._stale = past.get("stale", STALE)
        self._history: StepHistory | None = None  # without one, a step makes a fresh start
        self._owed = 0.0  # the slivers of time that the state is behind
        self.has_sound = False  # which the next step is to damp, so that it may not be short
        self._is_to_project = past.get("projects", False)
        if remembered:
            self.has_sound = remembered["has_sound"]
            flow.sides.recall_free(tuple(remembered["ambient"]), remembered["entropies"])
            self._owed = remembered["owed"]
            self._history = remembered["history"] and StepHistory(
                **renamed(remembered["history"], rise_rate="p0_rate")
            )

    def memory(self) -> dict[str, Any]:
        history = self._history and dataclasses.asdict(self._history)
        return self._ghosts.memory() | {
            "owed": self._owed,
            "projects": self._is_to_project,
            "has_sound": self.has_sound,
            "history": history,
            "limits": self._terms and dataclasses.asdict(self._terms.limits),
            "stale": self._stale,
        }

    def planes(self) -> dict[str, DeviceArray]:
        of_terms = self._terms.planes() if self._terms and not self._flow.conserved else {}
        return of_terms | (self._step.planes() if self._history else {})

    def enter(self, time: float) -> None:
        """Take over a primitive state."""
        self._flow.fit_levels()
        with self._flow.levelled():
            self._enter(time)

    def _enter(self, time: float) -> None:
        flow = self._flow
        if self._departure > FAR and flow.background.is_layered:
            self._refit()
        elif self._departure > FAR:
            flow.move_p0(flow.gas.p0 + 0.5 * (flow.extremes.q_min + flow.extremes.q_max))
        self._ghosts.hold_free_sides()
        if flow.bodies:
            flow.bodies.losses.forget()
        if flow.sides.hold_pressure:
            flow.ghosts.lag.catch_up(flow.edge_states())
        if self._terms:
            self._terms.enter(time)

    @property
    def _departure(self) -> float:
        return max(self._flow.extremes.q_max, -self._flow.extremes.q_min) / self._flow.gas.p0

    def _refit(self) -> None:
        self._flow.fit_background()
        self._step.stages.follow_background()
        if self._walls:
            self._walls.follow_background()
        self._stale, self._history = max(STALE, STALE_AGAIN * self._departure), None

    @property
    def free_pressure(self) -> float | None:
        return self._ghosts.free_pressure

    def split_motion(self, time: float) -> Motion:
        """Measure the sound in the state. A fresh start must follow."""
        with self._flow.levelled():
            return self._splitter().split(time)

    def _splitter(self) -> MotionSplitter:
        if self._terms and self._terms.forces:
            self._terms.forces.planes.fill(0)  # sound is what the pressure alone would push
        planes = self._step.pool.during(Part.SOLVE_FIRST)
        return MotionSplitter(self._flow, self._ghosts, self.solver, self._step.weights, planes)

    def step_over_sound(self, is_audible: bool, may_jar: bool) -> None:
        """Have the next step remove the state's sound, if it has any; or if it `may_jar` with its
        sides, and does. Steps that the user keeps short are to resolve it instead."""
        self.has_sound = is_audible
        is_skipped = self._flow.case.time.acoustic_cfl is None
        self._is_to_project = is_skipped and (is_audible or (may_jar and self._ghosts.start_jars()))

    @property
    def last_mach(self) -> float | None:
        """The greatest Mach number, if the last step found it."""
        return self._history.mach if self._history else None

    def forget(self) -> None:
        """Make the next step a fresh start."""
        self._history, self._owed = None, 0.0

    @property
    def opening_share(self) -> float:
        return 1.0 if self._history or self._owed or self.has_sound else OPENING

    @property
    def longest_to_go_on(self) -> float:
        """A longer step is a fresh start."""
        return MOST_GROWTH * self._history.usual_step if self._history else math.inf

    def stable_step(self, with_sides: Extremes) -> float:
        advective = min(
            stable_step(self._flow, self._history, with_sides),
            self._flow.case.time.max_dt or math.inf,
        )
        return min(advective, self._terms.longest_step) if self._terms else advective

    @property
    def accurate_step(self) -> float:
        return self._terms.limits.diffusion.step if self._terms else math.inf

    def steps_of_diffusion(self) -> float:
        return self._terms.limits.diffusion.expected_steps(self._flow) if self._terms else 0.0

    def remove_sound(self, time: float) -> None:
        """Project the velocities, if the next step is to begin with that."""
        if self._is_to_project:
            with self._flow.levelled():
                self._splitter().remove_sound(time - self._owed)
            self._is_to_project, self._history = False, None

    def advance(self, time: float, dt: float, with_sides: Extremes) -> None:
        history, usual = self._history, min(self.stable_step(with_sides), self.accurate_step)
        if history:
            usual = min(history.usual_step, usual)
        elif usual == math.inf:
            usual = dt / OPENING
        time, dt = time - self._owed, dt + self._owed
        if dt < SLIVER * math.sqrt(self._flow.backend.rounding) * min(
            usual, self._flow.case.time.end
        ):
            self._owed = dt
            return
        # Where there are other forces, a steep pressure may only be balancing them.
        if dt > self.longest_to_go_on or (
            not self._terms and is_jolted(self._flow, dt, with_sides)
        ):
            history = None
        self._history = None  # a step that fails has spoilt its planes
        with self._flow.levelled():
            self._history = self._step.take(time, dt, max(usual, dt), history, with_sides)
        self._owed, self.has_sound = 0.0, False
        if self._walls:
            self._walls.require_digits()
        if (
            self._flow.background.is_layered
            and not self.solver.has_dirichlet
            and self._departure > self._stale
        ):
            self._refit()
