"""The iterative pressure solve, for equations that a transform does not approximate well enough."""

import math

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.kernels import Kernels
from gpueuler.backends.replay import replayed
from gpueuler.bodies.embedded import Bodies
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.grid.fields import DeviceArray, VectorField
from gpueuler.grid.layout import DOUBLE, GHOSTS, MARGIN
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import EllipticCondition
from gpueuler.pressure import mixed_precision
from gpueuler.pressure.cg import ConjugateGradients
from gpueuler.pressure.equation import Equation, Residual
from gpueuler.pressure.mixed_precision import MixedPrecisionCycle
from gpueuler.pressure.spectral import SpectralSolver
from gpueuler.pressure.v_cycle import VCycle
from gpueuler.storage import FieldOwner, declare

# Up to INITIAL_CYCLES plain V-cycles precede CG. They gain nearly as much as its first iterations,
# with little more than half the memory traffic. A cycle that leaves more than STALLED of its
# residual has met an error that the coarse levels miss, such as next to a thin wall.
INITIAL_CYCLES, STALLED = 3, 0.3
NEGLIGIBLE_MEAN = 0.01  # relative to a solve's target
SOLID_WEIGHT = 1e-25  # keeps the smoother from dividing by zero


class Iteration(FieldOwner):
    """Conjugate gradients, with a transform or a V-cycle as the preconditioner."""

    _matrix: DeviceArray = declare(count=3)  # the diagonal weight, and the x and y faces

    def __init__(
        self,
        mesh: Mesh,
        backend: Backend,
        ghosts: Ghosts,
        kernels: Kernels,
        bodies: Bodies | None,
        is_sealed: bool,
    ) -> None:
        self._mesh, self._backend, self._ghosts, self._bodies = mesh, backend, ghosts, bodies
        self._kernels, self._cells = kernels.bind(grid=mesh.grid), mesh.nx * mesh.ny
        # The larger mean width.
        self._widest = max(mesh.length(0) / mesh.nx, mesh.length(1) / mesh.ny)
        self._has_dirichlet = EllipticCondition.DIRICHLET in mesh.sides
        self.allocate(None, mesh, backend)
        self._identity = self._matrix[0]
        self._cg = ConjugateGradients(mesh, backend, self._matrix, self._fill_ghosts)
        # A library's CG needs the ghosts of the product to stay zero.
        scratch = None if backend.library_cg else self._cg.product
        self._v_cycle: VCycle | MixedPrecisionCycle = (
            MixedPrecisionCycle(mesh, backend, self._matrix, scratch)
            if mixed_precision.suits(mesh, backend, is_sealed)
            else VCycle(mesh, backend, ghosts.halos, self._matrix)
        )
        self.set_weights(np.ones(mesh.ny), 1.0)

    def set_weights(self, rows: np.ndarray, mean: float) -> None:
        """Set the identity's weight in every row, and its mean over the gas."""
        # They are stored at the first solve, so that until then the matrix costs no memory.
        self._new_weights: np.ndarray | None = rows
        self._mean_weight, self._are_weights_new = mean, True

    def by_transform(
        self,
        spectral: SpectralSolver,
        equation: Equation,
        x: DeviceArray,
        residual: Residual,
        target: float,
    ) -> int:
        """Correct x by CG with the transform as its preconditioner, and return the iterations."""
        self._assemble(equation, residual, target)

        def precondition(source: DeviceArray) -> DeviceArray:
            spectral.solve(equation.uniform_k, source, self._cg.product)
            return self._cg.product

        scale = self._scale(equation, residual.norm)
        return self._cg.improve(x, residual.field, precondition, target, scale)

    def by_multigrid(
        self,
        equation: Equation,
        x: DeviceArray,
        residual: Residual,
        target: float,
        spare: VectorField,
    ) -> tuple[int, float]:
        """Correct x by CG with the V-cycle as its preconditioner. `spare` is overwritten.

        Returns the iterations and, if there is no Dirichlet condition, the new mean of weight x.
        """
        backend = self._backend
        smoothed, correction = spare.components
        self._assemble(equation, residual, target)
        typical = self._typical_face(equation)
        if isinstance(self._v_cycle, MixedPrecisionCycle):
            source = residual.norm / math.sqrt(self._cells)
            self._v_cycle.prepare(typical, self._has_dirichlet, source, self._are_weights_new)
            self._are_weights_new = False
        else:
            self._v_cycle.prepare(0.0 if self._has_dirichlet else typical)
        before = math.inf  # the first cycle may increase a smooth residual
        for cycles in range(1, INITIAL_CYCLES + 1):
            self._v_cycle.cycle(residual.field, correction, smoothed)
            self._take_correction(correction, x, residual.field)
            square, total = backend.read_sums(2)
            # One cycle leaves smooth errors that the norm hides.
            if cycles > 1 and square <= target**2:
                return cycles, total / self._cells
            if square > STALLED**2 * before:
                break
            before = square

        def precondition(source: DeviceArray) -> DeviceArray:
            self._v_cycle.cycle(source, self._cg.product, smoothed)
            return self._cg.product

        scale = self._scale(equation, math.sqrt(square) if 0 < square < math.inf else 1.0)
        cycles += self._cg.improve(x, residual.field, precondition, target, scale)
        return cycles, 0.0 if self._has_dirichlet else self.mean_of(x)

    def mean_of(self, x: DeviceArray) -> float:
        """Return the mean of weight x."""
        backend = self._backend
        self._kernels.dot_and_sum(x=x, y=self._identity)
        return backend.read_sums(1)[0] / self._cells

    def _typical_face(self, equation: Equation) -> float:
        return equation.k / (equation.max_inv_c2 * self._widest**2)

    def _scale(self, equation: Equation, norm: float) -> float:
        """Return a factor on the residual that keeps CG's dot products within a float's range."""
        if self._backend.dtype == DOUBLE:
            return 1.0
        return math.sqrt(1 + self._typical_face(equation)) / norm

    def _assemble(self, equation: Equation, residual: Residual, target: float) -> None:
        """Fill the matrix, and remove the residual's mean."""
        if self._new_weights is not None:
            self._store_weights(self._new_weights)
            self._new_weights = None
        self._fill_matrix(equation.k, equation.inv_c2)
        if abs(residual.mean) * math.sqrt(self._cells) > NEGLIGIBLE_MEAN * target:
            self._kernels.add_scaled(
                x=residual.field,
                factor=-residual.mean / self._mean_weight,
                y=self._identity,
                result=residual.field,
            )

    def _store_weights(self, weights: np.ndarray) -> None:
        mesh, backend = self._mesh, self._backend
        rows = np.pad(weights * mesh.weights(1), GHOSTS, "edge")[mesh.rows.start :][: mesh.shape[0]]
        shares = np.pad(mesh.weights(0), (MARGIN, mesh.shape[1] - MARGIN - mesh.nx), "edge")
        if self._bodies:
            shares = shares * np.maximum(backend.download(self._bodies.cut_cells[0]), SOLID_WEIGHT)
        backend.upload(self._identity, rows[:, None] * shares)

    @replayed
    def _fill_matrix(self, k: float, inv_c2: DeviceArray) -> None:
        self._kernels.fill_matrix(k=k, inv_c2=inv_c2, matrix=self._matrix)
        self._kernels.close_matrix(matrix=self._matrix)

    def _fill_ghosts(self, field: DeviceArray) -> None:
        self._ghosts.fill_correction_ghosts(self._mesh, field, 0.0)

    @replayed
    def _take_correction(
        self, correction: DeviceArray, x: DeviceArray, residual: DeviceArray
    ) -> None:
        self._fill_ghosts(correction)
        self._kernels.take_correction(
            matrix=self._matrix, correction=correction, x=x, residual=residual
        )
