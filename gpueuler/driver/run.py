"""A whole run: from a case, through snapshots and checkpoints, to a summary."""

import contextlib
import math
import os
import signal
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from gpueuler.case.reader import CaseSource, load_case
from gpueuler.driver.signals import caught_signals
from gpueuler.driver.summary import Summary, drift_in
from gpueuler.errors import Interrupted, RunError, SetupError
from gpueuler.grid.launcher import launched_ranks
from gpueuler.output.checkpoint import checkpoint_path
from gpueuler.output.recorder import Recorder
from gpueuler.output.schedule import is_before, snapshot_times
from gpueuler.output.target import Progress, earlier_progress, locked
from gpueuler.time_loop import TimeLoop, allocate_flow

_BAR = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g} [{elapsed}<{remaining}]"


def run(
    case: CaseSource,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    plot: bool = False,
    quiet: bool = False,
) -> Summary:
    """Do what `gpueuler run` does. `output` defaults to the case's name with .nc.

    Raises SetupError if nothing was written, RunError if the run failed, and Interrupted if a
    signal stopped it at a checkpoint.
    """
    if resume and overwrite:
        raise SetupError("resume and overwrite cannot both be set")
    ranks = launched_ranks()
    with ranks.together():
        checked = load_case(case, overrides)
    path = Path(output or f"{checked.name}.nc")
    if path.is_symlink() or not path.name:
        path = path.resolve()  # the lock and the renames belong with the real file
    with contextlib.ExitStack() as stack:
        progress = Progress()
        with ranks.together():
            if ranks.rank == 0:
                stack.enter_context(locked(path))
                progress = earlier_progress(path, checked, resume, overwrite)
        progress = ranks.everyones(progress)[0]
        flow = allocate_flow(checked, backend, threads, device)
        signals = stack.enter_context(caught_signals())
        begin = progress.checkpoint.restore if progress.checkpoint else TimeLoop.of_initial_state
        loop = begin(flow)
        this_run = _Run(loop, path, quiet or ranks.rank > 0, signals)
        summary = this_run.to_the_end(progress)
    this_run.say(str(summary))
    if plot and ranks.rank == 0:
        from gpueuler.analysis.plots import save_overview  # Matplotlib is slow to load

        this_run.say(f"picture   {save_overview(path)}")
    return summary


class _Run:
    def __init__(self, loop: TimeLoop, path: Path, quiet: bool, signals: list[int]) -> None:
        self._loop, self._path, self._quiet, self._signals = loop, path, quiet, signals
        self._backend = loop.flow.backend
        self._recorder = Recorder(loop, path)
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
            recorder.save(snapshot=True, checkpoint=False)  # the case itself restarts from here
        bar = tqdm(
            total=case.end,
            initial=loop.time,
            disable=self._quiet,
            mininterval=0.1 if sys.stderr.isatty() else 10,
            bar_format=_BAR,
        )
        try:
            with bar:
                for target in snapshot_times(case)[1:]:
                    if is_before(target, loop.time):
                        continue
                    # After a kill the file may be a snapshot ahead of the checkpoint.
                    missing = is_before(last or 0.0, target)
                    if missing or is_before(loop.time, target):
                        self._step_to(target, bar)
                        recorder.save(missing, target == case.end or self._affords_checkpoint())
        finally:
            recorder.wait()
        if case.compression:
            recorder.compress()
        return self._summary()

    def _introduce(self) -> None:
        case, backend = self._loop.case, self._backend
        on_ranks = f" on {backend.ranks.size} ranks" if backend.ranks.size > 1 else ""
        self.say(f"{case.title}: {case.cells[0]} x {case.cells[1]} cells, method {case.method}")
        self.say(f"back end {backend.name} ({backend.device}){on_ranks}")
        for reason in backend.passed_over:
            self.say(f"  not {reason}")
        if self._loop.steps:
            self.say(f"resuming at t = {self._loop.time:g}, step {self._loop.steps}")
        self._note_regime()

    def _note_regime(self) -> None:
        loop = self._loop
        if self._regimes[-1:] != [loop.regime]:
            self._regimes.append(loop.regime)
            self.say(f"{loop.regime} regime at t = {loop.time:.4g}: {loop.method.reason}")

    def _step_to(self, target: float, bar: tqdm) -> None:
        loop = self._loop
        while loop.time < target:
            self._attend_to_clock_and_signals()
            started = time.perf_counter()
            try:
                loop.step(target)
            except RunError as error:
                raise RunError(f"{error}\n{self._save_last_good()}") from None
            self._seconds += time.perf_counter() - started
            loop.flow.wait_for_reader()
            self._acoustic_cfl = max(self._acoustic_cfl, loop.acoustic_cfl)
            self._note_regime()
            bar.update(min(loop.time - bar.n, (bar.total or 0) - bar.n))

    def _attend_to_clock_and_signals(self) -> None:
        self._recorder.wait(only_if_done=True)
        due = self._recorder.clock.is_due()
        number, due = self._backend.ranks.largest(np.array([self._signals[-1], due], float))
        if number or due:
            self._recorder.save(snapshot=False, checkpoint=True)
        if number:
            raise Interrupted(
                f"stopped by {signal.Signals(int(number)).name} at t = {self._loop.time:g}, "
                f"and saved in {checkpoint_path(self._path)}",
                int(number),
            )

    def _affords_checkpoint(self) -> bool:
        """Without one, a resumed run steps through this snapshot's time again, and keeps it."""
        return self._backend.ranks.everyones(self._recorder.clock.is_affordable())[0]

    def _save_last_good(self) -> str:
        path = self._path.with_name(f"{self._path.stem}.last-good.nc")
        try:
            self._recorder.save(snapshot=False, checkpoint=True)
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
        cell_steps = math.prod(loop.case.cells) * (loop.steps - self._first_step)
        regimes = (
            self._regimes
            if len(self._regimes) < 5
            else [*self._regimes[:2], "...", self._regimes[-1]]
        )
        return Summary(
            self._path,
            self._backend.name,
            self._backend.device,
            loop.steps,
            loop.time,
            " then ".join(regimes),
            self._acoustic_cfl,
            loop.method.most_iterations,
            cell_steps / self._seconds if self._seconds else 0.0,
            drift,
            loop.flow.mesh.closed,
        )
