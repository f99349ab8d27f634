"""Couples the free coordinates of the motion to the forces of the gas.

physics/rigid_body.py has the method. Its model of the gas's reaction has two parts. The pressure
acts as the acoustic impedance rho c of the walls at first, and as the added mass of potential flow
in the long run, so it is a damper in series with that mass. Friction acts through a Stokes layer.
"""

import math
import warnings
from typing import Any

import numpy as np

from gpueuler.bodies.moving_walls import unit_motions
from gpueuler.case.model import Case
from gpueuler.case.motion import UNITS
from gpueuler.flow import Domain, State
from gpueuler.flow.measurements import largest_kinematic_viscosity
from gpueuler.methods.adaptive.low_mach.projection import Projection
from gpueuler.methods.adaptive.regime.variation import domain_crossing_time
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.monitors.base import StagePressure
from gpueuler.physics.gas import rho_c2
from gpueuler.physics.rigid_body import Pose, Reaction

MAX_PHASE = 0.15  # the radians of a spring's own oscillation in one step
TRIAL_MACH = 1e-3  # of the motions with which the added mass is measured
REACH = 0.7  # the gas that a wall moves in one step reaches this fraction of c dt
# `Reaction.decay`, once sound crosses the domain so many times in a step. A quicker coupling would
# answer the domain's acoustic modes a step late and amplified, and so excite them.
CROSSINGS, DECAYS = (1.0, 3.0), (0.7, 0.3)
CUT = 0.5  # the fraction of a cell that follows a no-slip wall at once
# The coupling has failed if, in so many steps, the missed velocity is this fraction of the largest.
MAX_ERRATIC_STEPS, MAX_MISSED = 100, 0.2
STOKES_MEMORY = 0.7  # the fraction of a Stokes layer's force that is left after a step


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
        self._width = float(np.average(widths, weights=areas)) if len(widths) else 1.0
        self._reach = float(np.abs(motions[..., 2]).max(initial=1e-300))
        # Until it is measured, the added mass is that of a layer as thick as the bodies are large.
        size = np.ptp(points, axis=0).max() if len(points) else 0.0
        self._of_potential_flow = state.extremes.rho_max * size * self._of_normal
        self._model = self._reaction(0.0)
        self._erratic_steps, self._has_warned = 0.0, domain.mesh.rank > 0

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
        masses = self._body.mass
        if not self._state.is_conserved:
            masses = masses + np.diag(self._of_potential_flow)[self._free]
        square = float((self._body.stiffness / masses).max())
        return MAX_PHASE / math.sqrt(square) if square else math.inf

    def begin_step(self, time: float, dt: float) -> None:
        given = self._motion.given
        middle = np.float64(time + 0.5 * dt)
        loads = (
            np.sign(UNITS[n]) * given.evaluate(own.force, middle) for n, own in given.free.items()
        )
        self._applied = np.fromiter(loads, float)
        self._model = self._reaction(dt)
        self._acceleration = self._body.next_acceleration(dt, self._applied, self._model)
        self._motion.accelerate(self._acceleration)

    def end_step(self, time: float, dt: float) -> None:
        x, y, moment = self._of_bodies.total_impulse(dt, self._loads.region_scales()) / dt
        force = np.array([*self._motion.pose_at(time + 0.5 * dt).to_fixed_axes(x, y), moment])
        self._body.advance(dt, self._acceleration, self._applied, self._model, force[self._free])
        self._watch_coupling()

    def _watch_coupling(self) -> None:
        """Warn if a light body keeps an acoustic mode of a confined domain ringing."""
        body, lengths = self._body, np.array([1, 1, self._reach])[self._free]
        missed = np.abs(body.missed_impulse) / (body.mass + np.diag(self._model.mass.sum(axis=0)))
        speed = max(*self._state.extremes.speeds, np.abs(lengths * body.velocity).max())
        is_erratic = (lengths * missed).max() > MAX_MISSED * speed
        self._erratic_steps = max(self._erratic_steps + (1 if is_erratic else -0.1), 0)
        if self._erratic_steps > MAX_ERRATIC_STEPS and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "motion: the free body and the gas are not settling on one motion, so the result "
                'is wrong; use a larger domain or a heavier body, or set scheme.sound = "resolve"',
                stacklevel=2,
            )

    def _reaction(self, dt: float) -> Reaction:
        """Return the model of the gas's reaction over a step, along the fixed axes."""
        extremes, turning = self._state.extremes, np.eye(3)
        turning[:2, :2] = self._motion.pose.to_fixed_axes(*np.eye(2))
        turning = turning[self._free]
        added, normal, no_slip = (
            turning
            @ np.array([self._of_potential_flow, self._of_normal, self._of_no_slip])
            @ turning.T
        )
        gas, rho = self._state.gas, extremes.rho_max
        c = math.sqrt(rho_c2(gas, gas.p0 + extremes.q_max) / rho)
        # By the implicit Euler method, since a low-Mach step damps sound too.
        reached = REACH * rho * c * dt * normal
        memory = added @ np.linalg.inv(added + reached + np.diag(1e-9 * self._body.mass))
        layer = 0.0
        if self._case.is_viscous:
            diffused = largest_kinematic_viscosity(self._domain, self._state) * dt
            layer = CUT * self._width + min(math.sqrt(diffused), 2 * diffused / self._width)
        of_layer = STOKES_MEMORY * (1 - CUT * self._width / layer) if layer else 0.0
        return Reaction(
            np.array([memory, of_layer * np.eye(len(memory))]),
            np.array([memory @ reached, rho * layer * no_slip]),
            float(np.interp(dt / domain_crossing_time(self._case, c), CROSSINGS, DECAYS)),
        )
