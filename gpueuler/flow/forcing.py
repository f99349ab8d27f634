"""Samples whatever a case makes depend on time, and finds the step that resolves it."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpueuler.boundaries.condition import Condition
from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.staged import parts_of_time_alone
from gpueuler.case.tables import Value
from gpueuler.grid.layout import row_blocks
from gpueuler.storage import FieldOwner

SAMPLES = 8192  # the sample times in a run
MOMENTS = 4  # the cosine moments along a side, which a moving front changes smoothly
SOURCE, PART = -1, -2  # a source over the domain, and a part of its formula that has only t in it
MOTION = -3  # a rate of the grid's motion, or a force on it
SOURCE_POINTS = 32  # along each axis
JUMP_STEP = 2e-6  # the step across a jump of a value's whole range, as a fraction of the run
MAX_JUMP_DURATION = 100 * JUMP_STEP
MIN_JUMP = 0.05
# Fractions of a gap and of a step that no period divides.
GOLDEN, MID_FRACTION = 0.6180339887, 0.382
ROUNDING = 1e-12  # the relative range within which a value counts as constant


class Signal(NamedTuple):
    """One value of a case that varies in time."""

    owner: int  # the number of a boundary condition, or SOURCE, PART or MOTION
    name: str


class Table(NamedTuple):
    """The signals, sampled over one run's length."""

    times: np.ndarray
    values: np.ndarray  # indexed by signal, time and moment


@functools.cache
def _cosines(count: int) -> np.ndarray:
    angles = np.outer((np.arange(count) + 0.5) / count, np.pi * np.arange(MOMENTS))
    return np.cos(angles) / count * (np.arange(MOMENTS) < count)


class Forcing(FieldOwner):
    """The time-dependent signals of a case, and the step that resolves them."""

    def __init__(self, case: Case, conditions: list[Condition]) -> None:
        self._case = case
        # After a short step, later ones may only double. That damps the sound that it has caused.
        self._step_cap = self._next_step_cap = case.time.end
        self.signals = [
            Signal(index, name)
            for index, condition in enumerate(conditions)
            for name, value in condition.values.items()
            if depends_on_time(value)
        ]
        self._conditions = conditions
        self._parts: dict[str, Value] = {}
        for name, value in case.sources.items():
            if depends_on_time(value):
                self.signals.append(Signal(SOURCE, name))
                parts = parts_of_time_alone(value) if isinstance(value, Formula) else []
                self._parts |= {part.text: part for part in parts}
        for formula in case.sources_of_state.values():
            self._parts |= {part.text: part for part in parts_of_time_alone(formula)}
        self.signals += [Signal(PART, text) for text in self._parts]
        self.signals += (
            [Signal(MOTION, name) for name in case.motion.signals] if case.motion else []
        )
        self._tables: dict[int, Table] = {}
        self._per_range: np.ndarray | None = None

    def save(self) -> float:
        return self._step_cap

    def load(self, saved: float | None) -> None:
        self._step_cap = self._next_step_cap = saved or self._step_cap

    def table(self, period: int = 0) -> Table:
        """Return the samples over the run, or over a later period of the same length."""
        if period not in self._tables:
            count = np.arange(SAMPLES)
            uneven = count * GOLDEN % 1 / 2  # so that no frequency is aliased
            times = self._case.time.end * (period + (count + uneven) / SAMPLES)
            self._tables = {n: table for n, table in self._tables.items() if n == period - 1}
            self._tables[period] = Table(times, self._moments(times))
        return self._tables[period]

    def step(self, time: float, longest: float, tolerance: float) -> float:
        """Halve a step until every signal is linear within it, to `tolerance` of its range."""
        dt = first = min(longest, self._step_cap, self._case.time.end)
        while (
            nonlinearity := self._nonlinearity(time, dt)
        ) > tolerance and nonlinearity * dt > JUMP_STEP * self._case.time.end:
            dt /= 2
        self._next_step_cap = 2 * dt if dt < first else max(2 * dt, self._step_cap)
        return dt

    def accept(self) -> None:
        """Note that the step was taken."""
        self._step_cap = self._next_step_cap

    def change_after(self, time: float) -> float:
        """Return how far any signal will still change before the end, relative to its range."""
        if not self.signals:
            return 0.0
        table = self.table()
        later = np.hstack([self._moments(np.array([time])), table.values[:, table.times > time]])
        return float((np.ptp(later, axis=1).max(axis=1) * self._weights()).max())

    def jumps(self, time: float, dt: float) -> bool:
        is_brief = dt < MAX_JUMP_DURATION * self._case.time.end
        return is_brief and self._nonlinearity(time, dt) > MIN_JUMP

    def _nonlinearity(self, time: float, dt: float) -> float:
        """Return the signals' largest deviation from a line in a step, relative to their ranges."""
        times, end = time + dt * np.array([0, 1, MID_FRACTION]), self._case.time.end
        values = self._moments(times)
        for period in range(math.floor(time / end), math.ceil((time + dt) / end)):
            table = self.table(period)
            within = slice(*np.searchsorted(table.times, times[:2]))
            times = np.r_[times, table.times[within]]
            values = np.hstack([values, table.values[:, within]])
        line = values[:, :1] + ((times - time) / dt)[:, None] * (values[:, 1:2] - values[:, :1])
        return float((np.abs(values - line).max(axis=(1, 2)) * self._weights()).max())

    def _weights(self) -> np.ndarray:
        if self._per_range is None:
            values = self.table().values
            ranges = np.ptp(values, axis=1).max(axis=1)
            varies = ranges > ROUNDING * np.abs(values).max(axis=(1, 2))
            self._per_range = varies / np.where(varies, ranges, 1)
        return self._per_range

    @functools.cached_property
    def source_points(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points that sample a source, with smooth weights that no simple pattern escapes."""
        counts = [min(count, SOURCE_POINTS) for count in self._case.grid.cells]
        a, b = (part.ravel() for part in np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts)))
        phases = np.outer(a, [0, 2.3, -1.7, 7.1]) + np.outer(b, [0, 1.1, 5.9, -3.3])
        phases += range(MOMENTS)
        x, y = np.interp(a, [0, 1], self._case.grid.x), np.interp(b, [0, 1], self._case.grid.y)
        return x, y, np.cos(phases) / len(a)

    def _moments(self, times: np.ndarray) -> np.ndarray:
        """Return the signals at these times. A bad value counts as zero, until a step meets it."""
        case, moments = self._case, np.zeros((len(self.signals), len(times), MOMENTS))
        for own, (owner, name) in zip(moments, self.signals, strict=True):
            if owner == MOTION and case.motion:
                own[:, 0] = case.motion.signal(name, times)
                continue
            sampler: Callable[[Any], Sampler]
            if owner >= 0:
                condition = self._conditions[owner]
                value, cover = condition.values[name], condition.place.cover
                weights = _cosines(len(cover)) * (cover / cover.mean())[:, None]
                sampler = functools.partial(condition.place.sampler, condition.values)
            else:
                value, (x, y, weights) = (case.sources | self._parts)[name], self.source_points
                sampler = functools.partial(Sampler, case, "source.", {name: value}, x, y)
            if not isinstance(value, Formula):  # a function may not accept an array of times
                own[:] = [sampler(time).unchecked(name) @ weights for time in times]
            elif value.names.isdisjoint("xy"):
                own[:, 0] = sampler(times[:, None]).unchecked(name)[:, 0]
            else:
                for rows in row_blocks(len(times), len(weights)):
                    own[rows] = sampler(times[rows, None]).unchecked(name) @ weights
        return np.nan_to_num(moments, posinf=0, neginf=0)
