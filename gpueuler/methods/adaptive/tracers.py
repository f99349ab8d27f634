"""The transport of tracers and swirl, by each sweep's own mass flux, in either regime."""

from gpueuler.boundaries.faces import SideFaces
from gpueuler.boundaries.table import SideTable
from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import AdvectedField, CellField, DeviceArray, FaceField
from gpueuler.grid.layout import GHOSTS
from gpueuler.methods.adaptive.bodies.wall_sweep import WallSweep
from gpueuler.methods.adaptive.diffusion.tracers import TracerDiffusion
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.storage import declare


def sweep_flux_count(case: Case) -> int:
    """Return how many fluxes a sweep stores: mass for tracers, and momentum for patches."""
    return 3 if case.patches else int(bool(case.tracers))


class Tracers(OptionalPart):
    """The tracers during a step.

    Each operation writes to a spare buffer, so the state's own tracers survive a failed step.
    Diffusion is Strang-split around the advection.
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
        self._spares = list(self._buffers.reshape(-1, *state.tracers.shape))
        self.mass_flux = self.sweep_fluxes[0]  # along the axis that is being swept
        self._outside = SideTable(domain.mesh, domain.backend, domain.sides, SideFaces.tracers)
        self.values = state.tracers  # as far as the step has got
        self._unswept: DeviceArray | None = None  # before this step's sweeps
        self._other_order: DeviceArray | None = None  # after the sweeps in the other order

    @property
    def swirl(self) -> CellField:
        return self.values[-1]

    def begin_step(self, time: float, dt: float, sides: SideTable) -> None:
        """Start a step with half of its diffusion. `sides` is the table of the regime that runs."""
        state, diffusion, self._sides = self._state, self._diffusion, sides
        sides.at(time + 0.5 * dt)
        self._outside.at(time + 0.5 * dt)
        assert state.tracers is not None
        self.values, self._unswept, self._other_order = state.tracers, None, None
        # Compressible steps are so many that a stiff solve is done only once in each.
        self._defers = bool(diffusion and state.is_conserved and diffusion.is_stiff(0.5 * dt))
        if not self._defers:
            self._diffuse(0.5 * dt)
        self._unswept = self.values

    def rewind(self, keep: bool = False) -> None:
        """Go back to before the sweeps. With `keep`, their result is kept for `average`."""
        assert self._unswept is not None
        self._other_order, self.values = self.values if keep else None, self._unswept

    def advect(
        self,
        axis: int,
        dt: float,
        density: CellField,
        rho_theta: CellField | None = None,
        walls: WallSweep | None = None,
        energy: CellField | None = None,
    ) -> None:
        """Advect them by `mass_flux`.

        The density before the sweep is `density`, times `rho_theta` if that is given. In the
        compressible regime `walls` sweep the cells near them again, and `energy` gains the kinetic
        energy that the swirl loses.
        """
        result, kernels = self._spare(), self._kernels
        self._fill_ghosts(axis, self.mass_flux, GHOSTS)
        for number in range(self._fraction_count):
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
        if self._case.has_swirl:
            kernels.advect_swirl(
                along_y=axis,
                dt=dt,
                mass=self.mass_flux,
                density=density,
                rho_theta=rho_theta,
                swirl=self.swirl,
                energy=energy,
                result=result[-1],
            )
        self.values = result

    def average(self, other_density: CellField, density: CellField) -> None:
        """Take the mass-weighted mean of the two orders of sweeps."""
        assert self._other_order is not None
        for other, tracer in zip(self._other_order, self.values, strict=True):
            self._kernels.average_tracer(
                other_density=other_density, density=density, other=other, tracer=tracer
            )
        self._other_order = None

    def correct(
        self,
        tau: float,
        fluxes: FaceField,
        flux_correction: FaceField,
        advected: AdvectedField,
        rho_theta: CellField,
    ) -> None:
        """Move them with the flux correction at the end of a low-Mach step, as the mass is."""
        result = self._spare()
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
        self.values = result

    def accept(self, dt: float) -> None:
        """Diffuse for the rest of the step, and give the result to the state."""
        state, self._unswept = self._state, None
        self._diffuse(dt if self._defers else 0.5 * dt)
        assert state.tracers is not None
        self._spares = [state.tracers if spare is self.values else spare for spare in self._spares]
        state.tracers = self.values

    def with_ghosts(self, first: int = 0) -> DeviceArray:
        """Return the tracers from `first` on, with one layer of zero-gradient ghost cells."""
        tracers = self.values[first:]
        for tracer in tracers:
            self._domain.ghosts.fill_zero_gradient(tracer)
        self._domain.halos.begin(self._mesh, 1, tracers)
        return tracers

    def writable(self) -> DeviceArray:
        """Return the present values, in a buffer that may be changed in place."""
        if self.values is self._state.tracers:
            copy = self._spare()
            copy[...] = self.values
            self._unswept = copy if self._unswept is self.values else self._unswept
            self.values = copy
        return self.values

    def _spare(self, *busy: DeviceArray) -> DeviceArray:
        taken = (*busy, self.values, self._unswept, self._other_order)
        return next(spare for spare in self._spares if not any(spare is other for other in taken))

    def _diffuse(self, dt: float) -> None:
        if not self._diffusion:
            return
        spares, count = [first := self._spare(), self._spare(first)], self._fraction_count
        fractions = [spare[:count] for spare in spares]
        density = self._state.current.density
        diffused = self._diffusion.diffuse(dt, density, self.values[:count], fractions)
        result = spares[diffused is fractions[1]]
        if self._case.has_swirl:
            result[-1] = self.swirl
        self.values = result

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
