"""The force, moment and heat flow of each body.

The force is the momentum that the gas loses in a thin control volume around the body. That is exact
for whatever the scheme does at the wall, and agrees with any larger box around the body.
"""

from typing import Any

import numpy as np

from gpueuler.backends.kernels import Kernels
from gpueuler.backends.replay import replayed
from gpueuler.bodies.embedded import Bodies
from gpueuler.bodies.sealed import RegionScales
from gpueuler.flow import Domain, State
from gpueuler.geometry.control_volumes import control_volumes
from gpueuler.geometry.lattice import PhysicalPoints
from gpueuler.geometry.surface import along_body
from gpueuler.grid.fields import AdvectedField, CellField, DiffusedField, FaceField, VectorField
from gpueuler.kernel_types import Sums
from gpueuler.monitors.base import FluxObserver, StagePressure
from gpueuler.physics.gas import to_primitive
from gpueuler.storage import declare

STEP_DECAY = 0.9  # of the longest recent step, at each step
CLOSED_SURFACE = 1e-9  # of a control surface's area, within which its area vectors cancel


class BodyLoads(FluxObserver):
    """Sums on the device, which reach the host only when they are read."""

    # For each unit of a cell's volume: the heat that walls give in this step, and its recent rate.
    _heat: CellField = declare(when=lambda case: case.conducts)
    heat_flow: CellField = declare(when=lambda case: case.conducts, restart=True)

    def __init__(self, domain: Domain, state: State, bodies: Bodies) -> None:
        super().__init__(domain, state)
        self._bodies, self._geometry, slab = bodies, bodies.geometry, bodies.slab
        self._all = every = control_volumes(bodies.geometry)
        self._is_own, self._regions = slab.owns(every.cells), self._geometry.regions.of(every.cells)
        self.entries = own = every.select(self._is_own)
        places = slab.places(own.cells) + own.ends * np.where(own.axes, self._mesh.shape[1], 1)
        table = np.array([places, own.axes, own.weights, own.is_wide])
        shape = 2 + bool(domain.motion), max(len(places), 1)
        self.losses = self._backend.zeros(shape)  # in this step: see kernels/bodies/forces.cu
        self._arguments: dict[str, Any] = {
            "sums": Sums(count=len(places)),
            "control_volume": self._backend.table(table if len(places) else np.zeros((4, 1))),
            "losses": self.losses,
        }
        self._kernels = self._kernels.bind(**self._arguments)
        # The two orders of compressible sweeps give slightly different forces, so each has a mean.
        self._means, self._recent_steps = [self._backend.zeros(shape) for _ in range(2)], [0.0, 0.0]
        self._time = 0.0  # at the start of this step
        self._angles = [0.0, 0.0]  # of a moving grid, in the middle of the steps of those means
        self._of_unit_pressure = self._loads_of_unit_pressure()

    def begin_step(self, time: float, dt: float) -> None:
        self.losses.fill(0)
        self._time = time
        if self._case.conducts:
            self._heat.fill(0)

    def change_regime(self) -> None:
        self._recent_steps = [0.0, 0.0]

    def add_advection(
        self,
        axis: int,
        dt: float,
        weight: float,
        fluxes: FaceField,
        advected: AdvectedField,
        rho_theta: CellField,
    ) -> None:
        self._kernels.add_advected_losses(
            axes=1 << axis,
            dt=dt,
            weight=weight,
            fluxes=fluxes,
            advected=advected,
            rho_theta=rho_theta,
        )

    def add_stage_pressure(self, dt: float, stage: StagePressure) -> None:
        self._kernels.add_pressure_losses(
            gas=stage.gas(self._state.gas),
            dt=dt,
            p0_change=stage.p0_change,
            has_force=stage.has_force,
            state=self._state.primitive,
            pressure=stage.field,
        )

    def add_diffusion(self, kernels: Kernels, dt: float, fields: DiffusedField) -> None:
        if self._case.is_viscous:
            kernels.add_diffusive_losses(**self._arguments, dt=dt, fields=fields)
        if self._case.conducts:
            kernels.add_wall_heat(dt=dt, fields=fields, heat=self._heat)

    def end_step(self, dt: float, acceleration: VectorField | None, sweep_order: int) -> None:
        # A short step cannot average the stages' pressures, so it only moves the means part way.
        self._recent_steps[sweep_order] = max(dt, STEP_DECAY * self._recent_steps[sweep_order])
        weight = dt / self._recent_steps[sweep_order]
        half_turn = 0.0
        if motion := self._domain.motion:
            half_turn = 0.5 * (motion.pose_at(self._time + dt).angle - motion.pose.angle)
            self._angles[sweep_order] = motion.pose.angle + half_turn
        self._update_means(
            dt, weight, half_turn, acceleration, self._state.is_conserved, sweep_order
        )

    @replayed
    def _update_means(
        self,
        dt: float,
        weight: float,
        half_turn: float,
        acceleration: VectorField | None,
        conserved: bool,
        order: int,
    ) -> None:
        if self._case.conducts:
            for factor, field in ((-weight, self.heat_flow), (weight / dt, self._heat)):
                self._kernels.add_scaled(
                    x=self.heat_flow, factor=factor, y=field, result=self.heat_flow
                )
        self._kernels.end_losses(
            dt=dt,
            under_relaxation=weight,
            half_turn=half_turn,
            conserved=conserved,
            accelerations=acceleration,
            before=self._state.current if self._case.steady_solver else self._state.work,
            after=self._state.current,
            means=self._means[order],
        )

    def read(self, scales: RegionScales, p2_of_p0: float) -> np.ndarray:
        """Return force_x, force_y, moment and heat_flow, by body, along the fixed axes."""
        pose, orders = self._domain.pose, np.flatnonzero(self._recent_steps)
        if len(orders):
            means = self._gathered_means()[orders].mean(axis=0)
            bodies, points = self._all.bodies, self._all.points
            parts = self._with_moments(bodies, points, means * scales.scales[self._regions])
            loads = self._by_body(bodies, parts) + self._of_unit_pressure @ scales.pressures
            pose = pose._replace(angle=float(np.take(self._angles, orders).mean()))
        else:
            loads = self._pressure_loads(p2_of_p0)
        loads[:, :2] = np.transpose(pose.to_fixed_axes(*loads.T[:2]))
        heat: np.ndarray = np.zeros(len(loads))
        if conductors := self._domain.conductors:
            cells = conductors.cells
            flows = self._bodies.slab.download(self.heat_flow, cells)[0]
            flows = flows * self._geometry.lattice.volumes(cells)
            flows *= scales.scales[self._geometry.regions.of(cells)]
            heat = np.bincount(conductors.owners, flows, len(loads))
        return np.column_stack([loads, heat]) + 0.0

    def total_impulse(self, dt: float, scales: RegionScales) -> np.ndarray:
        """Return this step's impulse on all bodies, and its moment. This waits for the device."""
        own, regions = self.entries, self._regions[self._is_own]
        losses = self._backend.download(self.losses)[:, : len(regions)] * scales.scales[regions]
        total = self._backend.ranks.total(self._with_moments(own.bodies, own.points, losses).sum(1))
        return total + dt * (self._of_unit_pressure @ scales.pressures).sum(axis=0)

    def save(self) -> dict[str, Any]:
        saved = {"recent_steps": list(self._recent_steps), "rates": self._gathered_means().tolist()}
        return saved | ({"angles": list(self._angles)} if self._case.motion else {})

    def load(self, saved: dict[str, Any] | None) -> None:
        if saved:
            self._recent_steps = saved["recent_steps"]
            self._angles = saved["angles"] if self._case.motion else self._angles
            for means, rates in zip(self._means, np.array(saved["rates"]), strict=True):
                if self._is_own.any():
                    self._backend.upload(means, rates[:, self._is_own])

    def _gathered_means(self) -> np.ndarray:
        """Return the means of all ranks, by order of sweeps, component and entry."""
        whole = np.zeros((2, self.losses.shape[0], len(self._is_own)))
        for rates, means in zip(whole, self._means, strict=True):
            rates[:, self._is_own] = self._backend.download(means)[:, : self._is_own.sum()]
        return self._backend.ranks.total(whole)

    def _pressure_loads(self, p2_of_p0: float) -> np.ndarray:
        """Return the loads of the pressure on the walls, for when no step has been summed yet."""
        state, loads = self._state, np.zeros((len(self._case.obstacles), 3))
        for body in range(len(loads)):
            samples = along_body(self._geometry, body)
            if not len(samples.areas):
                continue
            values = self._bodies.slab.download(state.current.array, samples.cells.ravel())
            q = (to_primitive(state.gas, values) if state.is_conserved else values)[3]
            p2 = q / state.gas.mach2
            median = np.median(p2)  # whose rounding would swamp the rest
            on_wall = samples.on_wall(p2.reshape(samples.cells.shape) - median)
            forces = -on_wall * samples.areas * samples.normals.T
            bodies = np.full(len(on_wall), body)
            loads[body] = self._with_moments(bodies, samples.points, forces).sum(axis=1)
            loads[body] += (p2_of_p0 + median) * self._of_unit_pressure[body].sum(axis=1)
        return loads

    def _loads_of_unit_pressure(self) -> np.ndarray:
        """Return the loads of a uniform pressure in each region; zero if that surrounds a body."""
        every = self._all
        forces = every.apertures * every.weights * [every.axes == 0, every.axes == 1]
        parts = self._with_moments(every.bodies, every.points, forces)
        loads = np.zeros((len(self._case.obstacles), 3, self._geometry.regions.count))
        for number, part in enumerate(parts):
            np.add.at(loads[:, number], (every.bodies, self._regions), part)
        rounding = CLOSED_SURFACE * self._by_body(every.bodies, np.abs(parts))
        return loads * (np.abs(loads) > rounding[..., None])

    def _with_moments(
        self, bodies: np.ndarray, points: PhysicalPoints, forces: np.ndarray
    ) -> np.ndarray:
        """Append each force's moment to any in a third row. Around an axis, only thrust stays."""
        lattice = self._geometry.lattice
        pivots = np.array(self._case.moment_centres) - lattice.origin
        x, y = (points - pivots[bodies]).T
        loads = np.vstack([forces[:2], x * forces[1] - y * forces[0] + forces[2:].sum(axis=0)])
        if lattice.radial is not None:
            loads[[lattice.radial, 2]] = 0
        return loads

    def _by_body(self, bodies: np.ndarray, parts: np.ndarray) -> np.ndarray:
        count = len(self._case.obstacles)
        return np.transpose([np.bincount(bodies, part, count) for part in parts])
