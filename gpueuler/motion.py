"""Where a moving grid is at any time within a step, on the host and for the kernels."""

import dataclasses
import math
from typing import Any

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.case.motion import COORDINATES, Motion
from gpueuler.case.tables import GridTable
from gpueuler.errors import RunError
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.metric import PAD, SLACK
from gpueuler.kernel_types import Instant, RigidMotion
from gpueuler.physics.rigid_body import Pose, SprungBody
from gpueuler.storage import FieldOwner

_BODY_STATE = ("position", "velocity", "acceleration", "reactions", "remainder", "missed_impulse")


def _padded_centres(grid: GridTable, axis: int) -> np.ndarray:
    """Return the centres with PAD ghost cells at each end, whose widths mirror those inside."""
    centres, widths = grid.centres(axis), np.pad(grid.widths(axis), PAD, "symmetric")
    gaps = 0.5 * (widths[1:] + widths[:-1])
    before, after = np.cumsum(gaps[:PAD][::-1])[::-1], np.cumsum(gaps[-PAD:])
    return np.r_[centres[0] - before, centres, centres[-1] + after]


class GridMotion(FieldOwner):
    """The pose of the grid, and the tables of kernels/motion.cuh."""

    def __init__(self, given: Motion, grid: GridTable, mesh: Mesh, backend: Backend) -> None:
        self.given, self.pivot, self.rotates = given, given.pivot, given.rotates
        self.time, self.pose = 0.0, given.pose(0.0)  # those of the state
        self._free = list(given.free)
        self.body = self._body_at_start() if self._free else None
        self._acceleration = np.zeros(len(self._free))  # of the free coordinates, from `time` on
        self._rates: tuple[float, ...] = (0.0, 0.0, 0.0)  # the mean accelerations of this step
        self._poses: dict[float, Pose] = {}

        x, y = (_padded_centres(grid, axis) - given.pivot[axis] for axis in (0, 1))
        self.x, self.y = x[PAD:-PAD], y[PAD:-PAD]  # the centres, measured from the pivot
        self._per_widths = [1 / mesh.width(axis) for axis in (0, 1)]
        x = np.pad(x, (SLACK - PAD, mesh.shape[1] + SLACK), "edge")
        table = backend.zeros((Instant.INSTANTS, len(RigidMotion._fields_)))
        self.rows = list(table)  # by Instant
        self._arrays = table, backend.holding(x), backend.holding(y)
        offsets = 0, SLACK, PAD + mesh.rows.start
        addresses = (
            backend.address_of(array) + backend.dtype.itemsize * offset
            for array, offset in zip(self._arrays, offsets, strict=True)
        )
        self.mesh = dataclasses.replace(mesh, motion_addresses=tuple(addresses))
        self._kernels = backend.kernels.bind(grid=self.mesh.grid)
        self._stored: dict[Instant, tuple[Pose, tuple[float, ...]]] = {}
        self.settle()

    def _body_at_start(self) -> SprungBody:
        parts = ((own.mass, own.damping, own.stiffness) for own in self.given.free.values())
        mass, damping, stiffness = np.transpose(list(parts))
        position, velocity = np.reshape(self.pose, (2, 3))[:, self._free]
        none = np.zeros(len(mass))
        return SprungBody(
            mass, damping, stiffness, position, velocity, none, np.zeros((2, len(mass))), none, none
        )

    def save(self) -> dict[str, Any]:
        body = self.body
        saved = {name: getattr(body, name).tolist() for name in _BODY_STATE} if body else {}
        return saved | {"time": self.time, "last_dt": body.last_dt if body else 0.0}

    def load(self, saved: dict[str, Any]) -> None:
        self.time = saved["time"]
        if self.body:
            for name in _BODY_STATE:
                setattr(self.body, name, np.array(saved[name]))
            self.body.last_dt = saved["last_dt"]
            self.accelerate(self.body.acceleration)
        self.arrive(self.time)

    def pose_at(self, time: float) -> Pose:
        """Return the pose at a time. The free coordinates keep their present acceleration."""
        if time not in self._poses:
            if len(self._poses) > 16:
                self._poses.clear()
            self._poses[time] = self._find_pose(time)
        return self._poses[time]

    def _find_pose(self, time: float) -> Pose:
        values, ahead = list(self.given.pose(time)), time - self.time
        for place, number in enumerate(self._free):
            assert self.body
            gain = float(ahead * self._acceleration[place])
            velocity = float(self.body.velocity[place])
            values[number] = float(self.body.position[place]) + ahead * (velocity + 0.5 * gain)
            values[3 + number] = velocity + gain
        if not math.isfinite(sum(values)):
            name = COORDINATES[int(np.argmin(np.isfinite(values))) % 3]
            raise RunError(f"motion.{name}: is not finite at t = {time:g}")
        return Pose(*values)

    def accelerate(self, acceleration: np.ndarray) -> None:
        """Give the free coordinates this acceleration, from the state's time on."""
        self._acceleration = acceleration
        self._poses.clear()

    def begin_step(self, time: float, dt: float) -> None:
        start, end = self.pose_at(time), self.pose_at(time + dt)
        self.time, self.pose = time, start  # the clock may have been rounded to an output time
        self._rates = tuple((b - a) / dt for a, b in zip(start[3:], end[3:], strict=True))

    def arrive(self, time: float) -> None:
        """Take note that the state has reached this time, and that any free body has too."""
        self.time = time
        if self.body:
            self._poses.clear()
        self.pose = self.pose_at(time)
        self.settle()

    def settle(self) -> None:
        """Give the kernels the pose of the state."""
        self._rates = (0.0, 0.0, 0.0)
        self.store(self.pose)

    def at(self, time: float, instant: Instant = Instant.NOW) -> None:
        """Give the kernels the pose at a time."""
        self.store(self.pose_at(time), instant)

    def store(self, pose: Pose, instant: Instant = Instant.NOW) -> None:
        if self._stored.get(instant) == (pose, self._rates):
            return
        self._stored[instant] = pose, self._rates
        motion = RigidMotion(
            *pose.to_grid_axes(pose.u, pose.v),
            pose.spin,
            math.cos(pose.angle),
            math.sin(pose.angle),
            *pose.to_grid_axes(*self._rates[:2]),
            self._rates[2],
        )
        self._kernels.store_motion(motion=motion, row=self.rows[instant])

    def turn_between(self, start: float, end: float) -> tuple[float, float]:
        """Return the cosine and the sine of the angle through which the axes turn in that time."""
        angle = self.pose_at(end).angle - self.pose_at(start).angle
        return math.cos(angle), math.sin(angle)

    def rate_of_change(self, time: float) -> float:
        """Return the largest change of the grid's velocity until then, over the cell's width."""
        now, then = self.pose, self.pose_at(time)
        changes = np.subtract(then.to_grid_axes(then.u, then.v), now.to_grid_axes(now.u, now.v))
        reaches = (max(-own[0], own[-1]) for own in (self.y, self.x))
        parts = zip(changes, reaches, self._per_widths, strict=True)
        spin = abs(then.spin - now.spin)
        return max(float((abs(own) + spin * reach) * per_width) for own, reach, per_width in parts)
