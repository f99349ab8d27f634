"""The two ways in which something can watch a run."""

from typing import NamedTuple

from gpueuler.backends.kernels import Kernels
from gpueuler.flow import Component
from gpueuler.grid.fields import (
    AdvectedField,
    CellField,
    DeviceArray,
    DiffusedField,
    FaceField,
    StateField,
    VectorField,
)
from gpueuler.kernel_types import Gas
from gpueuler.physics.gas import pressure_change


class Monitor(Component):
    """Something that looks at the state between steps. The time loop calls it."""

    def before_step(self, time: float) -> None:
        """Look at the state from which a step is about to start."""

    def after_step(self, time: float, dt: float) -> None:
        """Look at the result of an accepted step, which started at `time`."""

    def reset(self) -> None:
        """Take note that the state was replaced from outside."""


class StagePressure(NamedTuple):
    """The solution of one low-Mach stage."""

    field: CellField  # with its ghost cells
    p0_change: float
    has_force: bool  # which decides how the scheme interpolates it

    def gas(self, start: Gas) -> Gas:
        """Return the gas with the p0 from which the field is measured."""
        gas = Gas.from_buffer_copy(start)
        gas.p0 += gas.p0 * pressure_change(gas, self.p0_change)
        return gas


class FluxObserver(Component):
    """Something that sums a scheme's own fluxes within a step, such as the force on a body.

    The schemes call these hooks wherever they move mass, momentum or heat. A hook only launches
    kernels, so that it can be part of a replayed sequence.
    """

    def begin_step(self, time: float, dt: float) -> None:
        """Clear the sums."""

    def end_step(self, dt: float, acceleration: VectorField | None, sweep_order: int) -> None:
        """Finish the sums, once the state has accepted the step. `State.work` is then its start."""

    def change_regime(self) -> None:
        """Take note that the other scheme takes over."""

    def begin_sweeps(self) -> None:
        """Discard the compressible fluxes so far, since the sweeps start or start again."""

    def add_sweep(self, axis: int, dt: float, state: StateField, fluxes: DeviceArray) -> None:
        """Add the fluxes of a compressible sweep from this state."""

    def add_advection(
        self,
        axis: int,
        dt: float,
        weight: float,
        fluxes: FaceField,
        advected: AdvectedField,
        rho_theta: CellField,
    ) -> None:
        """Add `weight` times the fluxes of a low-Mach sweep that starts from these fields."""

    def add_stage_pressure(self, dt: float, stage: StagePressure) -> None:
        """Add the pressure of a low-Mach stage, which acts for `dt`."""

    def add_flux_correction(
        self, tau: float, flux_correction: FaceField, advected: AdvectedField, rho_theta: CellField
    ) -> None:
        """Add what the end of a low-Mach step moves."""

    def add_diffusion(self, kernels: Kernels, dt: float, fields: DiffusedField) -> None:
        """Add these fields' diffusive fluxes. `kernels` are bound to the diffusion operator."""
