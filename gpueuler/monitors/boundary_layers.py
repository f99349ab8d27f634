"""Warns when the laminar boundary layer on a no-slip wall is thinner than one cell."""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpueuler.flow import Domain, State
from gpueuler.flow.measurements import largest_kinematic_viscosity
from gpueuler.kernel_types import BoundaryType
from gpueuler.monitors.base import Monitor

# The thickness is this times sqrt(nu L / U), at 99% of the outer speed (Blasius, 1908).
BLASIUS_THICKNESS = 5.0
CHECK_INTERVAL = 50  # in steps; the speeds may have yet to build up


class NoSlipWall(NamedTuple):
    """The sizes that decide whether a wall's boundary layer is resolved."""

    name: str
    length: float  # along which the layer grows; infinite if the wall is periodic
    cell: float  # the typical width of the adjacent cells, normal to the wall


class BoundaryLayers(Monitor):
    """Compares each wall's cells with the layer at the flow's top speed. It warns once for each."""

    def __init__(self, domain: Domain, state: State, time: float) -> None:
        super().__init__(domain, state)
        self._walls = [*self._of_sides(), *self._of_bodies()] if domain.mesh.rank == 0 else []
        self._steps = 0
        self._check(time)

    def after_step(self, time: float, dt: float) -> None:
        self._steps += 1
        if self._walls and self._steps % CHECK_INTERVAL == 0:
            self._check(time + dt)

    def _check(self, time: float) -> None:
        speed = max(self._state.extremes_with_sides(time).speeds)
        viscosity = largest_kinematic_viscosity(self._domain, self._state)
        for wall in list(self._walls) if speed > 0 and viscosity > 0 else ():
            age = wall.length / speed if math.isfinite(wall.length) else self._case.time.end
            thickness = BLASIUS_THICKNESS * math.sqrt(viscosity * age)
            if thickness < wall.cell:
                self._walls.remove(wall)
                warnings.warn(
                    f"{wall.name}: at a Reynolds number of {speed**2 * age / viscosity:.1g}, its "
                    f"boundary layer is about {thickness:.2g} thick and its cells are "
                    f"{wall.cell:.2g} wide, so friction and separation will be wrong. "
                    f"Turbulence is not modelled. Refine the grid there, or use a slip wall",
                    stacklevel=2,
                )

    def _of_sides(self) -> Iterator[NoSlipWall]:
        grid = self._case.grid
        for place in (c.place for c in self._domain.sides.conditions if c.boundary.no_slip):
            along = 1 - place.axis
            wraps = self._case.sides[2 * along].kind == BoundaryType.PERIODIC and place.cover.all()
            length = math.inf if wraps else float(place.cover @ grid.widths(along))
            yield NoSlipWall(str(place), length, grid.widths(place.axis)[-(place.side % 2)])

    def _of_bodies(self) -> Iterator[NoSlipWall]:
        if not self._domain.bodies:
            return
        grid, geometry = self._case.grid, self._domain.bodies.geometry
        facets = geometry.walls.facets
        for number, (name, body) in enumerate(self._case.obstacles.items()):
            if body.no_slip and (own := facets.bodies == number).any():
                points = facets.midpoints[own] + geometry.lattice.origin
                widths = [np.interp(points[:, n], grid.centres(n), grid.widths(n)) for n in (0, 1)]
                normal_widths = np.hypot(*(facets.normals[own].T * widths))
                cell = float(np.average(normal_widths, weights=facets.lengths[own]))
                yield NoSlipWall(f"obstacles.{name}", max(np.ptp(points, axis=0).max(), cell), cell)
