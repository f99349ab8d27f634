"""Solves  x = known + tau rates(x)  for the velocity and the temperature.

If the problem is mildly stiff, a few Chebyshev iterations do it, with no wait for the device.
Otherwise conjugate gradients do, with the pressure solver's multigrid.
"""

import functools
import itertools
import math

from gpueuler.backends.replay import replayed
from gpueuler.flow import Domain
from gpueuler.grid.fields import DeviceArray, DiffusedField
from gpueuler.kernel_types import DirichletRow, Relaxation
from gpueuler.methods.adaptive.diffusion.operator import SAFETY_FACTOR, DiffusionOperator
from gpueuler.pressure.five_point import StiffSolver

# n iterations may leave the fraction A + B / n^2 of the guess's error, in the worst mode. By a
# linear analysis, the stages are unstable from about one and a half times that.
ALLOWED_ERROR_A, ALLOWED_ERROR_B = 0.1, 0.4
# The diffusion number, tau times the fastest rate, from which the multigrid is faster. Among
# bodies, heat needs it sooner, since it must then use the true volumes of cut cells.
STIFF, STIFF_AMONG_BODIES = 60.0, 4.0
TEMPERATURE = 2  # its component of a DiffusedField


def _interval(diffusion_number: float, degree: int) -> tuple[float, float]:
    """Return the centre and half-width of the eigenvalues that a Chebyshev polynomial is to damp.

    Its first root is put at 1, which makes it exact for long waves.
    """
    half = diffusion_number / (1 + math.cos(0.5 * math.pi / degree))
    return 1 + diffusion_number - half, half


def _iterations_for(diffusion_number: float) -> int:
    for count in itertools.count(1):
        centre, half = _interval(max(diffusion_number, 1e-100), count)
        allowed = ALLOWED_ERROR_A + ALLOWED_ERROR_B / count**2
        if centre > half and math.cosh(count * math.acosh(centre / half)) * allowed > 1:
            break
    return count


def _chebyshev(diffusion_number: float, count: int) -> list[tuple[float, float]]:
    """Return, for each iteration, the weights of the last change and of the residual."""
    centre, half = _interval(diffusion_number, count)
    weights, ratio = [(0.0, 1 / centre)], half / centre
    while len(weights) < count:
        scale = 1 / (2 * centre - half * ratio)
        weights.append((half * scale * ratio, 2 * scale))
        ratio = half * scale
    return weights


@functools.lru_cache(1)  # the two stages of a step have the same
def _relaxations(viscous: float | None, thermal: float | None) -> list[Relaxation]:
    """Return the weights for two diffusion numbers. A field whose number is None stays as it is."""
    count = _iterations_for(max(viscous or 0.0, thermal or 0.0))
    velocity = [(0.0, 0.0)] * count if viscous is None else _chebyshev(viscous, count)
    heat = [(0.0, 0.0)] * count if thermal is None else _chebyshev(thermal, count)
    return [Relaxation(*own, *other) for own, other in zip(velocity, heat, strict=True)]


class ImplicitDiffusion:
    """The solves of one implicit stage. A `fraction` of the step gives the boundaries' time."""

    def __init__(self, domain: Domain, operator: DiffusionOperator, stiff: StiffSolver) -> None:
        self._domain, self._backend, self._kernels = domain, domain.backend, operator.kernels
        self._operator, self.stiff = operator, stiff

    def solve(self, tau: float, fraction: float, tolerance: float) -> DiffusedField:
        """Start from the guess in the operator's `iterate`. Return the solution, without ghosts."""
        operator = self._operator
        viscous = SAFETY_FACTOR * tau * operator.viscous_rate
        thermal = SAFETY_FACTOR * tau * operator.thermal_rate
        is_viscous_stiff = viscous > STIFF
        is_thermal_stiff = thermal > (STIFF_AMONG_BODIES if self._domain.conductors else STIFF)
        operator.options.has_true_volumes = is_thermal_stiff
        x, other = operator.iterate, operator.other_iterate
        if is_viscous_stiff:
            self.solve_velocity(tau, fraction, tolerance, x, other)
        if not (is_viscous_stiff and is_thermal_stiff):
            operator.sides.at(fraction)
            numbers = None if is_viscous_stiff else viscous, None if is_thermal_stiff else thermal
            for number, weights in enumerate(_relaxations(*numbers)):
                self._relax(tau, weights, x, other if number else x, other)
                x, other = other, x
        if is_thermal_stiff:
            self.solve_temperature(tau, fraction, tolerance, x, other)
        return x

    def solve_velocity(
        self,
        tau: float,
        fraction: float,
        tolerance: float,
        x: DiffusedField,
        residual: DiffusedField,
    ) -> None:
        """Solve for the velocity by conjugate gradients, and leave its `residual`."""
        bodies = self._domain.bodies
        for component, system in enumerate(self.stiff.systems):
            penalty = bodies.penalties.components[component] if bodies else None
            self._kernels.fill_viscous_matrix(
                tau=tau, component=component, penalty=penalty, matrix=system.matrix
            )
            self._close(system.matrix, component, fraction)
        self.stiff.prepare(2)
        self._find_residual(tau, fraction, 1.0, x, residual)

        def multiply(direction: DiffusedField, product: DiffusedField) -> None:
            self._find_residual(tau, fraction, 0.0, direction, product)
            product.velocity.array *= -1.0

        self.stiff.improve(x.velocity.array, residual.array, tolerance, multiply)

    def solve_temperature(
        self,
        tau: float,
        fraction: float,
        tolerance: float,
        x: DiffusedField,
        residual: DiffusedField,
    ) -> None:
        """Do the same for the temperature, with the viscous heating of the velocity in x."""
        matrix = self.stiff.systems[0].matrix
        self._kernels.fill_heat_matrix(tau=tau, matrix=matrix)
        self._close(matrix, TEMPERATURE, fraction)
        self.stiff.prepare(1)
        self._find_residual(tau, fraction, 1.0, x, residual)
        self.stiff.improve(x.array[TEMPERATURE:], residual.array[TEMPERATURE:], tolerance)

    @replayed
    def _relax(
        self,
        tau: float,
        weights: Relaxation,
        newer: DiffusedField,
        older: DiffusedField,
        result: DiffusedField,
    ) -> None:
        self._operator.fill_ghosts_now(newer, False, 1.0)
        self._kernels.relax_diffusion(
            tau=tau,
            weights=weights,
            known=self._operator.known,
            newer=newer,
            older=older,
            result=result,
        )

    def _close(self, matrix: DeviceArray, component: int, fraction: float) -> None:
        """Put a component's boundary conditions into its matrix."""
        self._operator.sides.at(fraction)
        row = DirichletRow.FIXED_WEIGHTS + component
        self._kernels.close_diffusion_matrix(row=row, matrix=matrix)

    def _find_residual(
        self,
        tau: float,
        fraction: float,
        known_weight: float,
        x: DiffusedField,
        residual: DiffusedField,
    ) -> None:
        """With a `known_weight` of 0, this is minus the homogeneous operator applied to x."""
        self._operator.fill_ghosts(x, fraction, boundary_weight=known_weight)
        self._kernels.diffusion_residual(
            tau=tau, known_weight=known_weight, known=self._operator.known, x=x, residual=residual
        )
