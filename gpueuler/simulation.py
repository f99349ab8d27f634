"""The time loop, under the caller's control."""

import math
from typing import TYPE_CHECKING

import numpy as np

from gpueuler.backends import open_backend
from gpueuler.case.reader import CaseSource, load_case
from gpueuler.diagnosis import describe_collapse, describe_failure
from gpueuler.errors import CaseError, RunError, suggestion
from gpueuler.flow import Flow, StageFailed
from gpueuler.memory import require_memory
from gpueuler.mesh import Mesh
from gpueuler.ranks import launched_ranks
from gpueuler.schedule import landing_step
from gpueuler.schemes import METHODS
from gpueuler.snapshot import BASIC_FIELDS, FIELDS, Snapshot, add_rows

if TYPE_CHECKING:
    from gpueuler.output.checkpoint import Checkpoint

MOST_HALVINGS = 30


class Simulation:
    """A case in memory, which steps when asked and writes nothing.

    `case` is a path, a shipped case's name, a dictionary of tables, or a `Case`. Under mpiexec
    every rank makes the same calls, and `y` and `fields` cover that rank's rows.
    """

    def __init__(
        self,
        case: CaseSource,
        backend: str = "auto",
        *,
        threads: int | None = None,
        device: int | None = None,
        _checkpoint: "Checkpoint | None" = None,
    ) -> None:
        ranks = launched_ranks()
        with ranks.together():
            self.case = load_case(case)
            mesh = Mesh.of(self.case, ranks.rank, ranks.size)
        with ranks.together():
            opened = open_backend(backend, ranks, threads, device)
        require_memory(self.case, mesh, opened, implicit=False)
        with ranks.together():
            self._flow = flow = Flow(self.case, mesh, opened)
        self.x = self.case.centres(0)
        self.y = self.case.centres(1)[mesh.rows.start : mesh.rows.stop]
        self.time, self.steps, self.acoustic_cfl = 0.0, 0, 0.0
        self._usual_step = 0.0
        if _checkpoint is not None:
            self._method = _checkpoint.restore(flow)
            self.time, self.steps, self.acoustic_cfl = _checkpoint.clock
            return
        flow.load_initial_state()
        self._method = METHODS[self.case.method](flow, None)
        if flow.survey.unphysical:
            raise CaseError(
                f"{self.case.origin}: initial: the pressure is lost to rounding beside the kinetic "
                f"energy or p0, or a value overflows"
            )

    @property
    def backend(self) -> str:
        return self._flow.backend.name

    @property
    def regime(self) -> str:
        """ "low-Mach", "compressible" or, for `dual`, "blended"."""
        return self._method.regime.label

    def step(self, until: float | None = None) -> float:
        """Take one step that does not pass `until`, by default time.end, and return its size."""
        until = self.case.end if until is None else until
        if not self.time < until < math.inf:
            raise ValueError(f"cannot step from t = {self.time} to {until}; pass a later `until`")
        try:
            return self._step(until)
        except RunError as error:
            raise RunError(f"step {self.steps + 1}, t = {self.time:.6g}: {error}") from None

    def advance(self, until: float | None = None) -> None:
        """Step to exactly `until`, by default time.end."""
        until = self.case.end if until is None else until
        while self.time < until:
            self.step(until)

    def fields(self, *names: str) -> dict[str, np.ndarray]:
        """Copies of shape (ny, nx): rho, u, v, p and p2, or else the fields that are named."""
        for name in (name for name in names if name not in FIELDS):
            raise ValueError(f"unknown field {name}; {suggestion(name, FIELDS)}")
        names = names or BASIC_FIELDS
        blocks = [fields for _, fields, _ in Snapshot(self._flow, self.time).blocks(names)]
        return {name: np.vstack([block[name] for block in blocks]) for name in names}

    def totals(self) -> dict[str, float]:
        """Mass, momentum_x, momentum_y, energy and kinetic_energy of the whole domain."""
        own = np.hstack([totals for _, _, totals in Snapshot(self._flow, self.time).blocks(())])
        return add_rows(self._flow.backend.ranks.everyones(own))

    def _step(self, until: float) -> float:
        case, method, remaining = self.case, self._method, until - self.time
        regime = method.regime
        stable = method.stable_step(self.time)
        crossing = method.sound_crossing_time(self.time)
        if method.regime != regime:
            self._usual_step = 0.0
        if self.steps < case.startup_steps:
            stable = case.startup_dt
        else:
            self._watch_for_collapse(stable)
        if case.acoustic_cfl is not None:
            stable = min(stable, case.acoustic_cfl * crossing)
        if self._flow.boundaries.open.unsteady and not self._flow.conserved:
            stable = min(stable, self._forcing_step(stable, remaining))
        dt = landing_step(stable, remaining, method.landing_steps)
        for halvings_left in range(MOST_HALVINGS if method.may_halve else 0, -1, -1):
            try:
                method.advance(self.time, dt)
                break
            except StageFailed as failure:
                if not halvings_left:
                    raise RunError(describe_failure(self._flow, failure.state)) from None
                dt /= 2
                self._watch_for_collapse(dt)
        self.time = until if dt == remaining else self.time + dt
        self.steps += 1
        self.acoustic_cfl = dt / crossing
        return dt

    def _forcing_step(self, stable: float, remaining: float) -> float:
        """A slow flow's step says nothing of how fast its boundaries are about to change."""
        dt = min(stable, remaining)
        for _ in range(MOST_HALVINGS):
            ahead = [self._method.outlook(self.time + share * dt) for share in (0.382, 0.707, 1)]
            allowed = min(self._flow.crossing_time(*survey.speeds) for survey in ahead)
            if dt <= 1.25 * self.case.cfl * allowed:
                break
            stable = dt = dt / 2
        return stable

    def _watch_for_collapse(self, dt: float) -> None:
        """A step has collapsed if it suddenly fell a thousandfold, or cannot reach the end."""
        steps_left = (self.case.end - self.time) / dt if dt > 0 else math.inf
        fell = dt < 1e-3 * self._usual_step and steps_left > 1e5
        if fell or steps_left > 1e11 or self.time + dt == self.time:
            raise RunError(describe_collapse(self._flow, dt))
        # A gas at rest allows any step, which is no measure for later ones.
        self._usual_step = max(0.99 * self._usual_step, dt if dt < self.case.end else 0.0)
