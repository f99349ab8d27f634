"""Steps a started run to its end, and keeps its files and its user up to date."""

import contextlib
import math
import signal
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from tqdm import tqdm

from gpueuler.driver.summary import Summary, drift_in
from gpueuler.errors import Interrupted, RunError
from gpueuler.output.history import History
from gpueuler.output.names import beside, checkpoint_path, history_path
from gpueuler.output.recorder import Recorder
from gpueuler.output.schedule import is_before, snapshot_times
from gpueuler.output.target import Progress
from gpueuler.simulation import Simulation, simulation_of
from gpueuler.time_loop import TimeLoop


class Stepping:
    """The loop that takes a run from snapshot to snapshot."""

    bar_format = (
        "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g}{postfix} [{elapsed}<{remaining}]"
    )
    seconds_between_logs = 10.0  # of the progress, where it does not go to a terminal

    def __init__(
        self,
        loop: TimeLoop,
        path: Path,
        quiet: bool,
        signals: list[int],
        callback: Callable[[Simulation], object] | None,
    ) -> None:
        self._loop, self._path, self._quiet, self._signals = loop, path, quiet, signals
        self._backend = loop.domain.backend
        self._recorder, self._history = Recorder(loop, path), History(loop, history_path(path))
        self._callback, self._simulation = callback, simulation_of(loop)
        self._seconds, self._first_step = 0.0, loop.steps
        self._acoustic_cfl = loop.acoustic_cfl
        self._regimes: list[str] = []

    def say(self, message: str) -> None:
        if not self._quiet:
            tqdm.write(message, file=sys.stderr)

    def to_the_end(self, progress: Progress) -> Summary:
        loop, case, recorder = self._loop, self._loop.case, self._recorder
        self._introduce()
        last = progress.last_snapshot
        recorder.start(afresh=last is None)
        if last is None:
            # The case itself is the restart point at t = 0.
            recorder.save(snapshot=True, checkpoint=False)
        bar = tqdm(
            total=case.time.end,
            initial=loop.time,
            disable=self._quiet,
            mininterval=0.1 if sys.stderr.isatty() else self.seconds_between_logs,
            bar_format=self.bar_format,
        )
        try:
            with bar, contextlib.closing(self._history):
                self._history.start()
                for target in snapshot_times(case)[1:]:
                    if is_before(target, loop.time):
                        continue
                    # After a kill the file may be a snapshot ahead of the checkpoint.
                    missing = is_before(last or 0.0, target)
                    if missing or is_before(loop.time, target):
                        self._step_to(target, bar)
                        if loop.is_steady:
                            self._save(is_before(last or 0.0, loop.time), checkpoint=True)
                            break
                        self._save(missing, target == case.time.end or self._affords_checkpoint())
        finally:
            recorder.wait()
        if case.output.compression:
            recorder.compress()
        self._judge_end()
        return self._summary()

    def _judge_end(self) -> None:
        loop, case = self._loop, self._loop.case
        if case.time.steady and not loop.is_steady and self._backend.ranks.rank == 0:
            warnings.warn(
                f"the flow is not steady at time.end: its residual is {loop.residual:.2g}, and "
                f"time.steady is {case.time.steady:g}; to continue, resume with a later end",
                stacklevel=4,
            )

    def _introduce(self) -> None:
        case, backend = self._loop.case, self._backend
        on_ranks = f" on {backend.ranks.size} ranks" if backend.ranks.size > 1 else ""
        self.say(f"{case.title}: {case.grid.size} cells, method {case.scheme.method}")
        self.say(f"back end {backend.name} ({backend.device}){on_ranks}")
        for reason in backend.passed_over:
            self.say(f"  not {reason}")
        could_use_floats = case.scheme.method == "adaptive" and case.scheme.number_type == "float64"
        if backend.is_slow_in_doubles and could_use_floats:
            self.say(
                "  its float64 is slow: "
                'scheme.precision = "float32" is modelled to be 2 to 30 times as fast'
            )
        self._say_start()

    def _say_start(self) -> None:
        if self._loop.steps:
            self._regimes.append(self._loop.regime)  # its original reason is no longer known
            loop = self._loop
            self.say(
                f"resuming at t = {loop.time:g}, step {loop.steps}, in the {loop.regime} regime"
            )
        self._note_regime()

    def _note_regime(self) -> None:
        loop = self._loop
        if self._regimes[-1:] != [loop.regime]:
            self._regimes.append(loop.regime)
            self.say(f"{loop.regime} regime at t = {loop.time:.4g}: {loop.method.reason}")

    def _step_to(self, target: float, bar: tqdm) -> None:
        loop = self._loop
        while loop.time < target and not loop.is_steady:
            self._attend_to_clock_and_signals()
            started, iterations = time.perf_counter(), self._iterations()
            try:
                dt = loop.step(target)
            except RunError as error:
                raise RunError(f"{error}\n{self._save_last_good()}") from None
            self._seconds += time.perf_counter() - started
            loop.state.wait_for_reader()
            self._acoustic_cfl = max(self._acoustic_cfl, loop.acoustic_cfl)
            self._note_regime()
            if self._callback:
                self._callback(self._simulation)
            is_snapshot = loop.time == target or loop.is_steady
            self._history.note(dt, self._iterations() - iterations, always=is_snapshot)
            if not self._quiet:
                bar.set_postfix_str(self._progress(dt), refresh=False)
                bar.update(min(loop.time - bar.n, (bar.total or 0) - bar.n))

    def _progress(self, dt: float) -> str:
        speed = f"{self._cell_steps_per_second() / 1e6:.3g}M cell-steps/s"
        return f"step {self._loop.steps}, dt = {dt:.3g}, {speed}"

    def _iterations(self) -> int:
        return self._loop.method.solver.iterations if self._loop.method.solver else 0

    def _cell_steps_per_second(self) -> float:
        cell_steps = math.prod(self._loop.case.grid.cells) * (self._loop.steps - self._first_step)
        return cell_steps / self._seconds if self._seconds else 0.0

    def _save(self, snapshot: bool, checkpoint: bool) -> None:
        if checkpoint:
            self._history.sync()
        self._recorder.save(snapshot, checkpoint)

    def _attend_to_clock_and_signals(self) -> None:
        self._recorder.wait(only_if_done=True)
        due = self._recorder.clock.is_due()
        number, due = self._backend.ranks.largest(np.array([self._signals[-1], due], float))
        if number or due:
            self._save(snapshot=False, checkpoint=True)
        if number:
            raise Interrupted(
                f"stopped by {signal.Signals(int(number)).name} at t = {self._loop.time:g}, "
                f"and saved in {checkpoint_path(self._path)}",
                int(number),
            )

    def _affords_checkpoint(self) -> bool:
        """Return whether to write one now. Without it, a resumed run just repeats some steps."""
        return self._backend.ranks.everyones(self._recorder.clock.is_affordable())[0]

    def _save_last_good(self) -> str:
        path = beside(self._path, ".last-good.nc")
        try:
            self._save(snapshot=False, checkpoint=True)
            self._recorder.wait()
            viewable = Recorder(self._loop, path)
            viewable.start(afresh=True)
            viewable.save(snapshot=True, checkpoint=False)
            viewable.wait()
        except RunError as error:
            return f"The last good state could not be saved: {error}"
        return f"The last good state is in {path}; {self._path} keeps the earlier snapshots."

    def _summary(self) -> Summary:
        loop, ranks = self._loop, self._backend.ranks
        drift = ranks.everyones(drift_in(self._path) if ranks.rank == 0 else {})[0]
        seen = self._regimes
        regimes = seen if len(seen) < 5 else [*seen[:2], "...", seen[-1]]
        return Summary(
            self._path,
            self._backend.name,
            self._backend.device,
            loop.steps,
            loop.time,
            " then ".join(regimes),
            self._acoustic_cfl,
            loop.method.max_iterations,
            self._cell_steps_per_second(),
            drift,
            loop.domain.mesh.closed,
            loop.is_steady if loop.case.steady_tolerance else None,
            loop.residual,
            loop.loads.read() if loop.case.steady_solver else None,
        )
