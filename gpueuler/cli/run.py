"""gpueuler run: runs a case into a NetCDF file."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from gpueuler.driver.run import run
from gpueuler.errors import Interrupted, SetupError
from gpueuler.grid.launcher import is_first_process, launched_ranks

_OPTIONS = ("overrides", "backend", "threads", "device", "resume", "overwrite", "plot", "quiet")


def main(arguments: Namespace) -> int:
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    with status_kept_in(arguments.status):
        run(arguments.case, arguments.output, **options)
    return 0


@contextlib.contextmanager
def status_kept_in(name: str | None) -> Iterator[None]:
    """Keep the run's status in a file, since MPI launchers do not pass on exit codes reliably."""

    def note(status: str) -> None:
        if name and is_first_process():
            Path(name).write_text(f"{status}\n")

    with launched_ranks().together():
        try:
            if name and is_first_process() and not _is_free_for_status(Path(name)):
                raise SetupError(f"--status {name}: must end in .status, and hold nothing else")
            note("running")
        except OSError as error:
            raise SetupError(f"--status {name}: cannot be written: {error.strerror}") from None
    try:
        yield
    except BaseException as error:
        with contextlib.suppress(OSError):
            note("unfinished" if isinstance(error, Interrupted) else "failed")
        raise
    note("finished")


def _is_free_for_status(path: Path) -> bool:
    """Return whether the path may be overwritten. Its suffix differs from every output's."""
    return path.suffix == ".status" and (not path.exists() or path.stat().st_size < 20)
