"""Writes a run's snapshots and checkpoints, from all ranks through the first."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from gpueuler.output.checkpoint import PendingCheckpoint, checkpoint_path
from gpueuler.output.records import reporting
from gpueuler.output.snapshots import SnapshotFile, field_names, file_attributes
from gpueuler.simulation import Simulation
from gpueuler.snapshot import Snapshot


class Recorder:
    def __init__(self, simulation: Simulation, path: Path) -> None:
        flow = simulation._flow
        self._simulation, self._path, self._ranks = simulation, path, flow.backend.ranks
        self._attributes = file_attributes(
            flow.case, flow.p0, flow.backend.name, flow.backend.device
        )
        self._file = SnapshotFile(path, flow.case, self._attributes)
        # A device goes on stepping while the host writes. MPI calls stay on the main thread.
        overlap = flow.backend.on_device and self._ranks.size == 1
        self._writer = ThreadPoolExecutor(1) if overlap else None
        self._writing: Future[None] | None = None

    def start(self, afresh: bool) -> None:
        def open_file(_: Iterator[Any]) -> None:
            if not afresh:
                return self._file.reopen()
            with reporting(self._path):
                checkpoint_path(self._path).unlink(missing_ok=True)
            self._file.create()

        self._on_first_rank(open_file)

    def save(self, snapshot: bool, checkpoint: bool) -> None:
        """The snapshot goes first, so that a checkpoint is never ahead of a missing one."""
        self.wait()
        simulation, method = self._simulation, self._simulation._method
        state = Snapshot(method.flow, simulation.time)
        clock = simulation.time, simulation.steps, simulation.acoustic_cfl
        series = dict(zip(("time", "step", "acoustic_cfl"), clock, strict=True))
        series["regime"] = int(method.regime)
        pending = PendingCheckpoint(method, state, clock) if checkpoint else None

        def write() -> None:
            if snapshot:
                blocks = state.blocks(field_names(simulation.case))
                self._on_first_rank(lambda items: self._file.append(items, series), blocks)
            if pending is not None:
                path = checkpoint_path(self._path)
                self._on_first_rank(
                    lambda items: pending.write(path, self._attributes, items), pending.blocks()
                )

        if self._writer is None:
            write()
        else:
            self._writing = self._writer.submit(write)

    def wait(self, only_if_done: bool = False) -> None:
        """Raise what the write in the background raised."""
        if self._writing is not None and (self._writing.done() or not only_if_done):
            writing, self._writing = self._writing, None
            writing.result()

    def compress(self) -> None:
        self.wait()
        self._on_first_rank(lambda _: self._file.compress())

    def _on_first_rank(
        self, write: Callable[[Iterator[Any]], object], own: Iterable[Any] = ()
    ) -> None:
        items = self._ranks.funnel(own)
        with self._ranks.together():
            try:
                if self._ranks.rank == 0:
                    write(items)
            finally:
                for _ in items:  # the others send here, and must not be left waiting on an error
                    pass
