"""Writes a run's snapshots and checkpoints, from all ranks through the first."""

import functools
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from gpueuler.flow.fields import DERIVATIVES
from gpueuler.output.checkpoint import PendingCheckpoint
from gpueuler.output.checkpoint_clock import CheckpointClock
from gpueuler.output.names import checkpoint_path
from gpueuler.output.output_file import OutputFile, Rows, field_names, file_attributes, series_of
from gpueuler.output.records import reporting
from gpueuler.time_loop import TimeLoop


class Recorder:
    """The writer of a run's snapshots and checkpoints."""

    def __init__(self, loop: TimeLoop, path: Path) -> None:
        domain = loop.domain
        self._loop, self._path, self._ranks = loop, path, domain.backend.ranks
        self._attributes = file_attributes(loop)
        self._file = OutputFile(path, domain.case, self._attributes)
        # Steps go on while a thread writes, but MPI calls must stay on the main one.
        is_alone, join = self._ranks.size == 1, domain.backend.join_thread
        self._writer = ThreadPoolExecutor(1, initializer=join) if is_alone else None
        self._writing: Future[None] | None = None
        self.clock = CheckpointClock(domain.case)

    def start(self, afresh: bool) -> None:
        def open_file(_: Iterator[Any]) -> None:
            if not afresh:
                return self._file.reopen()
            with reporting(self._path):
                checkpoint_path(self._path).unlink(missing_ok=True)
            self._file.create()

        self._on_first_rank(open_file)

    def save(self, snapshot: bool, checkpoint: bool) -> None:
        """Write the snapshot first, so that no checkpoint is ahead of its snapshot."""
        self.wait()
        loop = self._loop
        state = loop.snapshot(field_names(loop.case))
        series = series_of(loop)
        pending = PendingCheckpoint(loop, state) if checkpoint else None
        if checkpoint:
            self.clock.restart()

        # A device's arrays have been copied. On the host, the next step leaves the state unchanged.
        # But it changes the method's own fields, which a checkpoint needs, and the ghost cells,
        # which derivatives need.
        copied = loop.domain.backend.on_device
        spared = not checkpoint and DERIVATIVES.isdisjoint(field_names(loop.case))
        spared &= not loop.case.own_fields
        writer = self._writer if copied or spared else None
        read = loop.state.lend_to_reader() if writer and not copied else threading.Event()

        def blocks() -> Iterator[Rows]:
            yield from state.blocks(field_names(loop.case))
            read.set()  # steps need not wait for the disk

        def write() -> None:
            if snapshot:
                self._on_first_rank(lambda items: self._file.append(items, series), blocks())
            if pending is not None:
                path, started = checkpoint_path(self._path), time.monotonic()
                write_blocks = functools.partial(pending.write, path, self._attributes)
                self._on_first_rank(write_blocks, pending.blocks())
                self.clock.restart(time.monotonic() - started)

        if writer is None:
            write()
        else:
            self._writing = writer.submit(write)
            self._writing.add_done_callback(lambda _: read.set())  # also after an error

    def wait(self, only_if_done: bool = False) -> None:
        """Wait for the background write, and raise any error that it met."""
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
                # Drain the other ranks' messages, or an error would leave them waiting.
                for _ in items:
                    pass
