"""The names of the files that commands write. None may replace an input, or another output."""

import os
from collections.abc import Iterable
from pathlib import Path

from gpueuler.errors import SetupError

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


def stem_of(output: Path) -> str:
    """Return a name without its NetCDF suffix. The dot in m0.1 does not start a suffix."""
    return output.stem if output.suffix.lower() in _NETCDF_SUFFIXES else output.name


def beside(output: Path, ending: str) -> Path:
    return output.with_name(stem_of(output) + ending)


def checkpoint_path(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoint")


def history_path(output: Path) -> Path:
    return output.with_name(output.name + ".csv")


def files_of_run(output: Path) -> list[Path]:
    """Return every file that a run may write or remove, except its picture."""
    kept = [output, checkpoint_path(output), beside(output, ".last-good.nc")]
    passing = [path.with_name(path.name + end) for path in kept for end in (".partial", ".lock")]
    history = history_path(output)
    passing.append(history.with_name(history.name + ".partial"))
    return [*kept, history, checkpoint_path(kept[-1]), *passing]


def chosen_path(given: str | os.PathLike[str] | None, default: Path) -> Path:
    """Return the path to write. A folder, or a name that ends in a slash, gets the default name."""
    if not given:
        return default
    is_folder = os.fspath(given).endswith(os.sep) or os.path.isdir(given)
    return Path(given, default.name) if is_folder else Path(given)


def make_folder(given: str | os.PathLike[str] | None) -> None:
    """Create the folder, if the name ends in a slash."""
    if given and os.fspath(given).endswith(os.sep):
        try:
            os.makedirs(given, exist_ok=True)
        except OSError as error:
            raise SetupError(f"{given}: cannot be made a folder: {error.strerror}") from None


def require_apart(written: Iterable[Path], read: Iterable[Path | None]) -> None:
    inputs = [path for path in read if path is not None and path.exists()]
    for path in written:
        for other in (other for other in inputs if path.exists() and path.samefile(other)):
            raise SetupError(f"writing {path} would destroy {other}; choose another name")
