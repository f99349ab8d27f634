"""Tells the user why a start takes long. Unless a program sets logging up, this goes to stderr."""

import contextlib
import functools
import logging
import sys
import threading
import time
from collections.abc import Iterator

from tqdm import tqdm

from gpueuler.grid.launcher import is_first_process

_LOG = logging.getLogger("gpueuler")
PROGRESS_INTERVAL = 3.0  # seconds


def _announce(message: str, *values: object) -> None:
    # A kernel may be compiled in mid-run, while the progress bar occupies the line.
    with tqdm.external_write_mode(file=sys.stderr):
        _LOG.warning(message, *values)


class _Progress:
    """Announces the first compilation for a target, and then reports at intervals."""

    def __init__(self, target: str) -> None:
        self._target, self._files, self._last_report = target, 0, 0.0

    def begin(self, file: str) -> None:
        self._files, now = self._files + 1, time.monotonic()
        if self._files == 1:
            message = "compiling for %s the kernels that this run needs; later runs reuse them"
            _announce(message, self._target)
        elif now - self._last_report > PROGRESS_INTERVAL:
            _announce("  now at file %d, kernels/%s", self._files, file)
        else:
            return
        self._last_report = now


_progress_of = functools.cache(_Progress)


@contextlib.contextmanager
def compiling(target: str, file: str, unless_done_in: float = 0.0) -> Iterator[None]:
    """Announce a compilation. The delay is for a compiler whose cache cannot be queried first."""
    timer = threading.Timer(unless_done_in, _progress_of(target).begin, [file])
    if is_first_process():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextlib.contextmanager
def silenced(quiet: bool) -> Iterator[None]:
    before, _LOG.disabled = _LOG.disabled, _LOG.disabled or quiet
    try:
        yield
    finally:
        _LOG.disabled = before
