"""A whole run: from a case, through snapshots and checkpoints, to a summary."""

import contextlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gpueuler.backends import start_ranks
from gpueuler.backends.notices import silenced
from gpueuler.case.reader import CaseSource, case_path, load_case
from gpueuler.driver.signals import caught_signals
from gpueuler.driver.steady_stepping import SteadyStepping
from gpueuler.driver.stepping import Stepping
from gpueuler.driver.summary import Summary
from gpueuler.errors import SetupError
from gpueuler.output import names
from gpueuler.output.target import Progress, earlier_progress, locked, on_stored_grid
from gpueuler.simulation import Simulation
from gpueuler.time_loop import TimeLoop, build_domain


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
    callback: Callable[[Simulation], object] | None = None,
) -> Summary:
    """Do what `gpueuler run` does. `output` defaults to the case's name with .nc.

    `callback` is called after every step, and may read or set the simulation's fields.
    Raises SetupError if nothing was written, RunError if the run failed, and Interrupted if a
    signal stopped it at a checkpoint.
    """
    if resume and overwrite:
        raise SetupError("resume and overwrite cannot both be set")
    ranks = start_ranks(backend, device)
    with ranks.together():
        checked = load_case(case, overrides)
    path = names.chosen_path(output, Path(f"{checked.name}.nc"))
    if path.is_symlink():
        path = path.resolve()  # the lock and the renames belong with the real file
    with contextlib.ExitStack() as stack:
        progress = Progress()
        with ranks.together():
            checked = on_stored_grid(checked, path) if resume else checked
            if ranks.rank == 0:
                written = names.files_of_run(path) + [names.beside(path, ".png")] * plot
                names.require_apart(written, [case_path(case), checked.start.initial_file])
                names.make_folder(output)
                stack.enter_context(locked(path))
                progress = earlier_progress(path, checked, resume, overwrite)
        progress = ranks.everyones(progress)[0]
        stack.enter_context(silenced(quiet))
        domain = build_domain(checked, backend, threads, device)
        signals = stack.enter_context(caught_signals())
        begin = progress.checkpoint.restore if progress.checkpoint else TimeLoop
        loop = begin(domain)
        stepping = SteadyStepping if checked.steady_solver else Stepping
        this_run = stepping(loop, path, quiet or ranks.rank > 0, signals, callback)
        summary = this_run.to_the_end(progress)
    this_run.say(str(summary))
    if plot and ranks.rank == 0:
        from gpueuler.analysis.plots import save_overview  # Matplotlib is slow to load

        this_run.say(f"picture   {save_overview(path)}")
    return summary
