"""Viscosity and conduction in the compressible regime, in flux form.

They take the second-order Runge-Kutta-Legendre method of Meyer, Balsara and Aslam (J. Comput. Phys.
257, 2014), whose stages grow as the square root of the diffusion number. Where those would be too
many, the mean free path is far longer than a cell, and the implicit Euler method takes over.
"""

import math
from collections.abc import Iterator

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import DiffusedField, StateField
from gpueuler.kernel_types import Recurrence
from gpueuler.methods.adaptive.bodies.compressible import CompressibleWalls
from gpueuler.methods.adaptive.diffusion.implicit import ImplicitDiffusion
from gpueuler.methods.adaptive.diffusion.operator import SAFETY_FACTOR, DiffusionOperator
from gpueuler.methods.adaptive.diffusion.swirl import SwirlViscosity
from gpueuler.methods.adaptive.gases.energy import GasEnergy
from gpueuler.methods.adaptive.motion.frames import relative_to_grid
from gpueuler.methods.adaptive.terms.base import HalfStep, SplitTerm, Terms
from gpueuler.methods.adaptive.tracers import Tracers

STIFF = 250.0  # the step times the fastest rate, at which there would be 24 stages
TOLERANCE = 0.02


def _stages(diffusion_number: float, dt: float) -> Iterator[tuple[float, Recurrence]]:
    """Yield each stage's time as a fraction of the step, and its weights."""
    count = max(2, math.ceil(math.sqrt(2 * SAFETY_FACTOR * diffusion_number + 2.25) - 0.5))
    unit = 4 / (count**2 + count - 2)

    def b(j: int) -> float:
        return 1 / 3 if j < 2 else (j**2 + j - 2) / (2 * j * (j + 1))

    yield 0.0, Recurrence(0, 0, unit * dt / 3, 0)
    for j in range(2, count + 1):
        newer, older = (2 * j - 1) / j * b(j) / b(j - 1), (1 - j) / j * b(j) / b(j - 2)
        rate = newer * unit * dt
        recurrence = Recurrence(newer, older, rate, (b(j - 1) - 1) * rate)
        yield unit * b(j - 1) * j * (j - 1) / 2, recurrence


def _durations(stages: list[Recurrence]) -> list[float]:
    """Return the time for which each stage's rate acts in the final result."""
    weights = [0.0] * (len(stages) - 1) + [1.0]  # of each stage's value in that result
    for number in range(len(stages) - 1, 0, -1):
        weights[number - 1] += stages[number].newer * weights[number]
        if number > 1:
            weights[number - 2] += stages[number].older * weights[number]
    pairs = list(zip(weights, stages, strict=True))
    durations = [weight * stage.rate for weight, stage in pairs]
    durations[0] += sum(weight * stage.first_rate for weight, stage in pairs)
    return durations


class CompressibleDiffusion(SplitTerm):
    """Diffuses a conserved state."""

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.diffuses

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._operator = operator = terms.require(DiffusionOperator)
        self._implicit = ImplicitDiffusion(domain, operator, terms.stiff_solver)
        self._kernels, self._swirl = operator.kernels, terms.get(SwirlViscosity)
        self._walls = terms.require(CompressibleWalls) if domain.bodies else None
        self._energy, self._tracers = terms.get(GasEnergy), terms.get(Tracers)
        self._deferred: HalfStep | None = None

    def apply(self, field: StateField, half: HalfStep) -> None:
        with relative_to_grid(self._kernels, self._domain, field):
            self._diffuse(field, half)

    def _diffuse(self, field: StateField, half: HalfStep) -> None:
        operator, time, dt = self._operator, half.time, half.dt
        if self._deferred and not half.is_first:
            time, dt = self._deferred.time, self._deferred.dt + dt
        operator.begin_step(time, dt)
        if self._energy and self._tracers:
            operator.freeze_gases(field.density, self._tracers.values, self._energy.per_gamma1)
        self._kernels.start_diffusion(
            lead=0.5 * dt, state=field, heating=operator.heating, start=operator.known
        )
        operator.freeze()
        is_stiff = operator.fastest_rate * dt >= STIFF
        # The implicit method is of first order, so splitting it in halves would gain nothing.
        self._deferred = half if is_stiff and half.is_first else None
        if self._deferred:
            return
        if self._energy:
            self._energy.conducted = operator.thermal_diffusivity * dt
        if self._walls:
            self._walls.before_diffusion(field)
        end = self._solve(field, dt) if is_stiff else self._take_stages(dt)
        self._kernels.end_diffusion(dt=dt, end=end, heating=operator.heating, state=field)
        if self._swirl:
            self._swirl.apply(dt, 0.5, field, field.energy)
        if self._walls and not is_stiff:  # cut cells have changed as fast as whole ones
            self._walls.redistribute_diffusion(field)

    def _take_stages(self, dt: float) -> DiffusedField:
        operator = self._operator
        older = newer = operator.known
        stages = list(_stages(operator.fastest_rate * dt, dt))
        durations = _durations([weights for _, weights in stages])
        for number, (fraction, weights) in enumerate(stages):
            operator.fill_ghosts(newer, fraction)
            operator.report_fluxes(newer, durations[number])
            result = operator.other_iterate if number % 2 else operator.iterate
            self._kernels.diffuse(
                weights=weights,
                is_first=number == 0,
                start=operator.known,
                newer=newer,
                older=older,
                first_rate=operator.rates,
                result=result,
            )
            older, newer = newer, result
        if self._domain.bodies and self._case.is_viscous:
            self._domain.bodies.impose(newer.velocity)
        return newer

    def _solve(self, field: StateField, dt: float) -> DiffusedField:
        """Take an implicit Euler step. The solves are inexact, so the totals are then corrected."""
        operator, implicit, stiff = self._operator, self._implicit, self._implicit.stiff
        operator.options.holds_energy, operator.options.has_true_volumes = False, True
        x, residual = operator.iterate, operator.other_iterate
        x.array[...] = operator.known.array
        if self._case.is_viscous:
            implicit.solve_velocity(dt, 1.0, TOLERANCE, x, residual)
            if self._domain.bodies:
                self._domain.bodies.impose(x.velocity)
            for n in () if self._domain.bodies else (0, 1):
                stiff.restore_total(n, x.array[n], stiff.total(residual.array[n]), by_scaling=False)
        self._kernels.find_known_temperature(state=field, known=operator.known, solution=x)
        implicit.solve_temperature(dt, 1.0, TOLERANCE, x, residual)
        operator.fill_ghosts(x, 1.0)
        self._kernels.sum_missing_energy(dt=dt, state=field, solution=x)
        missing = sum(self._backend.read_sums(2)) / operator.options.heat_capacity
        stiff.restore_total(0, x.temperature, missing, by_scaling=True)
        operator.fill_ghosts(x, 1.0)
        operator.report_fluxes(x, dt)
        return x
