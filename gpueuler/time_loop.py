"""The time loop: it sizes each step, lands on given times, retries failures and calls monitors."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpueuler.backends import open_backend, start_ranks
from gpueuler.case.meshing import mesh_of
from gpueuler.case.reader import CaseSource, load_case
from gpueuler.errors import CaseError, RunError, suggestion
from gpueuler.flow import Domain, StageFailed, State
from gpueuler.flow.diagnosis import describe_collapse, describe_failure
from gpueuler.flow.fields import BASIC_FIELDS, DERIVATIVES, FIELDS, HostState, add_rows
from gpueuler.flow.initial import load_initial_state
from gpueuler.memory import estimate_memory
from gpueuler.methods import method_of
from gpueuler.methods.steady.method import Steady
from gpueuler.monitors.averages import Averages
from gpueuler.monitors.base import Monitor
from gpueuler.monitors.boundary_layers import BoundaryLayers
from gpueuler.monitors.free_sides import FreeSideDrift
from gpueuler.monitors.loads import Loads
from gpueuler.monitors.peaks import PeakFields, ProbeExtremes
from gpueuler.monitors.stagnation import StagnationPressure
from gpueuler.monitors.steady_state import SteadyState
from gpueuler.monitors.weak_sources import WeakSources
from gpueuler.motion import GridMotion
from gpueuler.restart import Registry, SavedRun
from gpueuler.storage import FieldOwner

MAX_HALVINGS = 30
SAMPLE_FRACTIONS = 0.382, 0.707, 1  # of a step, at which the boundaries' coming speeds are sampled
MAX_CFL_EXCESS = 1.25  # the factor by which those speeds may exceed the CFL number
MAX_GAINED_CFL = 0.2  # the fraction of the CFL number that a moving grid may gain in one step
# A step has collapsed if it falls to COLLAPSE times the typical one with MANY_STEPS to go, or if
# ENDLESS_STEPS would be needed.
COLLAPSE, MANY_STEPS, ENDLESS_STEPS = 1e-3, 1e5, 1e11
# The room in the count n of steps to an output time is SPARE_STEPS n^2, up to MAX_SPARE_STEPS.
SPARE_STEPS, MAX_SPARE_STEPS, STEP_ROUNDING = 5e-4, 0.5, 1e-12
TYPICAL_STEP_DECAY = 0.99  # after each shorter step


def build_domain(
    case: CaseSource, backend: str = "auto", threads: int | None = None, device: int | None = None
) -> Domain:
    """Check a case, open a back end, make sure that the run fits, and build this rank's domain."""
    ranks = start_ranks(backend, device)
    with ranks.together():
        checked = load_case(case)
        mesh = mesh_of(checked, ranks.rank, ranks.size)
    with ranks.together():
        cells, precision = math.prod(checked.grid.cells), checked.scheme.number_type
        opened = open_backend(backend, ranks, threads, device, cells, precision)
    memory = estimate_memory(checked, mesh, opened.name)
    memory.require(opened, implicit=False)
    with ranks.together():
        return Domain(checked, mesh.with_tables(opened.hold_metric), opened, memory)


class TimeLoop(FieldOwner):
    """A run in memory: its domain, state, method, monitors and clock."""

    def __init__(self, domain: Domain, saved: SavedRun | None = None) -> None:
        """Start at the case's initial state, or resume from a checkpoint."""
        self.domain, self.case, self.registry = domain, domain.case, Registry(saved)
        x, y = domain.centres()
        self.x, self.y = x[0], y[:, 0]
        self.time, self.steps, self.acoustic_cfl, self._typical_step = 0.0, 0, 0.0, 0.0
        with domain.backend.ranks.together():
            self.state = state = State(domain)
        self.registry.register("clock", self)
        self.registry.register("state", state)
        if domain.motion:
            self.registry.register("motion", domain.motion)
        self.loads, method = Loads(domain, state, self.registry), method_of(self.case)
        if saved:
            self.registry.load_arrays()
            state.update_extremes()
            self.method = method.resume(domain, state, self.registry, self.loads)
        else:
            ranges = load_initial_state(domain, state)
            self.method = method.start(domain, state, self.registry, self.loads, ranges)
            if state.extremes.unphysical:
                raise CaseError(
                    f"{self.case.origin}: initial: the pressure is lost to rounding beside the "
                    f"kinetic energy or p0, or a value overflows"
                )
        self._add_monitors()
        self.registry.load_arrays()

    def _add_monitors(self) -> None:
        domain, state, forcing = self.domain, self.state, self.method.forcing
        case, is_adaptive = domain.case, forcing is not None
        self._averages = Averages(domain, state) if case.averaged else None
        self._peaks = PeakFields(domain, state) if case.output.peaks else None
        self.probe_extremes = ProbeExtremes(domain, state) if is_adaptive and case.probes else None
        self._steady_state = (
            SteadyState(domain, state, forcing) if forcing and case.time.steady else None
        )
        drift = FreeSideDrift(domain, state) if is_adaptive and domain.sides.free else None
        named = {
            "free_side_drift": drift,
            "averages": self._averages,
            "peaks": self._peaks,
            "probe_extremes": self.probe_extremes,
            "steady_state": self._steady_state,
        }
        # These only warn, and so keep nothing in a checkpoint.
        self._monitors: list[Monitor] = []
        if case.is_viscous:
            self._monitors.append(BoundaryLayers(domain, state, self.time))
        if StagnationPressure.is_needed(case):
            self._monitors.append(StagnationPressure(domain, state))
        if case.scheme.number_type == "float32" and not case.steady_solver:
            self._monitors.append(WeakSources(domain, state))
        for name, monitor in named.items():
            if monitor:
                self._monitors.append(monitor)
                self.registry.register(name, monitor, may_be_new=monitor is self._steady_state)

    @classmethod
    def start(
        cls,
        case: CaseSource,
        backend: str = "auto",
        threads: int | None = None,
        device: int | None = None,
    ) -> "TimeLoop":
        """Return a loop at a case's initial state."""
        return cls(build_domain(case, backend, threads, device))

    def save(self) -> dict[str, Any]:
        return {"time": self.time, "steps": self.steps, "acoustic_cfl": self.acoustic_cfl}

    def load(self, saved: dict[str, Any]) -> None:
        self.time = saved["time"]
        self.steps = saved["steps"]
        self.acoustic_cfl = saved["acoustic_cfl"]

    @property
    def regime(self) -> str:
        return self.method.regime.label

    @property
    def residual(self) -> float:
        """The relative change that is still expected; infinite unless a steady state is sought."""
        if isinstance(self.method, Steady):
            return self.method.convergence.residual
        return self._steady_state.residual if self._steady_state else math.inf

    @property
    def is_steady(self) -> bool:
        return self.residual <= (self.case.steady_tolerance or -1.0)

    def step(self, until: float | None = None) -> float:
        """Take one step that does not pass `until`, and return its length."""
        until = self.case.time.end if until is None else until
        if not self.time < until < math.inf:
            raise ValueError(f"cannot step from t = {self.time} to {until}; pass a later `until`")
        try:
            return self._step(until)
        except RunError as error:
            raise RunError(f"step {self.steps + 1}, t = {self.time:.6g}: {error}") from None

    def advance(self, until: float | None = None) -> None:
        while self.goes_on(until):
            self.step(until)

    def goes_on(self, until: float | None) -> bool:
        """Return whether another step is due. Without `until`, a steady state ends the run too."""
        if until is None:
            return self.time < self.case.time.end and not self.is_steady
        return self.time < until

    def take_new_state(self) -> None:
        """Go on from values that were set from outside, after which any step may be needed."""
        self._typical_step = 0.0
        for monitor in self._monitors:
            monitor.reset()
        self.method.take_new_state(self.time)

    def snapshot(self, names: Iterable[str] = ()) -> HostState:
        """Start copying the present state to the host, with what these fields need."""
        readers = [self._peaks.begin_download()] if self._peaks else []
        if self._averages:
            readers.append(self._averages.begin_download(self.time, self.is_steady))
        has_derivatives = not DERIVATIVES.isdisjoint(names)
        return HostState(self.domain, self.state, self.time, readers, has_derivatives)

    def require_fields(self, names: tuple[str, ...]) -> None:
        known = [*FIELDS, *self.case.own_fields]
        for name in (name for name in names if name not in known):
            raise ValueError(f"unknown field {name}; {suggestion(name, known)}")

    def fields(self, *names: str) -> dict[str, np.ndarray]:
        self.require_fields(names)
        names = names or (*BASIC_FIELDS, *self.case.own_fields)
        blocks = [fields for _, fields, _ in self.snapshot(names).blocks(names)]
        return {name: np.vstack([block[name] for block in blocks]) for name in names}

    def totals(self) -> dict[str, float]:
        own = np.hstack([totals for _, _, totals in self.snapshot().blocks(())])
        return add_rows(self.domain.backend.ranks.everyones(own))

    def longest_step(
        self, remaining: float, is_fixed: bool = False, is_next: bool = False
    ) -> tuple[float, float]:
        """Return the step that all rules allow, and the time that sound takes to cross a cell.

        is_fixed: whether `time.startup_dt` applies.
        is_next: whether the step is about to be taken, so that transient limits apply too.
        """
        case, method = self.case, self.method
        regime = method.regime
        stable, acoustic_time = method.stable_step(self.time), self.state.acoustic_time(self.time)
        if method.regime != regime:
            self._typical_step = 0.0
        fraction = method.startup_fraction if is_next and not is_fixed else 1.0
        if is_fixed:
            stable = min(case.time.startup_dt, case.time.max_dt or math.inf)
        else:
            self._watch_for_collapse(stable, method.accurate_step)
            stable = min(stable, method.accurate_step) if is_next else stable
        if not method.is_forced_in_time:
            stable *= fraction
        if case.time.acoustic_cfl is not None:
            stable = min(stable, case.time.acoustic_cfl * acoustic_time)
        if self.domain.motion and not self.state.is_conserved:
            stable = min(
                stable, self._step_for_coming_motion(self.domain.motion, stable, remaining)
            )
        if method.is_forced_in_time:
            if self.domain.sides.is_unsteady and not self.state.is_conserved:
                stable = min(stable, self._step_for_coming_speeds(stable, remaining))
            resolving = fraction * method.forcing_step(self.time, min(stable, remaining))
            stable = resolving if resolving < remaining else stable
        return stable, acoustic_time

    def _step(self, until: float) -> float:
        if self.case.steady_solver:
            return self._iterate()
        if self.time < (averaging := self.case.output.average_from or 0.0):
            until = min(until, averaging)
        method, remaining = self.method, until - self.time
        is_fixed = self.steps < self.case.time.startup_steps
        stable, acoustic_time = self.longest_step(remaining, is_fixed, True)
        if method.evens_steps and not is_fixed:
            dt = _even_step(stable, remaining, stable == self.case.time.max_dt, method.parity)
        else:
            dt = _landing_step(stable, remaining)
        for monitor in self._monitors:
            monitor.before_step(self.time)
        for halvings_left in range(MAX_HALVINGS if method.may_halve else 0, -1, -1):
            try:
                method.advance(self.time, dt)
                break
            except StageFailed as failure:
                if not halvings_left:
                    raise RunError(
                        describe_failure(self.domain, self.state, failure.field)
                    ) from None
                dt /= 2
                if self.steps:  # an impulsive start may need any step, and be over at once
                    self._watch_for_collapse(dt)
        for monitor in self._monitors:
            monitor.after_step(self.time, dt)
        self.time = until if dt == remaining else self.time + dt
        self.steps += 1
        self.acoustic_cfl = dt / acoustic_time
        return dt

    def _iterate(self) -> float:
        """Take one iteration of the steady solver, which counts as a unit of time."""
        try:
            self.method.advance(self.time, 1.0)
        except StageFailed as failure:
            raise RunError(describe_failure(self.domain, self.state, failure.field)) from None
        for monitor in self._monitors:
            monitor.after_step(self.time, 1.0)
        self.time, self.steps = self.time + 1, self.steps + 1
        return 1.0

    def _step_for_coming_speeds(self, stable: float, remaining: float) -> float:
        """Shorten a low-Mach step for the speeds that the boundaries are about to have."""
        dt, state = min(stable, remaining), self.state
        for _ in range(MAX_HALVINGS):
            coming = [state.extremes_with_sides(self.time + own * dt) for own in SAMPLE_FRACTIONS]
            allowed = min(state.advective_time(extremes, 0.0) for extremes in coming)
            if dt <= MAX_CFL_EXCESS * self.case.time.cfl * allowed:
                break
            stable = dt = dt / 2
        return stable

    def _step_for_coming_motion(self, motion: GridMotion, stable: float, remaining: float) -> float:
        """Shorten a low-Mach step for the speed that the grid gains in it, even from rest."""
        dt = min(stable, remaining)
        for _ in range(MAX_HALVINGS):
            rate = max(motion.rate_of_change(self.time + own * dt) for own in SAMPLE_FRACTIONS[::2])
            if dt * rate <= MAX_GAINED_CFL * self.case.time.cfl:
                break
            stable = dt = dt / 2
        return stable

    def _watch_for_collapse(self, dt: float, accurate: float = math.inf) -> None:
        """Raise RunError if the step has suddenly collapsed, or cannot reach the end."""
        steps_left = (self.case.time.end - self.time) / dt if dt > 0 else math.inf
        has_fallen = dt < COLLAPSE * self._typical_step and steps_left > MANY_STEPS
        has_fallen &= not self.case.sources_of_state  # which may ignite
        if has_fallen or steps_left > ENDLESS_STEPS or self.time + dt == self.time:
            raise RunError(describe_collapse(self.domain, self.state, dt))
        # A gas at rest allows any step, and so does one that has yet to feel a hot wall. Neither is
        # a measure for later steps.
        taken = min(dt, accurate) if dt < self.case.time.end else 0.0
        self._typical_step = max(TYPICAL_STEP_DECAY * self._typical_step, taken)


def _even_step(stable: float, remaining: float, is_constant: bool, parity: int | None) -> float:
    """Return the next of some equal steps that end on an output time.

    A discrete steady state depends slightly on the step, so a sudden change of the step makes the
    forces jump. Unless the limit `is_constant`, the count leaves room for it to fall a little. That
    room shrinks towards the output time, so that any further step is added long before it.
    The count is even or odd as `parity` asks, if it does.
    """
    count = remaining / stable
    if not 1 < count < ENDLESS_STEPS:
        return min(remaining, stable)
    if is_constant:
        return remaining / math.ceil(count * (1 - STEP_ROUNDING))
    steps = math.ceil(count + min(MAX_SPARE_STEPS, SPARE_STEPS * count**2))
    return remaining / (steps if parity is None else steps + (steps + parity) % 2)


def _landing_step(stable: float, remaining: float) -> float:
    """Return the next step, such that the last two before an output time are equal.

    A tiny last step would spoil the pressure of the paper's methods, whose error grows as 1 / dt.
    """
    if remaining <= stable:
        return remaining
    return remaining / 2 if remaining < 2 * stable else stable
