"""The boundary conditions of the low-Mach regime, and the ghost cells of its fields."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.boundaries.table import SideTable
from gpueuler.flow import Component, Domain, State
from gpueuler.flow.measurements import edge_states
from gpueuler.grid.fields import (
    AdvectedField,
    AnyField,
    CellField,
    DeviceArray,
    FaceField,
    StateField,
    VectorField,
)
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import BoundaryType
from gpueuler.physics.gas import density_change


class PressureSides(NamedTuple):
    """How the boundaries act on a stage's pressure: see kernels/boundaries/low_mach_ghosts.cu."""

    tau: float
    p0: float  # from which the boundaries' pressures are measured
    p0_change: float
    is_impulsive: bool
    pressure_weight: float = 1.0  # of the pressures that the boundaries give
    velocity_weight: float = 1.0  # of their velocities
    ignores_inflows: bool = False


class LowMachGhosts(Component):
    """Fills ghost cells. Unless a method takes a time, it uses the last time of `table`."""

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        mesh, sides = domain.mesh, domain.sides
        are_walls = [all(c.kind == BoundaryType.WALL for c in f.conditions) for f in sides.faces]
        kinds = [BoundaryType.WALL if are_walls[side] else mesh.sides[side] for side in range(4)]
        # An axis of one cell between free sides stands for no variation, and not for a narrow gap.
        for axis, count in enumerate((mesh.nx, mesh.ny)):
            own = (c.kind for c in sides.conditions if c.place.axis == axis)
            if count == 1 and {*own, *kinds[2 * axis :][:2]} == {BoundaryType.FREE}:
                kinds[2 * axis : 2 * axis + 2] = [BoundaryType.PERIODIC] * 2
        self.mesh = dataclasses.replace(mesh, sides=tuple(kinds))
        self.table = SideTable(mesh, domain.backend, sides, lambda own, time: own.rows(time, True))
        self._kernels = self._kernels.bind(grid=self.mesh.grid, sides=self.table.values)

        apertures = domain.bodies.side_apertures if domain.bodies else [np.ones(1)] * 4
        dirichlet_faces = [
            faces.is_dirichlet & (aperture > 0) & (kind != BoundaryType.PERIODIC)
            for faces, aperture, kind in zip(sides.faces, apertures, kinds, strict=True)
        ]
        self._free = [free for free in sides.free if dirichlet_faces[free.side].any()]
        self.solver_mesh = self.mesh.for_elliptic_solver([own.any() for own in dirichlet_faces])
        self.has_mixed_side = any(  # which is Dirichlet on only a part of its length
            own.any() and not (own & (faces.open_fractions == 1)).all()
            for own, faces in zip(dirichlet_faces, sides.faces, strict=True)
        )

    def fix_free_sides(self) -> None:
        """Give the free sides the pressure and the entropy of the gas that is beside them now."""
        if self._free:
            beside = edge_states(self._domain, self._state)
            self._domain.sides.fix_free_sides(self._free, beside, self._state.gas)

    @property
    def free_pressure(self) -> float | None:
        return sum(self._free[0].pressure) if self._free else None

    def save(self) -> dict[str, Any]:
        known = ((free.place.key, free.potential_density) for free in self._free)
        return {
            "pressure": self._free[0].pressure if self._free else (0.0, 0.0),
            "potential_densities": {key: own.tolist() for key, own in known if own is not None},
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._domain.sides.set_free_sides(tuple(saved["pressure"]), saved["potential_densities"])

    def may_be_impulsive(self) -> bool:
        """Return whether the state's velocity may violate an inflow, a wall or a body."""
        domain = self._domain
        if domain.sides.inflows or domain.bodies or domain.motion or self.has_mixed_side:
            return True
        walls = [side for side, kind in enumerate(self.mesh.sides) if kind == BoundaryType.WALL]
        if not walls:
            return False
        # Extrapolate the normal velocity to each wall from the first two cells.
        first, second = (edge_states(domain, self._state, depth) for depth in (0, 1))
        speeds = ((first[side][1 + side // 2], second[side][1 + side // 2]) for side in walls)
        return any(np.abs(3 * near - far).max() > np.abs(far).max() for near, far in speeds)

    def dirichlet_p0(self, time: float) -> tuple[float, float]:
        """Return the boundaries' mean pressure, or else p0, and the change of P to it."""
        gas = self._state.gas
        p0 = self._domain.sides.dirichlet_pressure(time) or gas.p0
        return p0, density_change(gas, (p0 - gas.p0) / gas.p0)

    def fill_state(self, field: StateField, time: float, is_impulsive: bool) -> None:
        """Fill one layer of a primitive state. An impulsive start ignores the boundaries."""
        self.table.at(time)
        self._fill_state(field, is_impulsive)

    @replayed
    def _fill_state(self, field: StateField, is_impulsive: bool) -> None:
        if self._domain.bodies and not is_impulsive:
            self._domain.bodies.impose_absolute(field.velocity)
        self._kernels.fill_state_ghosts(
            conserved=False, is_impulsive=is_impulsive, layers=1, state=field
        )
        self._exchange(1, field)

    @replayed
    def fill_momentum(self, momentum: VectorField, inv_c2: CellField, is_impulsive: bool) -> None:
        self._kernels.fill_momentum_ghosts(
            is_impulsive=is_impulsive, momentum=momentum, inv_c2=inv_c2
        )
        self._exchange(2, momentum.y, inv_c2)

    def fill_force(self, force: VectorField) -> None:
        self._kernels.fill_force_ghosts(force=force)
        self._exchange(2, force.y)

    @replayed
    def fill_pressure(
        self, sides: PressureSides, predicted: DeviceArray, inv_c2: CellField, pressure: CellField
    ) -> None:
        """Fill those of a stage's guess or solution, given the fluxes before the pressure acts."""
        self._kernels.fill_pressure_ghosts(
            tau=sides.tau,
            p0_change=sides.p0_change,
            level=sides.p0,
            pressure_weight=sides.pressure_weight,
            velocity_weight=sides.velocity_weight,
            ignores_inflows=sides.ignores_inflows,
            relaxed_velocity=self._domain.ghosts.relaxation.velocities,
            is_impulsive=sides.is_impulsive,
            state=self._state.primitive,
            predicted=predicted,
            inv_c2=inv_c2,
            pressure=pressure,
        )
        self._exchange(2, pressure)

    @replayed
    def fill_advected(
        self,
        axis: int | None,
        p0_change: float,
        fluxes: FaceField,
        advected: AdvectedField,
        rho_theta: CellField,
    ) -> None:
        """Fill all layers along one axis, or along both if it is None."""
        crosses_ranks = axis != 0
        for _ in range(self.mesh.halo_passes if crosses_ranks else 1):
            self._kernels.fill_advected_ghosts(
                axes=0b11 if axis is None else 1 << axis,
                p0_change=p0_change,
                state=self._state.primitive,
                fluxes=fluxes,
                advected=advected,
                rho_theta=rho_theta,
            )
            if crosses_ranks:
                self._exchange(GHOSTS, advected, rho_theta)

    def _exchange(self, layers: int, *fields: AnyField) -> None:
        self._domain.halos.begin(self.mesh, layers, *fields)
