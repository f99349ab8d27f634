"""Solves weight x - div(k / inv_c2 grad x) = source from a guess, by the cheapest method."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.kernels import Kernels
from gpueuler.bodies.embedded import Bodies
from gpueuler.bodies.sealed import SealedRegions
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.grid.fields import DeviceArray, VectorField
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import EllipticCondition
from gpueuler.pressure.equation import Equation, Residual
from gpueuler.pressure.iteration import Iteration
from gpueuler.pressure.spectral import SpectralSolver

# If a transform leaves less than this of a residual, repeating it is as fast as CG.
NEARLY_UNIFORM = 0.06
MULTIGRID_RATIO = 2.0  # the ratio of inv_c2 above which a V-cycle is the better preconditioner
EVEN = 1e-9  # the range of the weights along x within which they count as uniform


class Solver:
    """The default method's pressure solver: a transform, or CG with a transform or a V-cycle."""

    def __init__(
        self,
        mesh: Mesh,
        backend: Backend,
        ghosts: Ghosts,
        kernels: Kernels,
        bodies: Bodies | None,
        sealed: SealedRegions | None,
        has_mixed_side: bool,
    ) -> None:
        """`kernels` have the low-Mach variant, the force and the table of the boundaries."""
        self._mesh, self._backend, self._sealed = mesh, backend, sealed
        # The gas volume of each row, divided by the volume of a mean row.
        self.row_fractions = bodies.row_volumes / mesh.nx if bodies else mesh.weights(1)
        if sealed:  # the sealed regions' pressures are not part of the mean
            self.row_fractions = sealed.row_volumes[-1] / mesh.nx
        # A transform cannot represent bodies, mixed conditions along one side, or a metric along x.
        self.is_irregular = bool(bodies) or has_mixed_side or np.ptp(mesh.weights(0)) > EVEN
        self.has_dirichlet = EllipticCondition.DIRICHLET in mesh.sides
        self.spectral = SpectralSolver(mesh, backend, own_modes=False)
        self.max_iterations = self.iterations = 0
        self.mean_weight = 1.0
        self._iteration = Iteration(mesh, backend, ghosts, kernels, bodies, bool(sealed))

    def set_row_coefficients(self, weights: np.ndarray, inv_c2: np.ndarray) -> None:
        """Set the background's coefficients by row. An equation's bounds are relative to them."""
        self.spectral.lines.set_row_coefficients(weights, inv_c2)
        self.mean_weight = float((weights * self.row_fractions).mean())
        self._iteration.set_weights(weights, self.mean_weight)

    def left_by_transform(self, equation: Equation) -> float:
        """Return a bound on the fraction of a residual that one pass of the transform leaves."""
        lower, upper = equation.min_inv_c2, equation.max_inv_c2
        return 1.0 if self.is_irregular else (upper - lower) / (upper + lower) + self.spectral.error

    def correct(
        self,
        equation: Equation,
        x: DeviceArray,
        residual: Residual,
        target: float,
        spare: VectorField,
    ) -> float:
        """Reduce the residual's norm towards `target`, and return a bound on what is left.

        The residual and `spare` are overwritten.
        """
        share = self.left_by_transform(equation)
        iterates = share > NEARLY_UNIFORM and min(share, 1) * residual.norm > target
        transforms = not iterates and residual.norm > target
        left = share * residual.norm if transforms else min(target, residual.norm)
        if transforms:
            self.spectral.transform.use(spare.array)
            shift = self._shift(residual, residual.guess_mean)
            if not residual.has_guess:
                self.spectral.solve(equation.uniform_k, residual.field, x, shift)
                return left
            self.spectral.solve(equation.uniform_k, residual.field, residual.field)
            self._add(1.0, residual.field, shift, x)
            return left
        if not residual.has_guess:
            x.fill(0)
        mean = residual.guess_mean
        if iterates:
            mean = self._iterate(equation, x, residual, target, spare)
        if shift := self._shift(residual, mean):
            self._add(0.0, residual.field, shift, x)
        return left

    def _shift(self, residual: Residual, mean: float) -> float:
        """Return the constant that gives the solution its right mean, if weight x has this mean."""
        return 0.0 if self.has_dirichlet else (residual.solution_mean - mean) / self.mean_weight

    def _add(self, factor: float, correction: DeviceArray, shift: float, x: DeviceArray) -> None:
        self._backend.kernels.add_correction(
            grid=self._mesh.grid, factor=factor, correction=correction, shift=shift, pressure=x
        )
        if self._sealed:
            self._sealed.remove_means(x)

    def _iterate(
        self,
        equation: Equation,
        x: DeviceArray,
        residual: Residual,
        target: float,
        spare: VectorField,
    ) -> float:
        """Run CG, and return the new mean of weight x."""
        if self.is_irregular or equation.max_inv_c2 > MULTIGRID_RATIO * equation.min_inv_c2:
            count, mean = self._iteration.by_multigrid(equation, x, residual, target, spare)
        else:
            self.spectral.transform.use(spare.array)
            count = self._iteration.by_transform(self.spectral, equation, x, residual, target)
            mean = residual.guess_mean
        self.max_iterations = max(self.max_iterations, count)
        self.iterations += count
        if self._sealed:
            self._sealed.remove_means(x)
            if not self.has_dirichlet:
                mean = self._iteration.mean_of(x)
        return mean
