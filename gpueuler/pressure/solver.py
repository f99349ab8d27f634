"""Corrects a guess at weight x - div(k / inertia grad x) = source, in the cheapest way."""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.structs import DOUBLE, Variant
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.flow.bodies import Bodies
from gpueuler.flow.sealed import SealedRegions
from gpueuler.grid.layout import GHOSTS, MARGIN, DeviceArray, Side
from gpueuler.grid.mesh import Mesh
from gpueuler.pressure.cg import ConjugateGradients
from gpueuler.pressure.spectral import SpectralSolver
from gpueuler.pressure.v_cycle import VCycle

# Where a transform leaves less than this, repeating it is as quick as CG, and needs no memory.
NEARLY_UNIFORM = 0.06
MULTIGRID_RATIO = 2.0  # of the inertia, beyond which a V-cycle gains more than a transform
PLANES = 5  # the matrix's three, and CG's two
NEGLIGIBLE_MEAN = 0.01  # of a solve's target
SUM_ROUNDINGS = 4.5
EVEN = 1e-9  # the range of the weights along x, within which they are all 1
SOLID_WEIGHT = 1e-25  # keeps the smoother from dividing by zero


class Weights(TypedDict):
    """The arguments that the low-Mach kernels share: see kernels/low_mach/weights.cuh."""

    variant: Variant
    layers: DeviceArray
    cuts: DeviceArray
    force: DeviceArray


class Equation(NamedTuple):
    """The coefficients of one solve."""

    k: float
    inertia: DeviceArray  # with its ghosts
    least_inertia: float
    most_inertia: float


class Residual(NamedTuple):
    """The residual of a guess."""

    plane: DeviceArray
    norm: float  # without `mean`
    # With only Neumann conditions the matrix is all but singular for a constant. The residual's
    # mean is then left out, and that of weight x is given.
    mean: float
    guess_mean: float
    solution_mean: float


def norm_about_mean(cells: int, mean: float, mean_square: float, rounding: float) -> float:
    """A residual's norm without its mean. Where that is most of it, rounding hides the rest."""
    return math.sqrt(cells * max(mean_square - mean**2, SUM_ROUNDINGS * rounding * mean_square))


class Solver:
    """The default method's pressure solver: a transform, or CG with that or a V-cycle."""

    def __init__(
        self,
        mesh: Mesh,
        backend: Backend,
        ghosts: Ghosts,
        sides: DeviceArray,
        weights: Weights,
        bodies: Bodies | None,
        sealed: SealedRegions | None,
        has_mixed_side: bool,
    ) -> None:
        """The sides of `mesh` that have a Dirichlet condition are outlets. `sides` is the table."""
        self._mesh, self._backend, self._bodies = mesh, backend, bodies
        self._sides, self._cell_weights, self._sealed = sides, weights, sealed
        # The volume of each row's gas, over that of a mean row.
        self.row_shares = bodies.row_volumes / mesh.nx if bodies else mesh.weights(1)
        if sealed:  # whose pressures are no part of the mean
            self.row_shares = sealed.row_volumes[-1] / mesh.nx
        # A transform knows nothing of bodies, of two kinds of condition along one side, or of a
        # metric along x.
        self.is_irregular = bool(bodies) or has_mixed_side or np.ptp(mesh.weights(0)) > EVEN
        self._widest = max(mesh.length(0) / mesh.nx, mesh.length(1) / mesh.ny)  # of the mean widths
        self.has_dirichlet = Side.OUTLET in mesh.sides
        self.spectral = SpectralSolver(mesh, backend, own_modes=False)
        self.most_iterations = self.iterations = 0
        self._matrix = backend.zeros((3, *mesh.shape))
        self._weights, self.mean_weight = np.ones(mesh.ny), 1.0
        self._has_weights = False  # until then, the pages of a host's matrix cost nothing
        self._cg = ConjugateGradients(
            mesh, backend, self._matrix, lambda x: ghosts.fill_beyond_outlets(mesh, x, 0.0)
        )
        self._v_cycle = VCycle(mesh, backend, ghosts.halos, self._matrix)

    def set_layers(self, weights: np.ndarray, inertia: np.ndarray) -> None:
        """Of every row. An equation's least and most inertia are then shares of this one."""
        self.spectral.lines.set_layers(weights, inertia)
        self._weights, self.mean_weight, self._has_weights = (
            weights,
            float((weights * self.row_shares).mean()),
            False,
        )

    def correct(
        self,
        equation: Equation,
        x: DeviceArray,
        residual: Residual,
        target: float,
        spare: DeviceArray,
    ) -> float:
        """Bring the residual's norm down towards `target`, and return a bound on what is left.
        The residual and two `spare` planes are spoilt."""
        grid, kernels = self._mesh.grid, self._backend.kernels
        least, most = equation.least_inertia, equation.most_inertia
        uniform_k = equation.k * 0.5 * (1 / least + 1 / most)
        left_by_transform = (most - least) / (most + least) + self.spectral.error
        if self.is_irregular:
            left_by_transform = 1.0
        self.spectral.transform.use(spare)
        factor, mean, left = 0.0, residual.guess_mean, min(target, residual.norm)
        if (
            left_by_transform > NEARLY_UNIFORM
            and min(left_by_transform, 1) * residual.norm > target
        ):
            mean = self._iterate(equation, uniform_k, x, residual, target, spare)
        elif residual.norm > target:
            self.spectral.solve(uniform_k, residual.plane, residual.plane)
            factor, left = 1.0, left_by_transform * residual.norm
        shift = 0.0 if self.has_dirichlet else (residual.solution_mean - mean) / self.mean_weight
        if factor or shift:
            kernels.add_correction(
                grid=grid, factor=factor, correction=residual.plane, shift=shift, pressure=x
            )
            if self._sealed:
                self._sealed.centre(x)
        return left

    def _iterate(
        self,
        equation: Equation,
        uniform_k: float,
        x: DeviceArray,
        residual: Residual,
        target: float,
        spare: DeviceArray,
    ) -> float:
        """Return the mean that this leaves in weight x."""
        mesh, backend, result = self._mesh, self._backend, self._cg.product
        cells, smoothed = mesh.nx * mesh.ny, spare[0]
        if not self._has_weights:
            rows = np.pad(self._weights * mesh.weights(1), GHOSTS, "edge")[mesh.rows.start :][
                : mesh.shape[0]
            ]
            shares = np.pad(mesh.weights(0), (MARGIN, mesh.shape[1] - MARGIN - mesh.nx), "edge")
            if self._bodies:
                shares = shares * np.maximum(backend.download(self._bodies.cuts[0]), SOLID_WEIGHT)
            backend.upload(self._matrix[0], rows[:, None] * shares)
            self._has_weights = True
        backend.kernels.fill_matrix(
            grid=mesh.grid,
            **self._cell_weights,
            k=equation.k,
            inertia=equation.inertia,
            matrix=self._matrix,
        )
        backend.kernels.close_matrix(grid=mesh.grid, sides=self._sides, matrix=self._matrix)
        if abs(residual.mean) * math.sqrt(cells) > NEGLIGIBLE_MEAN * target:
            backend.kernels.add_scaled(
                grid=mesh.grid,
                x=residual.plane,
                factor=-residual.mean / self.mean_weight,
                y=self._matrix[0],
                result=residual.plane,
            )
        by_multigrid = (
            self.is_irregular or equation.most_inertia > MULTIGRID_RATIO * equation.least_inertia
        )
        typical = equation.k / (equation.most_inertia * self._widest**2)
        if by_multigrid:
            self._v_cycle.prepare(0.0 if self.has_dirichlet else typical)

        def precondition(source: DeviceArray) -> DeviceArray:
            if by_multigrid:
                self._v_cycle.cycle(source, result, smoothed)
            else:
                self.spectral.solve(uniform_k, source, result)
            return result

        scale = math.sqrt(1 + typical) / residual.norm if backend.dtype != DOUBLE else 1.0
        iterations = self._cg.improve(x, residual.plane, precondition, target, scale)
        self.most_iterations = max(self.most_iterations, iterations)
        self.iterations += iterations
        if self._sealed:
            self._sealed.centre(x)
        if self.has_dirichlet or not by_multigrid:
            return residual.guess_mean
        backend.kernels.dot_and_sum(grid=mesh.grid, x=x, y=self._matrix[0], reduced=backend.reduced)
        return backend.read_sums(1)[0] / cells
