"""Tells the user why a start takes long. Unless a program sets logging up, this goes to stderr."""

import contextlib
import functools
import logging
import threading
from collections.abc import Iterator

from gpueuler.grid.launcher import is_first_process

_LOG = logging.getLogger("gpueuler")


@functools.cache
def _say_once(message: str) -> None:
    _LOG.warning(message)


@contextlib.contextmanager
def compiling(target: str, unless_done_in: float = 0.0) -> Iterator[None]:
    """Announce a compilation. The delay is for a compiler whose cache cannot be queried first."""
    message = f"compiling for {target} the kernels that this run needs; later runs reuse them"
    timer = threading.Timer(unless_done_in, _say_once, [message])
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
