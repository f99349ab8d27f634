"""Solves x = known + tau rates(x) for the velocities and the temperature.

Where that is mild, a few of Chebyshev's iterations do it, with no wait. Where it is stiff,
conjugate gradients do, with the pressure's multigrid.
"""

import functools
import itertools
import math

from gpueuler.backends.replay import replayed
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Relaxation
from gpueuler.methods.adaptive.diffusion.operator import MARGIN, DiffusionOperator
from gpueuler.pressure.five_point import StiffSolver

# Of a guess's error in the worst of its waves, n sweeps may leave the first share, and the second
# over n^2. By a linear analysis the stages are unstable from about one and a half times that.
LEFT_BY_SWEEPS, LEFT_BY_FEW = 0.1, 0.4
STIFF = 60.0  # tau times the fastest rate, from which the multigrid is quicker
STIFF_AMONG_BODIES = 4.0  # the same for heat, which from there needs the cut cells' true volumes
FIXED_WEIGHTS = 4  # the first such row of the table in kernels/diffusion/operator.cu


def _interval(stiffness: float, count: int) -> tuple[float, float]:
    """The centre and half the width of the eigenvalues that a polynomial of that degree is to damp.
    Its first root is at 1, which makes it exact for long waves."""
    half = stiffness / (1 + math.cos(0.5 * math.pi / count))
    return 1 + stiffness - half, half


def _sweeps_for(stiffness: float) -> int:
    for count in itertools.count(1):
        centre, half = _interval(max(stiffness, 1e-100), count)
        allowed = LEFT_BY_SWEEPS + LEFT_BY_FEW / count**2
        if centre > half and math.cosh(count * math.acosh(centre / half)) * allowed > 1:
            break
    return count


def _chebyshev(stiffness: float, count: int) -> list[tuple[float, float]]:
    """For each iteration, the weights of the last change and of the residual."""
    centre, half = _interval(stiffness, count)
    weights, ratio = [(0.0, 1 / centre)], half / centre
    while len(weights) < count:
        scale = 1 / (2 * centre - half * ratio)
        weights.append((half * scale * ratio, 2 * scale))
        ratio = half * scale
    return weights


@functools.lru_cache(1)  # the two stages of a step have the same
def _relaxations(viscous: float | None, thermal: float | None) -> list[Relaxation]:
    """For two stiffnesses. A field without one stays as it is."""
    count = _sweeps_for(max(viscous or 0.0, thermal or 0.0))
    velocity = [(0.0, 0.0)] * count if viscous is None else _chebyshev(viscous, count)
    heat = [(0.0, 0.0)] * count if thermal is None else _chebyshev(thermal, count)
    return [Relaxation(*own, *other) for own, other in zip(velocity, heat, strict=True)]


class ImplicitDiffusion:
    """The solves of one implicit stage."""

    def __init__(self, flow: Flow, operator: DiffusionOperator, stiff: StiffSolver) -> None:
        self._backend = flow.backend
        self._flow, self._operator, self.stiff = flow, operator, stiff
        self._kernels = flow.backend.kernels

    def solve(self, tau: float, share: float, tolerance: float) -> DeviceArray:
        """From the guess in the operator's first iterate, with the sides at that share of the step.
        Returns the solution, which has no ghosts."""
        operator = self._operator
        viscous = MARGIN * tau * operator.viscous_rate
        thermal = MARGIN * tau * operator.thermal_rate
        is_viscous_stiff = viscous > STIFF
        is_thermal_stiff = thermal > (STIFF_AMONG_BODIES if self._flow.conductors else STIFF)
        operator.d.has_true_volumes = is_thermal_stiff
        x, other = operator.iterates
        if is_viscous_stiff:
            self.solve_velocities(tau, share, tolerance, x, other)
        if not (is_viscous_stiff and is_thermal_stiff):
            mild = None if is_viscous_stiff else viscous, None if is_thermal_stiff else thermal
            x, other = self._relax(tau, share, mild)
        if is_thermal_stiff:
            self.solve_temperature(tau, share, tolerance, x, other)
        return x

    def solve_velocities(
        self, tau: float, share: float, tolerance: float, x: DeviceArray, residual: DeviceArray
    ) -> None:
        """By conjugate gradients. This leaves the `residual` of its result."""
        flow, operator = self._flow, self._operator
        for component, system in enumerate(self.stiff.systems):
            self._kernels.fill_friction_matrix(
                **operator.operands,
                tau=tau,
                component=component,
                grip=flow.bodies.grips[component] if flow.bodies else flow.scratch,
                matrix=system.matrix,
            )
            self._close(system.matrix, component, share)
        self.stiff.prepare(2)
        self._find_residual(tau, share, 1.0, x, residual)

        def multiply(direction: DeviceArray, product: DeviceArray) -> None:
            self._find_residual(tau, share, 0.0, direction, product)
            product[:2] *= -1.0

        self.stiff.improve(x[:2], residual, tolerance, multiply)

    def solve_temperature(
        self, tau: float, share: float, tolerance: float, x: DeviceArray, residual: DeviceArray
    ) -> None:
        """The same, with the heat of the friction that x has."""
        matrix = self.stiff.systems[0].matrix
        self._kernels.fill_heat_matrix(**self._operator.operands, tau=tau, matrix=matrix)
        self._close(matrix, 2, share)
        self.stiff.prepare(1)
        self._find_residual(tau, share, 1.0, x, residual)
        self.stiff.improve(x[2:], residual[2:], tolerance)

    def _relax(
        self, tau: float, share: float, stiffnesses: tuple[float | None, float | None]
    ) -> tuple[DeviceArray, DeviceArray]:
        """Of the velocities and the temperature, or only the one that has a stiffness."""
        self._operator.sides.given(share)
        newer, older = self._operator.iterates
        for number, weights in enumerate(_relaxations(*stiffnesses)):
            self._relax_once(tau, weights, newer, older if number else newer, older)
            newer, older = older, newer
        return newer, older

    @replayed
    def _relax_once(
        self,
        tau: float,
        weights: Relaxation,
        newer: DeviceArray,
        older: DeviceArray,
        result: DeviceArray,
    ) -> None:
        operator = self._operator
        operator.fill_ghosts_as_given(newer, False, 1.0)
        self._kernels.relax_diffusion(
            **operator.operands,
            tau=tau,
            weights=weights,
            known=operator.known,
            newer=newer,
            older=older,
            result=result,
        )

    def _close(self, matrix: DeviceArray, field: int, share: float) -> None:
        self._kernels.close_diffusion_matrix(
            grid=self._flow.grid,
            dirichlet=self._operator.sides.given(share),
            row=FIXED_WEIGHTS + field,
            matrix=matrix,
        )

    def _find_residual(
        self, tau: float, share: float, of_known: float, x: DeviceArray, residual: DeviceArray
    ) -> None:
        operator = self._operator
        operator.fill_ghosts(x, share, of_given=of_known)
        self._kernels.diffusion_residual(
            **operator.operands,
            tau=tau,
            of_known=of_known,
            known=operator.known,
            x=x,
            residual=residual,
        )
