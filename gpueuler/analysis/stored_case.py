"""The case that an output file holds, and the outlines of its bodies."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpueuler.case.around_table import pinned_grid
from gpueuler.case.body_outline import SAMPLES, outline_of
from gpueuler.case.model import IN_PYTHON, Case
from gpueuler.case.reader import overridden_case
from gpueuler.errors import CaseError, SetupError
from gpueuler.output.result import Result

MAX_SAMPLES = 1601  # along each axis, where a shape is traced


def case_of(result: Result) -> Case:
    """Return the case that wrote a file, without its initial state, which may need another file."""
    tables = dict(result.settings)
    if any(IN_PYTHON in str(tables.get(key)) for key in ("obstacles", "grid", "patches")):
        raise SetupError(
            f"{result.path}: its grid or its walls were given as Python functions, which the file "
            f"lacks"
        )
    tables["initial"] = {"rho": 1, "u": 0, "v": 0, "p": 1}
    tables["tracers"] = dict.fromkeys(tables.get("tracers", ()), 0)
    tables["reference"], grid = None, pinned_grid(tables)
    return overridden_case(
        _without_python(tables), grid, result.path.stem, str(result.path), Path()
    )


def _without_python(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_python(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_python(item) for item in value]
    return 1.0 if value == IN_PYTHON else value


@functools.lru_cache(1)
def outlines_of(result: Result) -> list[shapely.Geometry] | None:
    """Return the parts of the bodies within the domain, or None if the file cannot give them."""
    try:
        case = case_of(result)
        domain = np.array([case.grid.x, case.grid.y])
        samples = int(np.clip(2 * max(case.grid.cells) + 1, SAMPLES, MAX_SAMPLES))
        outlines = [outline_of(case, name, domain, samples) for name in case.obstacles]
    except (CaseError, SetupError, ValueError):
        return None
    return [own.intersection(shapely.box(*domain.T.ravel())) for own in outlines]
