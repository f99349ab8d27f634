"""The history: a CSV file with a row of totals and probes every few steps."""

import contextlib
import math
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gpueuler.case.model import unused_name
from gpueuler.errors import SetupError
from gpueuler.monitors.gauges import Gauges
from gpueuler.output.records import replacing, reporting
from gpueuler.time_loop import TimeLoop

CLOCK = ("step", "time", "dt", "regime", "iterations")


class History:
    """The history's writer. Every rank makes the same calls, and the first writes."""

    def __init__(self, loop: TimeLoop, path: Path) -> None:
        self._loop = loop
        self._path = path
        self._gauges = Gauges(loop.domain, loop.state, loop.loads)
        self._ranks, case = loop.domain.backend.ranks, loop.case
        # A row costs a pass over the state and some Python time, which matters on a small grid.
        python = (1 + len(case.probes)) * 3000 / (3000 + math.prod(case.grid.cells))
        default = 1 if case.steady_solver else 10 * (1 + round(5 * python))
        self._every = case.output.history_steps or default
        self._file: BinaryIO | None = None

    def start(self) -> None:
        """Open the file, and drop its rows after this step, which a resumed run repeats."""
        header = ",".join(self._column_names()).encode() + b"\n"
        with self._ranks.together(), reporting(self._path):
            if self._ranks.rank == 0:
                if self._loop.steps and self._path.exists():
                    _add_columns(self._path, header)
                self._file = file = self._path.open("a+b", buffering=0)
                file.truncate(self._length_to_keep(header))
                if not file.seek(0, os.SEEK_END):
                    file.write(header)
        if not self._loop.steps:
            self.note(0.0, 0, always=True)

    def _column_names(self) -> list[str]:
        """Return the names. Of two that would be equal, a probe's own reading keeps it."""
        case = self._loop.case
        names = [*CLOCK, *self._gauges.names, *["residual"] * bool(case.steady_tolerance)]
        for number in reversed(range(len(names))):
            names[number] = unused_name(names[number], names[number + 1 :])
        for probe in case.probes if self._loop.probe_extremes else ():
            names += [unused_name(f"{probe}_p_{end}", names) for end in ("max", "min")]
        return names

    def note(self, dt: float, iterations: int, always: bool) -> None:
        loop = self._loop
        if not always and loop.steps % self._every:
            return
        clock = loop.steps, loop.time, dt, int(loop.method.regime), iterations
        row = [*clock, *self._gauges.read(), *[loop.residual] * bool(loop.case.steady_tolerance)]
        row += loop.probe_extremes.read() if loop.probe_extremes else []
        line = ",".join(map(str, row)).encode() + b"\n"
        with self._ranks.together(), reporting(self._path):
            while self._file and line:  # unbuffered, for `tail`
                line = line[self._file.write(line) :]

    def sync(self) -> None:
        """Flush to disk. Call this before a checkpoint, which must not be ahead of the rows."""
        with self._ranks.together(), reporting(self._path):
            if self._file:
                os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _length_to_keep(self, header: bytes) -> int:
        length = 0
        with self._path.open("rb") as lines, contextlib.suppress(ValueError):
            if self._loop.steps and lines.readline() == header:
                length = len(header)
                for line in lines:
                    if not line.endswith(b"\n") or int(line.partition(b",")[0]) > self._loop.steps:
                        break
                    length += len(line)
        return length


def _add_columns(path: Path, header: bytes) -> None:
    """Add today's columns to the history of an earlier release, filled with NaN."""
    with path.open("rb") as lines:
        before, columns = (line.rstrip(b"\n").split(b",") for line in (lines.readline(), header))
        if before == columns or not set(before) <= set(columns):
            return
        with replacing(path) as temporary, temporary.open("wb") as widened:
            widened.write(header)
            for line in (line for line in lines if line.endswith(b"\n")):
                row = dict(zip(before, line[:-1].split(b","), strict=False))
                widened.write(b",".join(row.get(name, b"nan") for name in columns) + b"\n")


def read_history(path: Path) -> dict[str, np.ndarray]:
    """Return a history's columns, without a last row that is still being written."""
    try:
        header, *lines = path.read_text().split("\n")[:-1]
        if not header.startswith(",".join(CLOCK)) or not lines:
            raise ValueError("it is not a history with rows")
        columns = np.loadtxt(lines, delimiter=",", ndmin=2).T
        return dict(zip(header.split(","), columns, strict=True))
    except (OSError, ValueError) as error:
        raise SetupError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
