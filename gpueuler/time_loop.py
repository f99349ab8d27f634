"""The time loop: it sizes each step, lands on a given time, and retries what fails."""

import math

import numpy as np

from gpueuler.backends import open_backend, start_ranks
from gpueuler.case.meshing import mesh_of
from gpueuler.case.reader import CaseSource, load_case
from gpueuler.errors import CaseError, RunError, suggestion
from gpueuler.flow.diagnosis import describe_collapse, describe_failure
from gpueuler.flow.fields import BASIC_FIELDS, FIELDS, HostState, add_rows
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.methods import METHODS
from gpueuler.methods.base import Method
from gpueuler.methods.memory import require_memory

MOST_HALVINGS = 30
LOOK_AHEAD = 0.382, 0.707, 1  # the shares of a step at which the sides' coming speeds are sampled
MOST_SPEEDING = 1.25  # the factor by which those may pass the CFL number
SUDDEN_FALL, MANY_STEPS, ENDLESS_STEPS = 1e-3, 1e5, 1e11  # the marks of a collapse
MEMORY = 0.99  # of the usual step, that is left after each shorter one


def allocate_flow(
    case: CaseSource, backend: str = "auto", threads: int | None = None, device: int | None = None
) -> Flow:
    """This rank's share of a case, with its memory but no values yet."""
    ranks = start_ranks(backend, device)
    with ranks.together():
        checked = load_case(case)
        mesh = mesh_of(checked, ranks.rank, ranks.size)
    with ranks.together():
        opened = open_backend(
            backend,
            ranks,
            threads,
            device,
            math.prod(checked.grid.cells),
            checked.scheme.number_type,
        )
    require_memory(checked, mesh, opened, implicit=False)
    with ranks.together():
        return Flow(checked, mesh.with_tables(opened.hold_metric), opened)


class TimeLoop:
    """A method with its clock."""

    def __init__(self, method: Method, clock: tuple[float, int, float] = (0.0, 0, 0.0)) -> None:
        self.method, self.flow, self.case = method, method.flow, method.flow.case
        self.time, self.steps, self.acoustic_cfl = clock
        rows = self.flow.mesh.rows
        self.x, self.y = (
            self.case.grid.centres(0),
            self.case.grid.centres(1)[rows.start : rows.stop],
        )
        self._usual_step = 0.0

    @classmethod
    def start(
        cls,
        case: CaseSource,
        backend: str = "auto",
        threads: int | None = None,
        device: int | None = None,
    ) -> "TimeLoop":
        """A loop at the case's initial state."""
        return cls.of_initial_state(allocate_flow(case, backend, threads, device))

    @classmethod
    def of_initial_state(cls, flow: Flow) -> "TimeLoop":
        flow.load_initial_state()
        method = METHODS[flow.case.scheme.method](flow, None)
        if flow.extremes.unphysical:
            raise CaseError(
                f"{flow.case.origin}: initial: the pressure is lost to rounding beside the kinetic "
                f"energy or p0, or a value overflows"
            )
        return cls(method)

    @property
    def regime(self) -> str:
        return self.method.regime.label

    def step(self, until: float | None = None) -> float:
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
        """Without a time to reach, a run also ends once it is steady."""
        return (
            self.time < self.case.time.end and not self.is_steady
            if until is None
            else self.time < until
        )

    @property
    def is_steady(self) -> bool:
        return self.method.residual <= (self.case.time.steady or -1.0)

    def take_new_state(self) -> None:
        """Go on from other values of the flow, beside which a far shorter step is no collapse."""
        self._usual_step = 0.0
        self.method.take_new_state(self.time)

    def require_fields(self, names: tuple[str, ...]) -> None:
        known = [*FIELDS, *self.case.own_fields]
        for name in (name for name in names if name not in known):
            raise ValueError(f"unknown field {name}; {suggestion(name, known)}")

    def fields(self, *names: str) -> dict[str, np.ndarray]:
        self.require_fields(names)
        names = names or (*BASIC_FIELDS, *self.case.own_fields)
        blocks = [fields for _, fields, _ in HostState(self.flow, self.time).blocks(names)]
        return {name: np.vstack([block[name] for block in blocks]) for name in names}

    def totals(self) -> dict[str, float]:
        own = np.hstack([totals for _, _, totals in HostState(self.flow, self.time).blocks(())])
        return add_rows(self.flow.backend.ranks.everyones(own))

    def longest_step(
        self, remaining: float, starting_up: bool = False, opening: bool = False
    ) -> tuple[float, float]:
        """What all the rules allow from here, and the time that sound takes to cross a cell.
        With `opening`, that includes the method's wish to begin gently."""
        case, method = self.case, self.method
        regime = method.regime
        stable = method.stable_step(self.time)
        crossing = method.sound_crossing_time(self.time)
        if method.regime != regime:
            self._usual_step = 0.0
        share = method.opening_share if opening and not starting_up else 1.0
        if starting_up:
            stable = min(case.time.startup_dt, case.time.max_dt or math.inf)
        else:
            self._watch_for_collapse(stable, method.accurate_step)
            stable = min(stable, method.accurate_step) if opening else stable
        if not method.is_forced_in_time:
            stable *= share
        if case.time.acoustic_cfl is not None:
            stable = min(stable, case.time.acoustic_cfl * crossing)
        if method.is_forced_in_time:
            if self.flow.sides.is_unsteady and not self.flow.conserved:
                stable = min(stable, self._step_for_coming_speeds(stable, remaining))
            resolving = share * method.forcing_step(self.time, min(stable, remaining))
            stable = resolving if resolving < remaining else stable
        return stable, crossing

    def _step(self, until: float) -> float:
        if self.time < (averaging := self.case.output.average_from or 0.0):
            until = min(until, averaging)
        method, remaining = self.method, until - self.time
        stable, crossing = self.longest_step(
            remaining, self.steps < self.case.time.startup_steps, True
        )
        dt = _landing_step(stable, remaining)
        for halvings_left in range(MOST_HALVINGS if method.may_halve else 0, -1, -1):
            try:
                method.advance(self.time, dt)
                break
            except StageFailed as failure:
                if not halvings_left:
                    raise RunError(describe_failure(self.flow, failure.state)) from None
                dt /= 2
                if self.steps:  # a jolt at the start may need any step, and be over at once
                    self._watch_for_collapse(dt)
        self.time = until if dt == remaining else self.time + dt
        self.steps += 1
        self.acoustic_cfl = dt / crossing
        return dt

    def _step_for_coming_speeds(self, stable: float, remaining: float) -> float:
        """Shorten a low-Mach step for the speeds that the sides are about to have."""
        dt = min(stable, remaining)
        for _ in range(MOST_HALVINGS):
            ahead = [
                self.method.extremes_with_sides(self.time + share * dt) for share in LOOK_AHEAD
            ]
            allowed = min(self.flow.advective_time(extremes, 0.0) for extremes in ahead)
            if dt <= MOST_SPEEDING * self.case.time.cfl * allowed:
                break
            stable = dt = dt / 2
        return stable

    def _watch_for_collapse(self, dt: float, accurate: float = math.inf) -> None:
        """Fail if the step suddenly fell a thousandfold, or cannot reach the end."""
        steps_left = (self.case.time.end - self.time) / dt if dt > 0 else math.inf
        fell = dt < SUDDEN_FALL * self._usual_step and steps_left > MANY_STEPS
        fell &= not self.case.sources_of_state  # which may ignite
        if fell or steps_left > ENDLESS_STEPS or self.time + dt == self.time:
            raise RunError(describe_collapse(self.flow, dt))
        # A gas at rest allows any step, and so does one that has yet to feel a hot wall. Neither is
        # a measure for later steps.
        taken = min(dt, accurate) if dt < self.case.time.end else 0.0
        self._usual_step = max(MEMORY * self._usual_step, taken)


def _landing_step(stable: float, remaining: float) -> float:
    """Share the last two steps before a snapshot equally. A sliver of a step would spoil the
    pressure of the paper's methods, whose error grows as 1 / dt."""
    if remaining <= stable:
        return remaining
    return remaining / 2 if remaining < 2 * stable else stable
