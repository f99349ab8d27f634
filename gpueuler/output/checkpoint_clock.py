"""Decides when a checkpoint is worth its cost."""

import math
import time

from gpueuler.case.model import Case

MAX_SHARE = 0.05  # the fraction of a run's time that extra checkpoints may take
SLOW_DISK = 2e8  # bytes a second, assumed until a checkpoint has been timed


class CheckpointClock:
    """The time since the last checkpoint, and what one costs."""

    def __init__(self, case: Case) -> None:
        self._interval, self._last = case.output.checkpoint_seconds, time.monotonic()
        self._cost = 0.01 + 9 * 8 * math.prod(case.grid.cells) / SLOW_DISK

    def is_due(self) -> bool:
        return time.monotonic() - self._last > self._interval

    def is_affordable(self) -> bool:
        return MAX_SHARE * (time.monotonic() - self._last) > self._cost

    def restart(self, cost: float | None = None) -> None:
        """Note that a checkpoint was begun, or was finished in `cost` seconds."""
        self._last, self._cost = time.monotonic(), cost or self._cost
