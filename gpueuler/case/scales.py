"""The scales of the coefficients of lift, drag, moment, pressure and friction."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import shapely

from gpueuler.case.body_outline import outline_of
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler
from gpueuler.case.tables import ReferenceTable
from gpueuler.errors import CaseError
from gpueuler.physics.rigid_body import Pose

DIGITS = 4  # of the extent of a shape, which is only traced


class Scales(NamedTuple):
    """All bodies share these, so that their coefficients add up."""

    length: float
    area: float  # the length times a unit of depth; around an axis, the disc of that diameter
    dynamic_pressure: float
    angle: float  # of the stream, anticlockwise from x, in radians
    point_x: float  # about which the moments are taken
    point_y: float

    def coefficients(
        self, force: np.ndarray, moment: float, at: tuple[float, ...], pose: Pose
    ) -> list[float]:
        """Return C_L, C_D and C_M, given a force and its anticlockwise moment about `at`."""
        x, y = force / (self.dynamic_pressure * self.area)
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        arm_x, arm_y = pose.to_fixed_axes(at[0] - self.point_x, at[1] - self.point_y)
        shifted = moment + arm_x * force[1] - arm_y * force[0]
        # Lift is to the left of a stream towards +x. It stays upwards if the stream is reversed.
        way = -1.0 if cos < -1e-9 else 1.0
        nose_up = -way * shifted / (self.dynamic_pressure * self.area * self.length)
        return [float(own) + 0.0 for own in (way * (y * cos - x * sin), x * cos + y * sin, nose_up)]


def scales_of(case: Case) -> Scales | None:
    if not case.has_coefficients:
        return None
    given, stream = case.reference or ReferenceTable(), case.free_stream
    angle = math.atan2(stream.v, stream.u) if stream else math.pi / 2 * (case.grid.axis == "y")
    length, point = given.length, given.point
    if length is None or point is None:
        own_length, own_point = max(_measured(case, name, angle) for name in case.obstacles)
        length, point = length or own_length, point or own_point
    area = length if case.grid.axis is None else math.pi / 4 * length**2
    return Scales(length, area, dynamic_pressure(case), angle, *point)


def dynamic_pressure(case: Case) -> float:
    """Return rho U^2 / 2, for a case that has a free stream or a reference speed."""
    given, stream = case.reference or ReferenceTable(), case.free_stream
    speed = given.speed or (stream.speed if stream else 0.0)
    return 0.5 * (given.density or (stream.rho if stream else _initial_density(case))) * speed**2


def _measured(case: Case, name: str, angle: float) -> tuple[float, tuple[float, float]]:
    """Return the chord and the quarter-chord point; or a shape's frontal extent and centroid."""
    body, radial = case.obstacles[name], case.grid.radial
    if body.outline is not None and radial is None:
        vertices = shapely.get_coordinates(body.outline)
        nose, tail = vertices[vertices[:, 0].argmin()], vertices[vertices[:, 0].argmax()]
        if "naca" in case.settings["obstacles"][name]:  # a cambered nose bulges past its origin
            nose = np.zeros(2)
        chord = case.settings["obstacles"][name].get("chord") or float(tail[0] - nose[0])
        x, y = body.placed(nose + 0.25 * (tail - nose)).tolist()
        return chord, (x, y)
    try:
        outline = outline_of(case, name, np.array([case.grid.x, case.grid.y]))
    except ValueError:  # it lies outside the domain
        return 1e-100, (0.0, 0.0)
    vertices = shapely.get_coordinates(outline)
    across = vertices @ (-math.sin(angle), math.cos(angle))
    extent = np.ptp(across) if radial is None else 2 * vertices[:, radial].max()
    return float(f"{extent:.{DIGITS}g}"), (outline.centroid.x, outline.centroid.y)


def _initial_density(case: Case) -> float:
    """Return that in the lower left cell."""
    entries = {name: own for name, own in case.initial.items() if not hasattr(own, "shape")}
    x, y = (case.grid.centres(axis)[:1] for axis in (0, 1))
    try:
        sampler = Sampler(dataclasses.replace(case, obstacles={}), "initial.", entries, x, y, 0.0)
        return float(sampler.checked("rho", 0.0)[0])
    except KeyError:
        raise CaseError(
            f"{case.origin}: reference.density: is missing, and no free stream gives it"
        ) from None
