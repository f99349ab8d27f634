"""Preconditioned conjugate gradients on a back end's planes, across ranks."""

from collections.abc import Callable

from gpueuler.backends.base import Backend
from gpueuler.boundaries import Boundaries
from gpueuler.errors import RunError
from gpueuler.layout import DeviceArray
from gpueuler.mesh import Mesh

MOST_ITERATIONS = 300


class ConjugateGradients:
    def __init__(
        self, mesh: Mesh, backend: Backend, boundaries: Boundaries, matrix: DeviceArray
    ) -> None:
        self._mesh, self._backend, self._boundaries, self._matrix = (
            mesh,
            backend,
            boundaries,
            matrix,
        )
        self._direction, self._product = backend.zeros(mesh.shape), backend.zeros(mesh.shape)

    def improve(
        self,
        x: DeviceArray,
        residual: DeviceArray,
        precondition: Callable[[DeviceArray], DeviceArray],
        target: float,
    ) -> int:
        """Correct `x` until its residual's norm is `target`; return the iterations that took."""
        backend = self._backend
        if backend.library_cg is not None and backend.ranks.size == 1:
            correction, iterations, converged = backend.library_cg(
                self._multiply, precondition, residual, target, MOST_ITERATIONS
            )
            backend.launch("add_scaled", self._mesh.grid, x, 1.0, correction, x)
        else:
            iterations, converged = self._iterate(x, residual, precondition, target)
        if not converged:
            raise RunError(
                f"the pressure solve did not converge in {iterations} iterations; "
                f"pressure.tolerance may be too small for this grid and density ratio"
            )
        return iterations

    def _multiply(self, x: DeviceArray) -> DeviceArray:
        self._boundaries.fill_correction(self._mesh, x)
        self._backend.launch("multiply", self._mesh.grid, self._matrix, x, self._product)
        return self._product

    def _iterate(
        self,
        x: DeviceArray,
        residual: DeviceArray,
        precondition: Callable[[DeviceArray], DeviceArray],
        target: float,
    ) -> tuple[int, bool]:
        grid, launch, direction = self._mesh.grid, self._backend.launch, self._direction

        def dot(a: DeviceArray, b: DeviceArray) -> float:
            return self._backend.sums("dot_and_sum", grid, a, b)[0]

        previous = float("inf")
        direction.fill(0)
        for iteration in range(1, MOST_ITERATIONS + 1):
            guess = precondition(residual)
            alignment = dot(residual, guess)
            launch("add_scaled", grid, guess, alignment / previous, direction, direction)
            curvature = dot(direction, self._multiply(direction))
            if not (curvature > 0 and alignment > 0):
                break
            launch("add_scaled", grid, x, alignment / curvature, direction, x)
            launch("add_scaled", grid, residual, -alignment / curvature, self._product, residual)
            if dot(residual, residual) <= target**2:
                return iteration, True
            previous = alignment
        return iteration, False
