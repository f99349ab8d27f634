"""[motion]: how the grid and all bodies move, as formulas of time or freely on springs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.physics.rigid_body import Pose

COORDINATES = ("x", "y", "angle")
SERIES = (*(f"motion_{n}" for n in COORDINATES), *(f"motion_{n}_rate" for n in COORDINATES))
# From a case's units to a Pose's. A case gives angles in degrees clockwise.
UNITS = (1.0, 1.0, -math.pi / 180)
DIFFERENCE_STEP = 1e-7  # of the run's length, for the velocities
SAMPLES = 8192  # the times at which a formula is examined
CONSTANT = 1e-6  # the relative range of a velocity that is only the rounding of those differences
_CENTRAL, _FORWARD = np.array([0.0, -1.0, 1.0]), np.array([0.0, 1.0, 2.0])


@dataclass(frozen=True)
class FreeCoordinate:
    """A coordinate that the forces move. An angle's `start` and `velocity` are in degrees."""

    mass: float
    stiffness: float = 0.0
    damping: float = 0.0
    force: float | Formula = 0.0
    start: float = 0.0
    velocity: float = 0.0


Coordinate = float | Formula | FreeCoordinate


@dataclass(frozen=True)
class Motion:
    """The rigid motion of the grid."""

    coordinates: tuple[Coordinate, Coordinate, Coordinate]
    pivot: tuple[float, float]
    duration: float  # of the run
    constants: dict[str, float]  # the names that formulas have, other than t

    @cached_property
    def free(self) -> dict[int, FreeCoordinate]:
        numbered = enumerate(self.coordinates)
        return {n: own for n, own in numbered if isinstance(own, FreeCoordinate)}

    @property
    def rotates(self) -> bool:
        """Whether the grid's axes ever differ from the fixed ones."""
        return self.coordinates[2] != 0.0

    def moves_along(self, number: int) -> bool:
        return not isinstance(self.coordinates[number], float)

    def evaluate(self, value: float | Formula, times: Any) -> np.ndarray:
        if not isinstance(value, Formula):
            return np.full(np.shape(times), value)
        return value((self.constants | {"t": times}).__getitem__) + 0.0 * times

    def position_and_rate(self, number: int, time: float) -> tuple[float, float]:
        """Return a coordinate and its rate, in a Pose's units. A free one is at its start."""
        own, unit = self.coordinates[number], UNITS[number]
        if isinstance(own, FreeCoordinate):
            return unit * own.start, unit * own.velocity
        if not isinstance(own, Formula):
            return unit * own, 0.0
        step = DIFFERENCE_STEP * self.duration
        # A formula need not be defined before the start.
        times = time + step * (_CENTRAL if time >= step else _FORWARD)
        here, first, second = (unit * self.evaluate(own, times)).tolist()
        if time >= step:
            return here, (second - first) / float(times[2] - times[1])
        return here, (4 * (first - here) - (second - here)) / (2 * step)

    def pose(self, time: float) -> Pose:
        positions, rates = zip(*(self.position_and_rate(n, time) for n in range(3)), strict=True)
        return Pose(*positions, *rates)

    def rates(self, number: int, times: np.ndarray) -> np.ndarray:
        """Return a prescribed coordinate's rate at many times, in a Pose's units."""
        own, step = self.coordinates[number], DIFFERENCE_STEP * self.duration
        if not isinstance(own, Formula):
            return 0.0 * times
        before = np.maximum(times - step, 0.0)
        after = before + 2 * step
        rise = self.evaluate(own, after) - self.evaluate(own, before)
        return UNITS[number] * rise / (after - before)

    @cached_property
    def sampled_rates(self) -> np.ndarray:
        """The prescribed rates over the run, by coordinate and time."""
        times = np.linspace(0, self.duration, SAMPLES)
        return np.array([self.rates(number, times) for number in range(3)])

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """The coordinates whose rate, or whose applied force, is a varying function of time."""
        rates = self.sampled_rates
        varies = np.ptp(rates, axis=1) > CONSTANT * np.abs(rates).max(axis=1)
        for number, own in self.free.items():
            varies[number] = isinstance(own.force, Formula)
        return tuple(name for name, own in zip(COORDINATES, varies, strict=True) if own)

    def signal(self, name: str, times: np.ndarray) -> np.ndarray:
        number = COORDINATES.index(name)
        if number in self.free:
            return self.evaluate(self.free[number].force, times)
        return self.rates(number, times)

    def top_speed(self, reach: float) -> float:
        """Return the largest prescribed speed of a point at this distance from the pivot."""
        u, v, spin = self.sampled_rates
        return float((np.hypot(u, v) + reach * np.abs(spin)).max())


def series_of(pose: Pose) -> list[float]:
    """Return the values of SERIES."""
    return [value / unit + 0.0 for value, unit in zip(pose, UNITS * 2, strict=True)]


def pose_of(series: list[float]) -> Pose:
    return Pose(*(value * unit for value, unit in zip(series, UNITS * 2, strict=True)))
