"""Couples the free coordinates of the motion to the forces of the gas.

physics/rigid_body.py has the method. It needs an estimate of the added mass: the impulse with which
the gas resists a change of the body's velocity within one step. Too large an estimate is harmless.
"""

import math
from typing import Any

import numpy as np

from gpueuler.bodies.moving_walls import unit_motions
from gpueuler.case.model import Case
from gpueuler.case.motion import UNITS
from gpueuler.flow import Domain, State
from gpueuler.flow.measurements import largest_kinematic_viscosity
from gpueuler.methods.adaptive.low_mach.projection import Projection
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.monitors.base import StagePressure
from gpueuler.physics.rigid_body import Pose

MAX_PHASE = 0.15  # the radians of a spring's own oscillation in one step
TRIAL_MACH = 1e-3  # of the motions with which the added mass is measured
STOKES_LAYER = 2.0  # the gas that a no-slip wall drags along in a step, in units of sqrt(nu dt)


class FreeBody(OptionalPart):
    """Chooses the acceleration before each step, and takes the force after it."""

    restart_name = "free_body"

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.motion and case.motion.free)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        assert domain.motion and domain.motion.body and domain.bodies and terms.loads.of_bodies
        self._motion, self._body = domain.motion, domain.motion.body
        self._loads, self._of_bodies = terms.loads, terms.loads.of_bodies
        self._free = list(self._motion.given.free)
        self._of_potential_flow = np.zeros((3, 3))  # the added mass, along the grid's axes
        self._acceleration = self._applied = np.zeros(len(self._free))

        # The integrals over the walls of w_j . w_k for the unit motions, with three weights.
        geometry = domain.bodies.geometry
        facets, lattice = geometry.walls.facets, geometry.lattice
        points = facets.midpoints + lattice.origin
        areas = facets.lengths
        if lattice.radial is not None:
            areas = 2 * math.pi * points[:, lattice.radial] * areas
        motions = unit_motions(points - self._motion.pivot)
        normal = np.einsum("fi,fik->fk", facets.normals, motions)
        widths = np.hypot(*(facets.normals * lattice.widths(facets.cells)).T)
        stuck = areas * geometry.no_slip[facets.bodies] * domain.case.is_viscous
        self._of_normal = (areas * normal.T) @ normal
        self._of_no_slip = np.einsum("f,fij,fik->jk", stuck, motions, motions)
        self._of_cut_cells = (areas * widths * normal.T) @ normal
        self._of_cut_cells += np.einsum("f,fij,fik->jk", stuck * widths, motions, motions)
        self._reach = float(np.abs(motions[..., 2]).max(initial=1e-300))

    def save(self) -> dict[str, Any]:
        return {"added_mass": self._of_potential_flow.tolist()}

    def load(self, saved: dict[str, Any]) -> None:
        self._of_potential_flow = np.array(saved["added_mass"])

    def measure_added_mass(self, projection: Projection) -> None:
        """Solve for the potential flow of each free coordinate, as the low-Mach regime begins."""
        motion, speed = self._motion, TRIAL_MACH * self._state.extremes.c_min
        numbers = range(3) if motion.rotates else self._free
        found = np.zeros((3, 3))
        for number in numbers:
            rates = np.eye(3)[number] * speed / (self._reach if number == 2 else 1)
            duration, pressure = projection.impulse_of_start(motion.time, Pose(0, 0, 0, *rates))
            impulse = self._impulse_of(duration, StagePressure(pressure, 0.0, False))
            pressure.fill(0)  # which leaves the buoyancy
            impulse -= self._impulse_of(duration, StagePressure(pressure, 0.0, False))
            found[numbers, number] = -impulse[numbers] / rates[number]
        motion.settle()
        # In a closed domain the gas moves with the body, and pushes it on instead.
        values, vectors = np.linalg.eigh(0.5 * (found + found.T))
        self._of_potential_flow = (vectors * values.clip(0)) @ vectors.T
        if not self._body.last_dt:  # so that the first step can foresee the motion
            self.begin_step(motion.time, 0.0)

    def _impulse_of(self, duration: float, pressure: StagePressure) -> np.ndarray:
        self._of_bodies.losses.fill(0)
        self._of_bodies.add_stage_pressure(duration, pressure)
        return self._of_bodies.total_impulse(0.0, self._loads.region_scales())

    def max_step(self) -> float:
        """Return the step that resolves the springs."""
        masses = self._body.mass + np.diag(self._added_mass(0.0))
        square = float((self._body.stiffness / masses).max())
        return MAX_PHASE / math.sqrt(square) if square else math.inf

    def begin_step(self, time: float, dt: float) -> None:
        given = self._motion.given
        middle = np.float64(time + 0.5 * dt)
        loads = (
            np.sign(UNITS[n]) * given.evaluate(own.force, middle) for n, own in given.free.items()
        )
        self._applied = np.fromiter(loads, float)
        self._acceleration = self._body.next_acceleration(dt, self._applied, self._added_mass(dt))
        self._motion.accelerate(self._acceleration)

    def end_step(self, time: float, dt: float) -> None:
        x, y, moment = self._of_bodies.total_impulse(dt, self._loads.region_scales()) / dt
        force = np.array([*self._motion.pose_at(time + 0.5 * dt).to_fixed_axes(x, y), moment])
        self._body.advance(dt, self._acceleration, self._applied, force[self._free])

    def _added_mass(self, dt: float) -> np.ndarray:
        """Return the estimate for the free coordinates, along the fixed axes."""
        extremes = self._state.extremes
        volumes = self._of_cut_cells.copy()
        if self._state.is_conserved:  # sound reaches only the gas within c dt of the wall
            volumes += max(extremes.x_signal, extremes.y_signal) * dt * self._of_normal
        if self._case.is_viscous:
            viscosity = largest_kinematic_viscosity(self._domain, self._state)
            volumes += STOKES_LAYER * math.sqrt(viscosity * dt) * self._of_no_slip
        masses = extremes.rho_max * volumes
        if not self._state.is_conserved:
            masses += self._of_potential_flow
        turning = np.eye(3)
        turning[:2, :2] = self._motion.pose.to_fixed_axes(*np.eye(2))
        return (turning @ masses @ turning.T)[np.ix_(self._free, self._free)]
