"""The mass flow, heat flow and force of each patch, from the fluxes of the last step."""

import numpy as np

from gpueuler.backends.kernels import Kernels
from gpueuler.bodies.sealed import RegionScales
from gpueuler.boundaries.faces import DIFFUSED
from gpueuler.boundaries.table import gathered, table_shape
from gpueuler.flow import Domain, State
from gpueuler.flow.measurements import edge_states
from gpueuler.grid.fields import (
    AdvectedField,
    CellField,
    DeviceArray,
    DiffusedField,
    FaceField,
    StateField,
)
from gpueuler.kernel_types import FlowRow
from gpueuler.monitors.base import FluxObserver, StagePressure

BOTH_AXES = 0b11


class PatchFlows(FluxObserver):
    """Sums what leaves through each boundary face, in two tables on the device."""

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        shape = table_shape(domain.mesh, FlowRow.FLOW_ROWS)
        self._transported, self._diffused = self._backend.zeros(shape), self._backend.zeros(shape)
        self._kernels = self._kernels.bind(flows=self._transported)
        self._apertures = domain.bodies.side_apertures if domain.bodies else [np.ones(1)] * 4
        self._mid_time, self._dt = 0.0, 0.0

    def begin_step(self, time: float, dt: float) -> None:
        self._mid_time, self._dt = time + 0.5 * dt, dt
        self._transported.fill(0)
        self._diffused.fill(0)

    def begin_sweeps(self) -> None:
        self._transported.fill(0)

    def add_sweep(self, axis: int, dt: float, state: StateField, fluxes: DeviceArray) -> None:
        self._kernels.add_swept_flows(along_y=axis, dt=dt, state=state, fluxes=fluxes)

    def add_advection(
        self,
        axis: int,
        dt: float,
        weight: float,
        fluxes: FaceField,
        advected: AdvectedField,
        rho_theta: CellField,
    ) -> None:
        self._kernels.add_advected_flows(
            axes=1 << axis,
            dt=dt,
            weight=weight,
            is_limited=True,
            fluxes=fluxes,
            advected=advected,
            rho_theta=rho_theta,
        )

    def add_stage_pressure(self, dt: float, stage: StagePressure) -> None:
        self._kernels.add_pressure_flows(
            gas=stage.gas(self._state.gas),
            dt=dt,
            p0_change=stage.p0_change,
            has_force=stage.has_force,
            state=self._state.primitive,
            pressure=stage.field,
        )

    def add_flux_correction(
        self, tau: float, flux_correction: FaceField, advected: AdvectedField, rho_theta: CellField
    ) -> None:
        self._kernels.add_advected_flows(
            axes=BOTH_AXES,
            dt=tau,
            weight=1.0,
            is_limited=False,
            fluxes=flux_correction,
            advected=advected,
            rho_theta=rho_theta,
        )

    def add_diffusion(self, kernels: Kernels, dt: float, fields: DiffusedField) -> None:
        kernels.add_diffusive_flows(dt=dt, fields=fields, flows=self._diffused)

    def read(self, scales: RegionScales) -> list[float]:
        """Return the case's `patch_series`, which are zero before the first step."""
        if not self._dt:
            return [0.0] * len(self._case.patch_series)
        bodies, series = self._domain.bodies, []
        on_device = self._transported, self._diffused
        tables = [gathered(self._mesh, self._backend, table) for table in on_device]
        beside = (
            edge_states(self._domain, self._state, with_tracers=True) if self._case.gases else []
        )
        for name, patch in self._case.patches.items():
            side, cover = patch.side, patch.cover(self._case.grid)
            regions = bodies.geometry.side_regions(side) if bodies else 0
            scale = scales.scales[regions]
            transported, diffused = (own[side] * scale / self._dt for own in tables)
            mass_fraction, heat = self._own_parts(name, cover, -diffused[0])
            forces, outward = transported[1:] + diffused[1:], 2 * (side % 2) - 1
            forces[side // 2] += outward * scales.pressures[regions] * self._apertures[side]
            forces[:] = self._domain.pose.to_fixed_axes(*forces)
            fluxes = np.array([-mass_fraction * transported[0], heat, *(forces * cover)])
            if beside:
                fractions = self._gas_fractions(name, fluxes[0] > 0, beside[side][4:])
                fluxes = np.vstack([fluxes, fluxes[0] * fractions])
            series += (fluxes @ self._mesh.face_areas(side) + 0.0).tolist()
        return series

    def _gas_fractions(self, name: str, enters: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """Return each gas's mass fraction upwind of a patch's faces."""
        faces = self._domain.sides.faces[self._case.patches[name].side]
        condition = next(
            (c for c in faces.conditions if c.place.patch == name), faces.conditions[0]
        )
        outside = condition.tracers(self._mid_time) if condition.gives_state else inside
        added = [np.where(enters, outside[n], inside[n]) for n in range(self._case.added_gases)]
        return np.array([1 - sum(added), *added])

    def _own_parts(self, name: str, cover: np.ndarray, heat: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return a patch's fraction of the mass that crosses each face, and its part of `heat`."""
        side = self._case.patches[name].side
        faces = self._domain.sides.faces[side]
        # A patch that only measures is a part of the side's own condition, which is the first.
        number = next((n for n, c in enumerate(faces.conditions) if c.place.patch == name), 0)
        within = cover / np.where(cover > 0, faces.covers[number], 1)
        isothermal = faces.dirichlet_parts(self._mid_time)[1][:, DIFFUSED.index("temperature")]
        total, covered = isothermal.sum(axis=0), faces.covers[number].copy()
        heat_fraction = np.divide(isothermal[number], total, out=covered, where=total > 0)
        given = faces.heat_fluxes(self._mid_time) * self._apertures[side]
        own_heat = given[number] + heat_fraction * (heat - given.sum(axis=0))
        return within * faces.mass_fractions(self._mid_time)[number], within * own_heat
