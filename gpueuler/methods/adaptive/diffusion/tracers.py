"""Diffusion of tracers, (rho Y)_t = div(rho D grad Y), which keeps their bounds and totals."""

import math

from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.errors import CaseError, RunError
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.diffusion.coefficients import Coefficient
from gpueuler.methods.adaptive.diffusion.operator import require_sane_rate
from gpueuler.methods.adaptive.low_mach.stage import THETA
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.storage import declare

MAX_STAGES = 60  # of the explicit method; beyond them the multigrid is faster
TOLERANCE = 0.02


class TracerDiffusion(OptionalPart):
    """Diffuses a stack of mass fractions, with no flux through any boundary."""

    # Where the diffusivity is a formula: its values over the largest one, and the temperature.
    relative: CellField | None = declare(
        when=lambda case: isinstance(case.gas.diffusivity, Formula)
    )
    _temperature: CellField | None = declare(
        when=lambda case: isinstance(case.gas.diffusivity, Formula)
    )

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.spreads_tracers

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._stiff, self._redistribution = terms.stiff_solver, terms.get(FluxRedistribution)
        self._formula = Coefficient(domain, state, domain.case.gas.diffusivity)
        self.diffusivity = self._formula.uniform + domain.case.gas.mixing  # the largest
        if self.relative is not None and domain.backend.name == "numpy":
            raise CaseError(
                f"{domain.case.origin}: gas.diffusivity: a formula needs cpu or cuda, not numpy"
            )
        if self.relative is not None:
            self.relative.fill(1.0)
        self._kernels = self._kernels.bind(diffusivities=self.relative)

    @property
    def euler_rate(self) -> float:
        """One over the longest Euler step that creates no new extreme."""
        return 4 * self.diffusivity * self._mesh.conductance or 1e-300

    def follow_state(self, tracers: DeviceArray) -> None:
        """Evaluate any formula of the diffusivity, for the state with these tracers."""
        state, temperature = self._state, self._temperature
        if temperature is not None:
            self._kernels.find_temperature(
                state=state.current,
                conserved=state.is_conserved,
                fractions=tracers,
                temperature=temperature,
            )
            self.follow_gas(temperature, state.current.density, tracers)

    def follow_gas(self, temperature: CellField, density: CellField, tracers: DeviceArray) -> None:
        """Do so for any other gas."""
        relative = self.relative
        if not self._formula.names or relative is None:
            return
        self._formula.store(relative, temperature, density, tracers, ghosts=0)
        self._kernels.check_diffusivity(mixing=self._case.gas.mixing, diffusivities=relative)
        self.diffusivity, is_wrong = self._backend.read_maxima(2).tolist()
        if is_wrong:
            raise RunError("gas.diffusivity is negative, or not a number, somewhere in the flow")
        relative *= 1 / (self.diffusivity or 1.0)
        self._domain.ghosts.fill_neighbours(relative)

    def is_stiff(self, dt: float) -> bool:
        return dt * self.euler_rate > MAX_STAGES

    def diffuse(
        self,
        dt: float,
        density: CellField,
        start: DeviceArray,
        spares: list[DeviceArray],
        are_gases: bool = False,
    ) -> DeviceArray:
        """Return the result, in one of the two `spares`."""
        require_sane_rate(self._case, self.euler_rate, "diffusivity", "mixing")
        self._domain.ghosts.fill_neighbours(density)
        # Inexact solves would not keep the sum of several fractions below 1.
        if self.is_stiff(dt) and not (are_gases and len(start) > 1):
            return self._solve(dt, density, start, *spares)
        result = self._take_stages(dt, density, start, spares)
        if self._redistribution:
            self._redistribution.redistribute_diffused_tracers(density, start, result, are_gases)
        return result

    def _take_stages(
        self, dt: float, density: CellField, start: DeviceArray, spares: list[DeviceArray]
    ) -> DeviceArray:
        """Use the second-order SSP method with many Euler stages (Spiteri and Ruuth, 2002)."""
        now, steps = start, math.ceil(dt * self.euler_rate)
        for stage in range(steps + 1):
            self._domain.ghosts.fill_neighbours(*now)
            for first, tracer, diffused in zip(start, now, spares[stage % 2], strict=True):
                self._kernels.diffuse_tracer(
                    diffusion_number=self.diffusivity * dt / steps,
                    fraction=(stage == steps) / (steps + 1),
                    density=density,
                    start=first,
                    tracer=tracer,
                    result=diffused,
                )
            now = spares[stage % 2]
        return now

    def _solve(
        self,
        dt: float,
        density: CellField,
        start: DeviceArray,
        result: DeviceArray,
        residual: DeviceArray,
    ) -> DeviceArray:
        """Use the two-stage SDIRK method of the low-Mach step."""
        kernels, system = self._kernels, self._stiff.systems[0]
        kernels.fill_tracer_matrix(
            diffusion_number=THETA * dt * self.diffusivity, density=density, matrix=system.matrix
        )
        kernels.close_diffusion_matrix(dirichlet=None, row=-1, matrix=system.matrix)
        self._stiff.prepare(1)
        result[...] = start
        for number, first in enumerate(start):
            x = result[number : number + 1]
            for lead in (0.0, 1 / THETA - 1):
                system.fill_ghosts(x[0])
                kernels.tracer_residual(
                    matrix=system.matrix, lead=lead, start=first, x=x[0], residual=residual[0]
                )
                self._stiff.improve(x, residual, TOLERANCE)
            self._limit(system.matrix, first, x[0])
        return result

    def _limit(self, matrix: DeviceArray, start: CellField, x: CellField) -> None:
        """Restore the bounds and the total, since the stages overshoot and their solves are
        inexact.

        The result is clipped. Then its gains or its losses are scaled down until the two are equal.
        """
        self._kernels.find_tracer_bounds(tracer=start)
        highest, minus_lowest = self._backend.read_maxima(2).tolist()

        def scaled(gain_factor: float, loss_factor: float) -> list[float]:
            self._kernels.limit_tracer(
                matrix=matrix,
                lower=-minus_lowest,
                upper=highest,
                gain_factor=gain_factor,
                loss_factor=loss_factor,
                start=start,
                x=x,
            )
            return self._backend.read_sums(2)

        amounts = scaled(1.0, 1.0)
        scaled(*(min(amounts) / amount if amount else 0.0 for amount in amounts))
