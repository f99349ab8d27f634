"""Decides what a run may do to its output path: start it, replace it, or go on with it."""

import contextlib
import fcntl
import os
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gpueuler.case.around_table import pinned_grid
from gpueuler.case.checker import names_any
from gpueuler.case.keys import ADAPTIVE_DEFAULTS, KEYS
from gpueuler.case.model import Case, MethodDefault
from gpueuler.case.reader import load_case
from gpueuler.errors import SetupError
from gpueuler.output.checkpoint import Checkpoint
from gpueuler.output.names import checkpoint_path
from gpueuler.output.result import Result
from gpueuler.output.schedule import is_before

MAY_CHANGE_ON_RESUME = (
    "grid.copy",  # a resumed run takes the stored one
    "steady.tolerance",
    "steady.max_iterations",
    "time.end",
    "time.max_dt",
    "time.steady",
    "output.every",
    "output.times",
    "output.history_steps",
    "output.compression",
    "output.checkpoint_seconds",
    "pressure.solver",
    "pressure.tolerance",
)


class Progress(NamedTuple):
    """How far an earlier run got."""

    checkpoint: Checkpoint | None = None
    last_snapshot: float | None = None


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Lock an output path. The lock dies with its process, so it is never stale."""
    lock = path.with_name(path.name + ".lock")
    try:
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise SetupError(f"{path}: cannot be written: {error.strerror}") from None
    with os.fdopen(descriptor) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(descriptor), lock.stat()):
                raise BlockingIOError  # another run took the name between the open and the lock
        except OSError as error:
            # Any other error means that this file system has no locks.
            if isinstance(error, BlockingIOError | FileNotFoundError | PermissionError):
                raise SetupError(f"{path}: another run is writing it") from None
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


def on_stored_grid(case: Case, path: Path) -> Case:
    """Return a case with the automatic grid that its earlier output holds."""
    if "around" not in case.settings["grid"] or not path.is_file():
        return case
    with Result(path, may_be_empty=True) as result:
        return load_case(case, pinned_grid(result.settings))


def earlier_progress(path: Path, case: Case, resume: bool, overwrite: bool) -> Progress:
    saved = checkpoint_path(path)
    if path.exists() and not path.is_file():
        raise SetupError(f"{path}: is not a regular file")
    if overwrite or not (path.exists() or saved.exists()):
        return Progress()
    if not resume:
        existing = path if path.exists() else saved
        raise SetupError(f"{existing} exists; add resume=True to continue it, or overwrite=True")
    if not path.exists():
        raise SetupError(f"{saved} is there without {path}; restore that, or use overwrite=True")
    with Result(path, may_be_empty=True) as result:
        _require_same(case, result.settings, path)
        times = result.times.tolist()
    checkpoint = Checkpoint(saved) if saved.exists() else None
    if checkpoint is not None:
        _require_same(case, tomllib.loads(checkpoint.case_text), saved)
        if not times:
            raise SetupError(f"{path}: has lost the snapshots that came before {saved}")
    reached = max([0.0, *times, checkpoint.time if checkpoint else 0.0])
    if is_before(case.time.end, reached):
        key = "steady.max_iterations" if case.steady_solver else "time.end"
        raise SetupError(f"{key} is {case.time.end:g}, but {path} has reached t = {reached:g}")
    if checkpoint is None and times:
        warnings.warn(
            f"{path} has no checkpoint, so the run steps from t = 0 again; it keeps the "
            f"{len(times)} snapshots up to t = {times[-1]:g}, and adds the later ones",
            stacklevel=4,
        )
    return Progress(checkpoint, times[-1] if times else None)


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    tables = {name: table for name, table in settings.items() if isinstance(table, dict)}
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }


def _require_same(case: Case, before: dict[str, Any], path: Path) -> None:
    old, new = _flat(before), _flat(tomllib.loads(case.to_toml()))
    defaults = {
        section: {key: default for key, (_, default) in KEYS[section].items()} for section in KEYS
    }
    # An older release did not write the keys that it did not have.
    old = {
        k: v for k, v in _flat(defaults).items() if new.get(k) == v and k != "scheme.symmetric"
    } | old
    # Release 0.1 wrote it, with the paper's defaults for every method.
    if "scheme.symmetric" not in old:
        old["scheme.symmetric"] = new["scheme.symmetric"]
        for section, key in ADAPTIVE_DEFAULTS:
            left_out = type(case.settings[section][key]) is MethodDefault
            if left_out and old[f"{section}.{key}"] == KEYS[section][key][1]:
                old[f"{section}.{key}"] = new[f"{section}.{key}"]
    changes = [
        f"cannot resume {path}: {key} was {old.get(key, 'unset')} and is {new.get(key, 'unset')}"
        for key in old | new
        if old.get(key) != new.get(key) and key not in MAY_CHANGE_ON_RESUME
        # The history has a column for it, which a run may gain but not lose.
        if key != "time.steady" or key not in new
        # A constant that no formula names shows up in the numbers that were computed from it.
        if not key.startswith("constants.") or names_any([*new.values()], [key.partition(".")[2]])
    ]
    if changes:
        raise SetupError("\n".join(changes))
