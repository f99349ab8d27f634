"""Estimates how much a steady run's fields and forces have yet to change."""

import math
from typing import Any

import numpy as np

from gpueuler.storage import FieldOwner

MIN_WINDOW, WINDOW_FRACTION, MAX_WINDOW = 4, 0.15, 100  # in iterations, or of those so far
MIN_RATIO, MAX_ITERATIONS_LEFT = 0.7, 1000  # bounds on the geometric series of future changes


class Convergence(FieldOwner):
    """The recent changes of the fields and values of the forces."""

    def __init__(self) -> None:
        self._changes: list[float] = []
        self._forces: list[list[float]] = []

    def save(self) -> dict[str, Any]:
        return {"changes": self._changes, "forces": self._forces}

    def load(self, saved: dict[str, Any]) -> None:
        self._changes, self._forces = saved["changes"], saved["forces"]

    def clear(self) -> None:
        self._changes, self._forces = [], []

    def add(self, change: float, forces: list[float]) -> None:
        """Add an iteration. The forces are relative to a size below which they count as zero."""
        kept = math.ceil(MAX_WINDOW / WINDOW_FRACTION)
        self._changes = [*self._changes[-kept:], change]
        self._forces = [*self._forces[-MAX_WINDOW:], forces]

    def progress(self, window: int) -> float:
        """Return the mean change in the last `window` iterations, over that in those before."""
        last, before = self._changes[-window:], self._changes[-2 * window : -window]
        return sum(last) / (sum(before) or 1.0) if len(before) == window else 0.0

    @property
    def residual(self) -> float:
        """The larger of the fields' expected change and the forces', relative to their sizes.

        The fields' changes are summed as a geometric series. A force may swing as it converges, so
        it is expected to change at least by its range over the last window.
        """
        count = len(self._changes)
        window = min(max(MIN_WINDOW, round(WINDOW_FRACTION * count)), MAX_WINDOW)
        if count < 2 * window:
            return math.inf
        ratio = max(self.progress(window) ** (1 / window), MIN_RATIO)
        iterations = (
            ratio / max(1 - ratio, 1 / MAX_ITERATIONS_LEFT) if ratio < 1 else MAX_ITERATIONS_LEFT
        )
        ages = np.arange(window)[::-1]
        of_fields = iterations * float(np.mean(self._changes[-window:] * min(ratio, 1.0) ** ages))
        forces = np.array(self._forces[-window - 1 :])
        of_forces = np.ptp(forces, axis=0) / np.maximum(np.abs(forces[-1]), 1.0)
        return max(of_fields, float(of_forces.max(initial=0.0)))
