"""Preconditioned conjugate gradients (CG) on a back end's fields, across ranks."""

import math
from collections.abc import Callable

from gpueuler.backends.base import Backend
from gpueuler.errors import RunError
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import cells_of
from gpueuler.grid.mesh import Mesh
from gpueuler.storage import FieldOwner, declare

MAX_ITERATIONS = 300


class ConjugateGradients(FieldOwner):
    """The conjugate-gradient iteration for one matrix."""

    _direction: DeviceArray = declare()
    product: DeviceArray = declare()  # a preconditioner may store its result here too

    def __init__(
        self,
        mesh: Mesh,
        backend: Backend,
        matrix: DeviceArray,
        fill_ghosts: Callable[[DeviceArray], None],
    ) -> None:
        self._mesh, self._backend = mesh, backend
        self._kernels = backend.kernels.bind(grid=mesh.grid, matrix=matrix)
        self._fill_ghosts = fill_ghosts
        self.allocate(None, mesh, backend)

    def improve(
        self,
        x: DeviceArray,
        residual: DeviceArray,
        precondition: Callable[[DeviceArray], DeviceArray],
        target: float,
        scale: float = 1.0,
    ) -> int:
        """Correct `x` until its residual's norm is at most `target`, and return the iterations.

        A library's CG gets the residual times `scale`, so that its dot products do not underflow.
        """
        backend = self._backend
        if backend.library_cg is not None and backend.ranks.size == 1:
            grid, source = self._mesh.grid, self._direction  # its ghost cells stay zero
            scale = 2.0 ** round(math.log2(scale))
            times = backend.array_function("multiply")
            times(cells_of(grid, residual), scale, out=cells_of(grid, source))
            correction, iterations, converged = backend.library_cg(
                self._multiply, precondition, source, scale * target, MAX_ITERATIONS
            )
            self._kernels.add_scaled(x=x, factor=1 / scale, y=correction, result=x)
        else:
            iterations, converged = self._iterate(x, residual, precondition, target)
        if not converged:
            raise RunError(
                f"the pressure solve did not converge in {iterations} iterations; "
                f"pressure.tolerance may be too small for this grid and density ratio"
            )
        return iterations

    def _multiply(self, x: DeviceArray) -> DeviceArray:
        self._fill_ghosts(x)
        self._kernels.multiply(x=x, result=self.product)
        return self.product

    def _iterate(
        self,
        x: DeviceArray,
        residual: DeviceArray,
        precondition: Callable[[DeviceArray], DeviceArray],
        target: float,
    ) -> tuple[int, bool]:
        kernels, direction = self._kernels, self._direction

        def dot(a: DeviceArray, b: DeviceArray) -> float:
            kernels.dot_and_sum(x=a, y=b)
            return self._backend.read_sums(1)[0]

        previous = float("inf")
        direction.fill(0)
        for iteration in range(1, MAX_ITERATIONS + 1):
            guess = precondition(residual)
            alignment = dot(residual, guess)
            kernels.add_scaled(x=guess, factor=alignment / previous, y=direction, result=direction)
            curvature = dot(direction, self._multiply(direction))
            if not (curvature > 0 and alignment > 0):  # as when the residual was a constant
                return iteration, dot(residual, residual) <= target**2
            kernels.add_scaled(x=x, factor=alignment / curvature, y=direction, result=x)
            length = alignment / curvature
            kernels.add_scaled(x=residual, factor=-length, y=self.product, result=residual)
            if dot(residual, residual) <= target**2:
                return iteration, True
            previous = alignment
        return iteration, False
