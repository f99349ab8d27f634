"""gpueuler resume: go on with the case that an output file holds."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from gpueuler.case.around_table import pinned_grid
from gpueuler.case.model import IN_PYTHON
from gpueuler.case.reader import overridden_case
from gpueuler.cli.run import status_kept_in
from gpueuler.driver.run import run
from gpueuler.errors import CaseError
from gpueuler.grid.launcher import launched_ranks
from gpueuler.output.names import stem_of
from gpueuler.output.result import Result

_OPTIONS = ("backend", "threads", "device", "plot", "quiet")


def main(arguments: Namespace) -> int:
    path = Path(arguments.file.removesuffix(".checkpoint"))
    with status_kept_in(arguments.status):
        with launched_ranks().together():
            with Result(path, may_be_empty=True) as result:
                tables = _with_stand_ins(result.settings, path)
            overrides, origin = pinned_grid(tables) | arguments.overrides, f"{path}'s case"
            case = overridden_case(tables, overrides, stem_of(path), origin, path.parent)
        run(case, path, resume=True, **{name: getattr(arguments, name) for name in _OPTIONS})
    return 0


def _with_stand_ins(value: Any, path: Path, key: str = "") -> Any:
    """Replace values that were given in Python by functions that raise an error.

    With a checkpoint, the initial values are never evaluated.
    """

    def missing(x: Any, y: Any) -> Any:
        raise CaseError(
            f"{path}: {key} was given in Python, so the file does not hold it; resume from "
            "Python, with gpueuler.run(..., resume = True)"
        )

    if isinstance(value, dict):
        return {k: _with_stand_ins(v, path, f"{key}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list):
        return [_with_stand_ins(item, path, key) for item in value]
    return missing if value == IN_PYTHON and key != "initial.file" else value
