"""The sides in the low-Mach regime: the pressure that they hold, and its planes' ghost cells."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from gpueuler.backends.structs import HAS_CUTS, HAS_FORCE
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import GHOSTS, DeviceArray, Side
from gpueuler.grid.mesh import Mesh
from gpueuler.physics.gas import inverse_entropy

ALONG_X, ALONG_Y = 1, 2


def _with_sides(mesh: Mesh, changes: dict[Side, Side]) -> Mesh:
    return dataclasses.replace(mesh, sides=tuple(changes.get(side, side) for side in mesh.sides))


class LowMachGhosts:
    def __init__(self, flow: Flow) -> None:
        self._flow, self._kernels, mesh = flow, flow.backend.kernels, flow.mesh
        covered = flow.bodies.covered if flow.bodies else [False] * 4
        kinds = tuple(
            Side.WALL if is_covered and kind != Side.PERIODIC else kind
            for kind, is_covered in zip(mesh.sides, covered, strict=True)
        )
        # An axis of one cell between free sides stands for no variation, and not for a gap.
        sides = [
            (Side.PERIODIC,) * 2 if count == 1 and pair == (Side.FREE,) * 2 else pair
            for count, pair in ((mesh.nx, kinds[:2]), (mesh.ny, kinds[2:]))
        ]
        self.mesh = dataclasses.replace(mesh, sides=sides[0] + sides[1])
        self.solver_mesh = _with_sides(self.mesh, {Side.FREE: Side.OUTLET})
        self._unbounded = _with_sides(self.mesh, {Side.WALL: Side.FREE, Side.INFLOW: Side.FREE})
        self.ambient = 0.0, 0.0  # of the free sides: a p0, and the departure from it
        self.entropies: dict[str, list[float]] = {}  # of the gas beyond them
        self._outside = flow.backend.zeros(flow.boundaries.table_of({}).shape)
        kind = HAS_FORCE * bool(
            flow.case.source.gravity or flow.case.source.acceleration
        ) + HAS_CUTS * bool(flow.bodies)
        planes = flow.backend.zeros((5 if flow.bodies else 2, *mesh.shape)) if kind else None
        if flow.bodies and planes is not None:
            planes[2:] = flow.bodies.cuts
        self.medium = flow.background.medium(kind, planes)

    def measure_ambient(self) -> None:
        """Free sides hold the gas that is beside them now."""
        free = [side for side, kind in enumerate(self.mesh.sides) if kind == Side.FREE]
        gas, edges = self._flow.gas, self._flow.edge_states() if free else []
        beside = [self._flow.background.departures(n, edges[n], gas.p0)[1] for n in free]
        median = float(np.median(np.hstack(beside))) if free else 0.0
        entropies = {str(n): inverse_entropy(gas, edges[n]).tolist() for n in free}
        self.set_ambient((gas.p0, median), entropies)

    def set_ambient(self, ambient: tuple[float, float], entropies: dict[str, list[float]]) -> None:
        self.ambient, self.entropies, boundaries = ambient, entropies, self._flow.boundaries
        known = {int(n): np.array([values]) for n, values in entropies.items()}
        self._flow.backend.upload(self._outside, boundaries.table_of(known))

    def start_jars(self) -> bool:
        """Whether the state may disagree with an inflow, or runs into a wall or a body."""
        walls = [side for side, kind in enumerate(self.mesh.sides) if kind == Side.WALL]
        if Side.INFLOW in self.mesh.sides or self._flow.bodies:
            return True
        if not walls:
            return False
        first, second = self._flow.edge_states(), self._flow.edge_states(depth=1)
        speeds = ((first[side][1 + side // 2], second[side][1 + side // 2]) for side in walls)
        return any(np.abs(3 * near - far).max() > np.abs(far).max() for near, far in speeds)

    def held_level(self, time: float) -> tuple[float, float]:
        """The outlets' mean pressure or else p0, and the uniform p0_change of P that reaches it."""
        gas = self._flow.gas
        level = self._flow.boundaries.open.outlet_pressure(time) or gas.p0
        return level, math.expm1(math.log1p((level - gas.p0) / gas.p0) / gas.gamma)

    def fill_state(self, state: DeviceArray, time: float, starting: bool) -> None:
        """A start that jars with its sides sees none of them."""
        flow = self._flow
        if flow.bodies:
            if state is flow.state:
                flow.bodies.mirror(flow.gas, state, conserved=False)
            self.fill_bodies(state[1:3], starting)
        flow.boundaries.fill_state(
            flow.gas, state, False, time, 1, self._unbounded if starting else self.mesh
        )

    def fill_bodies(
        self, velocities: DeviceArray, starting: bool = False, of_state: float | None = None
    ) -> None:
        """`of_state` is the weight of the step's starting velocities in some of mid-step."""
        if not (bodies := self._flow.bodies):
            return
        if starting:
            bodies.continue_into(velocities)
        elif of_state is None:
            bodies.impose(velocities)
        else:
            bodies.impose_in_mid_step(velocities, self._flow.state, of_state)

    def fill_momentum(
        self,
        momentum: DeviceArray,
        inertia: DeviceArray,
        starting: bool,
        of_state: float | None = None,
    ) -> None:
        self.fill_bodies(momentum, starting, of_state)
        self._kernels.fill_momentum_ghosts(
            grid=self.mesh.grid, starting=starting, momentum=momentum, inertia=inertia
        )
        self._exchange(2, momentum[1], inertia)

    def pressure_filler(
        self,
        time: float,
        tau: float,
        p0_change: float,
        starting: bool,
        fluxes: DeviceArray,
        inertia: DeviceArray,
    ) -> Callable[[DeviceArray], None]:
        """For a stage's guess, and again for its solution."""
        level, _ = self.held_level(time)
        ambient = (self.ambient[0] - level) + self.ambient[1]
        return self._filler(
            tau,
            p0_change,
            level,
            ambient,
            starting,
            self._flow.boundaries.given(time, level),
            fluxes,
            inertia,
        )

    def probe_filler(
        self, time: float, tau: float, fluxes: DeviceArray, inertia: DeviceArray, holding: bool
    ) -> Callable[[DeviceArray], None]:
        """For measuring sound: the sides give only their pressures if `holding`, and otherwise
        only their velocities."""
        flow, level = self._flow, self._flow.gas.p0
        given = flow.boundaries.given(time, level).copy()
        given[:, slice(1, 3) if holding else 3].fill(0)
        if flow.background.is_layered and not holding:
            balanced = {
                n: level
                * flow.background.beside(n).excess
                * np.ones((1, flow.case.grid.cells[1 - n // 2]))
                for n in range(4)
            }
            given[:, 3] = flow.backend.holding(flow.boundaries.table_of(balanced))[:, 0]
        ambient = holding * ((self.ambient[0] - level) + self.ambient[1])
        return self._filler(tau, 0.0, level, ambient, True, given, fluxes, inertia)

    def _filler(
        self,
        tau: float,
        p0_change: float,
        level: float,
        ambient: float,
        starting: bool,
        given: DeviceArray,
        fluxes: DeviceArray,
        inertia: DeviceArray,
    ) -> Callable[[DeviceArray], None]:
        flow = self._flow

        def fill(pressure: DeviceArray) -> None:
            self._kernels.fill_pressure_ghosts(
                grid=self.mesh.grid,
                **self.medium,
                gas=flow.gas,
                tau=tau,
                p0_change=p0_change,
                level=level,
                ambient=ambient,
                starting=starting,
                given=given,
                state=flow.state,
                fluxes=fluxes,
                inertia=inertia,
                pressure=pressure,
            )
            self._exchange(2, pressure)

        return fill

    def fill_advected(
        self,
        axes: int,
        time: float,
        p0_change: float,
        fluxes: DeviceArray,
        advected: DeviceArray,
        volume: DeviceArray,
    ) -> None:
        flow, crosses_ranks = self._flow, bool(axes & ALONG_Y)
        given = flow.boundaries.given(time, flow.gas.p0)
        for _ in range(self.mesh.halo_passes if crosses_ranks else 1):
            self._kernels.fill_advected_ghosts(
                grid=self.mesh.grid,
                layers=flow.background.table,
                gas=flow.gas,
                axes=axes,
                p0_change=p0_change,
                scale=flow.gas.p0 ** (1 / flow.gas.gamma),
                outside=self._outside,
                given=given,
                state=flow.state,
                fluxes=fluxes,
                advected=advected,
                volume=volume,
            )
            if crosses_ranks:
                self._exchange(GHOSTS, advected, volume)

    def _exchange(self, layers: int, *fields: DeviceArray) -> None:
        self._flow.boundaries.halos.begin(self.mesh, layers, *fields)
