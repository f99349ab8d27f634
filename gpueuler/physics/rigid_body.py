"""The motion of a rigid body in a plane, and its response to springs and to the gas.

The three coordinates are x, y, and the anticlockwise angle in radians.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np


class Pose(NamedTuple):
    """The displacement of the pivot and the angle, with their rates, in the fixed frame."""

    x: float = 0.0
    y: float = 0.0
    angle: float = 0.0
    u: float = 0.0
    v: float = 0.0
    spin: float = 0.0

    def to_fixed_axes(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Turn a vector's components along the grid's axes into those along the fixed axes."""
        if not self.angle:
            return x, y
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return cos * x - sin * y, cos * y + sin * x

    def to_grid_axes(self, x: Any, y: Any) -> tuple[Any, Any]:
        if not self.angle:
            return x, y
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return cos * x + sin * y, cos * y - sin * x

    def placed(self, x: Any, y: Any, pivot: tuple[float, float]) -> tuple[Any, Any]:
        """Return where points of the grid are in the fixed frame."""
        if not self.angle:
            return x + self.x, y + self.y
        x, y = self.to_fixed_axes(x - pivot[0], y - pivot[1])
        return x + (pivot[0] + self.x), y + (pivot[1] + self.y)

    def grid_velocity(self, x: Any, y: Any, pivot: tuple[float, float]) -> tuple[Any, Any]:
        """Return the velocity of points of the grid, along the grid's axes."""
        u, v = self.to_grid_axes(self.u, self.v)
        return u - self.spin * (y - pivot[1]), v + self.spin * (x - pivot[0])


class Reaction(NamedTuple):
    """A model of how the gas answers the acceleration a:  R_next = memory R - mass a.

    The two are matrices over the free coordinates, with a first index for each part of the model.
    """

    memory: np.ndarray
    mass: np.ndarray
    decay: float  # the factor by which the error of the extrapolation dies out in each step


@dataclasses.dataclass
class SprungBody:
    """Integrates  m a + c v + k x = f + F,  where f is applied and F is the force of the gas.

    The acceleration is constant within a step, which is the trapezoidal rule. F is known only after
    the step, and for a light body most of it is the gas's reaction to that very acceleration. So a
    model R of that reaction is taken implicitly, and only the smooth remainder F - R is
    extrapolated. The impulse that the body has missed so far corrects both its velocity and that
    extrapolation, as a critically damped proportional-integral controller does. The result is of
    second order however rough the model is, and conserves momentum.

    Every array has an entry for each free coordinate.
    """

    mass: np.ndarray
    damping: np.ndarray
    stiffness: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray  # of the last step
    reactions: np.ndarray  # R in that step, by part
    remainder: np.ndarray  # the estimate of F - R
    missed_impulse: np.ndarray
    last_dt: float = 0.0

    def next_acceleration(self, dt: float, applied: np.ndarray, model: Reaction) -> np.ndarray:
        own = self.mass + 0.5 * dt * self.damping + 0.25 * dt**2 * self.stiffness
        force = self._remembered(model).sum(axis=0) + self.remainder + applied
        force += self._spring_force(dt, 0.0 * self.acceleration)
        if self.last_dt:  # a short step applies only its share
            force += (1 - model.decay**2) * self.missed_impulse / max(dt, self.last_dt)
        return np.linalg.solve(np.diag(own) + model.mass.sum(axis=0), force)

    def advance(
        self,
        dt: float,
        acceleration: np.ndarray,
        applied: np.ndarray,
        model: Reaction,
        gas_force: np.ndarray,
    ) -> None:
        """Take the step, in which the gas turned out to exert this mean force."""
        total = gas_force + applied + self._spring_force(dt, acceleration)
        self.missed_impulse = self.missed_impulse + dt * (total - self.mass * acceleration)
        correction = (1 - model.decay) ** 2 * self.missed_impulse / max(dt, self.last_dt)
        self.remainder = self.remainder + correction
        self.reactions = self._remembered(model) - model.mass @ acceleration
        self.position = self.position + dt * (self.velocity + 0.5 * dt * acceleration)
        self.velocity = self.velocity + dt * acceleration
        self.acceleration, self.last_dt = acceleration, dt

    def _remembered(self, model: Reaction) -> np.ndarray:
        return (model.memory @ self.reactions[..., None])[..., 0]

    def _spring_force(self, dt: float, acceleration: np.ndarray) -> np.ndarray:
        """Return the mean force of the springs and dampers over a step."""
        velocity = self.velocity + 0.5 * dt * acceleration
        return -self.damping * velocity - self.stiffness * (self.position + 0.5 * dt * velocity)
