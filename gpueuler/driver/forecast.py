"""What a run will need, from the time loop's own rules at the start."""

import math
from typing import NamedTuple

import numpy as np

from gpueuler.errors import RunError
from gpueuler.methods.memory import implicit_bytes, state_bytes
from gpueuler.output.output_file import field_names
from gpueuler.output.schedule import snapshot_times
from gpueuler.time_loop import TimeLoop


class Forecast(NamedTuple):
    memory_bytes: int
    snapshots: int
    output_bytes: int
    checkpoint_bytes: int
    steps: float  # if the flow keeps its starting speeds; infinite if the run would stop at once


def forecast(loop: TimeLoop) -> Forecast:
    case, mesh, backend = loop.case, loop.flow.mesh, loop.flow.backend.name
    implicit = loop.method.solver is not None
    snapshots, cells = len(snapshot_times(case)), math.prod(case.cells)
    try:
        steps = max(snapshots - 1, case.end / loop.longest_step(case.end)[0])
    except RunError:
        steps = math.inf
    return Forecast(
        state_bytes(case, mesh, backend) + (implicit_bytes(case, mesh, backend) if implicit else 0),
        snapshots,
        cells * snapshots * len(field_names(case)) * np.dtype(case.precision).itemsize,
        2
        * 8
        * cells
        * (
            {"adaptive": 9}.get(case.method, 8) if implicit else 4
        ),  # one is written beside the last
        steps,
    )
