"""The transport of tracers and swirl, by each sweep's own mass flux, in either regime."""

from gpueuler.boundaries.faces import SideFaces
from gpueuler.boundaries.table import SideTable
from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import AdvectedField, CellField, DeviceArray, FaceField
from gpueuler.grid.layout import GHOSTS
from gpueuler.methods.adaptive.bodies.wall_sweep import WallSweep
from gpueuler.methods.adaptive.diffusion.tracers import TracerDiffusion
from gpueuler.methods.adaptive.gases.transport import GasTransport
from gpueuler.methods.adaptive.step_buffers import StepBuffers
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.storage import declare


def sweep_flux_count(case: Case) -> int:
    """Return how many fluxes a sweep stores: mass for tracers, and momentum for patches."""
    return 3 if case.patches else int(bool(case.tracers))


class Tracers(OptionalPart):
    """The tracers during a step.

    Several gases are the first of them. Diffusion is Strang-split around the advection.
    """

    _buffers: DeviceArray = declare(
        count=lambda case: (3 + case.scheme.symmetric) * len(case.tracers)
    )
    sweep_fluxes: DeviceArray = declare(count=sweep_flux_count)

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.tracers)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        assert state.tracers is not None
        self._diffusion = terms.get(TracerDiffusion)
        self._count = len(domain.case.tracers)
        self._fraction_count = self._count - domain.case.has_swirl  # the swirl is stored last
        self._gas_count, self.gases = domain.case.added_gases, terms.get(GasTransport)
        self.buffers = StepBuffers(state.tracers, self._buffers)
        self.mass_flux = self.sweep_fluxes[0]  # along the axis that is being swept
        self._outside = SideTable(domain.mesh, domain.backend, domain.sides, SideFaces.tracers)

    @property
    def values(self) -> DeviceArray:
        """The tracers, as far as the step has got."""
        return self.buffers.values

    @property
    def outside(self) -> DeviceArray:
        """The table of those that enter through the boundaries."""
        return self._outside.values

    @property
    def swirl(self) -> CellField:
        return self.values[-1]

    def begin_step(self, time: float, dt: float, sides: SideTable) -> None:
        """Start a step with half of its diffusion. `sides` is the table of the regime that runs."""
        state, diffusion, self._sides = self._state, self._diffusion, sides
        sides.at(time + 0.5 * dt)
        self._outside.at(time + 0.5 * dt)
        assert state.tracers is not None
        self.buffers.begin(state.tracers)
        # Compressible steps are so many that a stiff solve is done only once in each.
        self._defers = bool(diffusion and state.is_conserved and diffusion.is_stiff(0.5 * dt))
        if not self._defers:
            self._diffuse(0.5 * dt)
        self.buffers.begin_sweeps()

    def find_mass_flux(
        self, axis: int, dt: float, flow: CellField, chi: CellField, rho_theta: CellField
    ) -> None:
        """Set `mass_flux` to that of a low-Mach sweep with this flux of P."""
        if self.gases:
            self._fill_ghosts(axis, flow, GHOSTS)
            self.gases.limit_advected(axis, dt, flow, chi, rho_theta, self.values, self.mass_flux)
            return
        self._kernels.find_advected_flux(
            along_y=axis, dt=dt, flow=flow, carrier=rho_theta, specific=chi, result=self.mass_flux
        )

    def advect(
        self,
        axis: int,
        dt: float,
        density: CellField,
        rho_theta: CellField | None = None,
        walls: WallSweep | None = None,
    ) -> None:
        """Advect all but the swirl by `mass_flux`.

        The density before the sweep is `density`, times `rho_theta` if that is given. In the
        compressible regime `walls` sweep the cells near them again.
        """
        result, kernels = self.buffers.spare(), self._kernels
        self._fill_ghosts(axis, self.mass_flux, GHOSTS)
        if self.gases:
            self.gases.advect(axis, dt, self.mass_flux, density, rho_theta, self.values, result)
        if self.gases and walls:
            walls.advect_gases(dt, result)
        for number in range(self._gas_count, self._fraction_count):
            kernels.advect_tracer(
                cut_cells=None
                if walls or not self._domain.bodies
                else self._domain.bodies.cut_cells,
                along_y=axis,
                dt=dt,
                mass=self.mass_flux,
                density=density,
                rho_theta=rho_theta,
                tracer=self.values[number],
                result=result[number],
            )
            if walls:
                walls.advect(dt, number, self.values[number], result[number])
        self._before_sweep, self.buffers.values = self.values, result

    def advect_swirl(
        self,
        axis: int,
        dt: float,
        density: CellField,
        rho_theta: CellField | None,
        energy: CellField | None,
    ) -> None:
        """Finish `advect` with the swirl. Any `energy` gains the kinetic energy that it loses."""
        self._kernels.advect_swirl(
            along_y=axis,
            dt=dt,
            mass=self.mass_flux,
            density=density,
            rho_theta=rho_theta,
            swirl=self._before_sweep[-1],
            energy=energy,
            result=self.swirl,
        )

    def average(self, other_density: CellField, density: CellField) -> None:
        """Take the mass-weighted mean of the two orders of sweeps."""
        for other, tracer in zip(self.buffers.take_other_order(), self.values, strict=True):
            self._kernels.average_tracer(
                other_density=other_density, density=density, other=other, tracer=tracer
            )

    def correct(
        self,
        tau: float,
        fluxes: FaceField,
        flux_correction: FaceField,
        advected: AdvectedField,
        rho_theta: CellField,
    ) -> None:
        """Move them with the flux correction at the end of a low-Mach step, as the mass is."""
        result = self.buffers.spare()
        for axis in (0, 1):
            self._fill_ghosts(axis, fluxes.components[axis], 1)
        for number, (tracer, corrected) in enumerate(zip(self.values, result, strict=True)):
            self._kernels.correct_tracer(
                tau=tau,
                flux_correction=flux_correction,
                chi=advected.chi,
                rho_theta=rho_theta,
                is_swirl=number == self._fraction_count,
                tracer=tracer,
                result=corrected,
            )
        self.buffers.values = result

    def accept(self, dt: float) -> None:
        """Diffuse for the rest of the step, and give the result to the state."""
        self.buffers.end_sweeps()
        self._diffuse(dt if self._defers else 0.5 * dt)
        self._state.tracers = self.buffers.accept()
        if self.gases and self._case.gases_react:
            self.gases.require_positive(self.values)

    def with_ghosts(self, first: int = 0) -> DeviceArray:
        """Return the tracers from `first` on, with one layer of zero-gradient ghost cells."""
        tracers = self.values[first:]
        self._domain.ghosts.fill_neighbours(*tracers)
        return tracers

    def writable(self) -> DeviceArray:
        return self.buffers.writable()

    def _diffuse(self, dt: float) -> None:
        """Diffuse the passive tracers. The gases have terms of their own for that."""
        passive = slice(self._gas_count, self._fraction_count)
        if not self._diffusion or passive.start == passive.stop:
            return
        spares = [first := self.buffers.spare(), self.buffers.spare(first)]
        fractions, state = [spare[passive] for spare in spares], self._state
        self._diffusion.follow_state(self.values)
        diffused = self._diffusion.diffuse(
            dt, state.current.density, self.values[passive], fractions
        )
        result = spares[diffused is fractions[1]]
        for number in (*range(passive.start), *range(passive.stop, self._count)):
            result[number] = self.values[number]
        self.buffers.values = result

    def _fill_ghosts(self, axis: int, mass_flux: DeviceArray, layers: int) -> None:
        for _ in range(self._mesh.halo_passes if axis and layers > 2 else 1):
            self._kernels.fill_tracer_ghosts(
                along_y=axis,
                count=self._count,
                sides=self._sides.values,
                outside=self._outside.values,
                mass=mass_flux,
                tracers=self.values,
            )
            if axis:
                self._domain.halos.begin(self._mesh, layers, self.values)
