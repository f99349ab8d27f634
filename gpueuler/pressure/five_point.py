"""The solver of stiff diffusion: flexible CG, preconditioned by the pressure's V-cycle."""

from collections.abc import Callable
from functools import cached_property

from gpueuler.backends.base import Backend
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.errors import RunError
from gpueuler.grid.fields import DeviceArray, DiffusedField
from gpueuler.grid.mesh import Mesh
from gpueuler.pressure.v_cycle import VCycle
from gpueuler.storage import FieldOwner, declare

MIN_ITERATIONS, MAX_ITERATIONS = 2, 500

Multiply = Callable[[DiffusedField, DiffusedField], None]  # called as multiply(vector, product)


class FivePoint(FieldOwner):
    """A five-point matrix, laid out as in kernels/pressure/matrix.cu, with its V-cycle.

    A boundary face has a Dirichlet condition, unless its entry is zero.
    """

    matrix: DeviceArray = declare(count=3)

    def __init__(self, mesh: Mesh, backend: Backend, ghosts: Ghosts) -> None:
        self._mesh = mesh.for_elliptic_solver([True] * 4)
        self.allocate(None, mesh, backend)
        self._kernels, self._ghosts = backend.kernels.bind(grid=self._mesh.grid), ghosts
        self.v_cycle = VCycle(self._mesh, backend, ghosts.halos, self.matrix)

    def fill_ghosts(self, field: DeviceArray) -> None:
        self._ghosts.fill_correction_ghosts(self._mesh, field, 0.0)

    def multiply(self, x: DiffusedField, result: DiffusedField) -> None:
        """Multiply the first component of `x`, into the first component of `result`."""
        self.fill_ghosts(x.array[0])
        self._kernels.multiply(matrix=self.matrix, x=x.array[0], result=result.array[0])


class StiffSolver(FieldOwner):
    """Solves for one field, or for two coupled ones. Its memory is allocated at the first use."""

    SYSTEMS = 2
    _smoothed: DiffusedField = declare(lazy=True)
    _direction: DiffusedField = declare(lazy=True)
    _product: DiffusedField = declare(lazy=True)

    def __init__(self, mesh: Mesh, backend: Backend, ghosts: Ghosts) -> None:
        self._mesh, self._backend, self._ghosts = mesh, backend, ghosts
        self._kernels = backend.kernels.bind(grid=mesh.grid)
        self.allocate(None, mesh, backend)

    @cached_property
    def systems(self) -> list[FivePoint]:
        """One system for each field. The caller fills their matrices."""
        return [FivePoint(self._mesh, self._backend, self._ghosts) for _ in range(self.SYSTEMS)]

    def prepare(self, count: int) -> None:
        """Build the coarse levels of the first `count` systems, whose matrices must be filled."""
        for system in self.systems[:count]:
            system.v_cycle.prepare(0.0)

    def improve(
        self,
        x: DeviceArray,
        residual: DeviceArray,
        tolerance: float,
        multiply: Multiply | None = None,
    ) -> None:
        """Correct a stack of fields by Notay's flexible CG (SIAM J. Sci. Comput. 22, 2000).

        It stops when an iteration's change is less than `tolerance` times the whole change so far,
        in the energy norm. The matrices need only approximate the true operator `multiply`, which
        need only be nearly symmetric.
        """
        count, multiply = x.shape[0], multiply or self.systems[0].multiply
        smoothed = self._smoothed.array
        direction = self._direction.array
        product = self._product.array
        curvature = gained = 0.0
        for iteration in range(1, MAX_ITERATIONS + 1):
            for n in range(count):
                self.systems[n].v_cycle.cycle(residual[n], smoothed[n], smoothed[2])
            overlap = self._dots(count, smoothed, product, product)[0] if curvature else 0.0
            turn = overlap / curvature if curvature else 0.0
            self._add(count, smoothed, -turn, direction if turn else smoothed, direction)
            multiply(self._direction, self._product)
            alignment, curvature = self._dots(count, direction, residual, product)
            if not curvature > 0:  # converged, or NaN, which the step will detect
                return
            self._add(count, x, alignment / curvature, direction, x)
            self._add(count, residual, -alignment / curvature, product, residual)
            gained += (gain := alignment * (alignment / curvature))
            if iteration >= MIN_ITERATIONS and gain <= tolerance**2 * gained:
                return
        raise RunError(
            f"the solve for diffusion did not converge in {MAX_ITERATIONS} iterations; "
            f"gas.viscosity, conductivity, diffusivity or mixing is too great for this grid"
        )

    def restore_total(self, number: int, x: DeviceArray, missing: float, by_scaling: bool) -> None:
        """Shift or scale a field, so that the sum of its residual falls by `missing`."""
        shape, product = self._direction.array, self._product.array
        if by_scaling:
            shape[0] = x
        else:
            shape[0].fill(1.0)
        self.systems[number].multiply(self._direction, self._product)
        factor = missing / self.total(product[0])
        self._kernels.add_scaled(x=x, factor=factor, y=shape[0], result=x)

    def total(self, field: DeviceArray) -> float:
        self._kernels.dot_and_sum(x=field, y=field)
        return self._backend.read_sums(2)[1]

    def _dots(self, count: int, x: DeviceArray, y: DeviceArray, z: DeviceArray) -> list[float]:
        self._kernels.dot_stacks(count=count, x=x, y=y, z=z)
        return self._backend.read_sums(2)

    def _add(
        self, count: int, x: DeviceArray, factor: float, y: DeviceArray, result: DeviceArray
    ) -> None:
        for n in range(count):
            self._kernels.add_scaled(x=x[n], factor=factor, y=y[n], result=result[n])
