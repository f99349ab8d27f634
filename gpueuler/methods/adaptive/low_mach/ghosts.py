"""The low-Mach regime's boundary conditions: the pressure that the sides hold, and its ghosts."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.boundaries.table import SideTable
from gpueuler.flow.bodies import Parts
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import Side
from gpueuler.physics.gas import density_change

ALONG_X, ALONG_Y = 1, 2  # the bits of a set of axes


class PressureSides(NamedTuple):
    """How the sides act on a stage's pressure: see kernels/boundaries/low_mach_ghosts.cu."""

    tau: float
    level: float
    p0_change: float
    starting: bool
    of_pressures: float = 1.0
    of_velocities: float = 1.0
    ignores_inflows: bool = False


class LowMachGhosts:
    """Fills the ghost cells of the low-Mach regime's planes."""

    def __init__(self, flow: Flow) -> None:
        self._backend = flow.backend
        self._flow, self._kernels, mesh = flow, flow.backend.kernels, flow.mesh
        sides, counts = flow.sides, (mesh.nx, mesh.ny)
        is_open = [a > 0 for a in flow.bodies.apertures] if flow.bodies else [np.True_] * 4
        kinds = [
            Side.WALL if all(c.kind == Side.WALL for c in faces.conditions) else kind
            for faces, kind in zip(sides.faces, mesh.sides, strict=True)
        ]
        # An axis of one cell between free sides stands for no variation, and not for a gap.
        for axis, count in enumerate(counts):
            own = (c.kind for c in sides.conditions if c.place.axis == axis)
            if count == 1 and {*own, *kinds[2 * axis :][:2]} == {Side.FREE}:
                kinds[2 * axis : 2 * axis + 2] = [Side.PERIODIC] * 2
        self.mesh = dataclasses.replace(mesh, sides=tuple(kinds))
        self.table = SideTable(
            mesh, flow.backend, sides, lambda faces, time: faces.rows(time, True)
        )
        holds = [
            faces.holds & is_open[side] & (kinds[side] != Side.PERIODIC)
            for side, faces in enumerate(sides.faces)
        ]
        self._free = [free for free in sides.free if holds[free.side].any()]
        # To the pressure solvers, every side with a Dirichlet condition is an outlet.
        labels = (
            Side.OUTLET if held.any() else kind if kind == Side.PERIODIC else Side.WALL
            for kind, held in zip(kinds, holds, strict=True)
        )
        self.solver_mesh = dataclasses.replace(mesh, sides=tuple(labels))
        self.has_mixed_side = any(
            held.any() and not (held & (faces.openings == 1)).all()
            for held, faces in zip(holds, sides.faces, strict=True)
        )

    def hold_free_sides(self) -> None:
        """Let free sides hold the gas that is beside them now."""
        if self._free:
            self._flow.sides.hold_free(self._free, self._flow.edge_states(), self._flow.gas)

    @property
    def free_pressure(self) -> float | None:
        return sum(self._free[0].pressure) if self._free else None

    def memory(self) -> dict[str, Any]:
        """What a checkpoint must hold of the free sides."""
        entropies = {c.place.key: c.inverse_entropy for c in self._free}
        return {
            "ambient": self._free[0].pressure if self._free else (0.0, 0.0),
            "entropies": {n: known.tolist() for n, known in entropies.items() if known is not None},
        }

    def start_jars(self) -> bool:
        """Whether the state may disagree with an inflow, or runs into a wall or a body."""
        walls = [side for side, kind in enumerate(self.mesh.sides) if kind == Side.WALL]
        if self._flow.sides.inflows or self._flow.bodies or self.has_mixed_side:
            return True
        if not walls:
            return False
        first, second = self._flow.edge_states(), self._flow.edge_states(depth=1)
        speeds = ((first[side][1 + side // 2], second[side][1 + side // 2]) for side in walls)
        return any(np.abs(3 * near - far).max() > np.abs(far).max() for near, far in speeds)

    def held_level(self, time: float) -> tuple[float, float]:
        """The sides' mean given pressure or else p0, and the change of P that reaches it."""
        gas = self._flow.gas
        level = self._flow.sides.held_pressure(time) or gas.p0
        return level, density_change(gas, (level - gas.p0) / gas.p0)

    def fill_state(self, state: DeviceArray, time: float, starting: bool) -> None:
        """One layer of a primitive state. A start that jars with its sides sees none of them."""
        self.table.at(time)
        self._fill_state(state, starting)

    @replayed
    def _fill_state(self, state: DeviceArray, starting: bool) -> None:
        if not starting:
            self.fill_bodies(state[1:3])
        self._kernels.fill_state_ghosts(
            grid=self.mesh.grid,
            gas=self._flow.gas,
            sides=self.table.values,
            conserved=False,
            starting=starting,
            layers=1,
            state=state,
        )
        self._exchange(1, state)

    def fill_bodies(self, velocities: DeviceArray, parts: Parts | None = None) -> None:
        """The velocities of cut cells. In mid-step only some `parts` of them meet the walls."""
        if not (bodies := self._flow.bodies):
            return
        if parts is None:
            bodies.impose(velocities)
        else:
            bodies.impose_in_mid_step(velocities, parts)

    @replayed
    def fill_momentum(self, momentum: DeviceArray, inertia: DeviceArray, starting: bool) -> None:
        self._kernels.fill_momentum_ghosts(
            grid=self.mesh.grid,
            sides=self.table.values,
            starting=starting,
            momentum=momentum,
            inertia=inertia,
        )
        self._exchange(2, momentum[1], inertia)

    def fill_force(self, force: DeviceArray) -> None:
        self._kernels.fill_force_ghosts(grid=self.mesh.grid, sides=self.table.values, force=force)
        self._exchange(2, force[1])

    @replayed
    def fill_pressure(
        self, sides: PressureSides, fluxes: DeviceArray, inertia: DeviceArray, pressure: DeviceArray
    ) -> None:
        """A stage's guess or its solution, with the sides as `table` has them."""
        flow = self._flow
        self._kernels.fill_pressure_ghosts(
            grid=self.mesh.grid,
            sides=self.table.values,
            layers=flow.background.table,
            **flow.cuts,
            gas=flow.gas,
            tau=sides.tau,
            p0_change=sides.p0_change,
            level=sides.level,
            of_pressures=sides.of_pressures,
            of_velocities=sides.of_velocities,
            ignores_inflows=sides.ignores_inflows,
            lagging=flow.ghosts.lag.values,
            starting=sides.starting,
            state=flow.state,
            fluxes=fluxes,
            inertia=inertia,
            pressure=pressure,
        )
        self._exchange(2, pressure)

    @replayed
    def fill_advected(
        self,
        axes: int,
        p0_change: float,
        fluxes: DeviceArray,
        advected: DeviceArray,
        volume: DeviceArray,
    ) -> None:
        """With the sides as `table` has them."""
        flow, crosses_ranks, sides = self._flow, bool(axes & ALONG_Y), self.table.values
        for _ in range(self.mesh.halo_passes if crosses_ranks else 1):
            self._kernels.fill_advected_ghosts(
                grid=self.mesh.grid,
                sides=sides,
                layers=flow.background.table,
                gas=flow.gas,
                axes=axes,
                p0_change=p0_change,
                state=flow.state,
                fluxes=fluxes,
                advected=advected,
                volume=volume,
            )
            if crosses_ranks:
                self._exchange(GHOSTS, advected, volume)

    def _exchange(self, layers: int, *fields: DeviceArray) -> None:
        self._flow.halos.begin(self.mesh, layers, *fields)
