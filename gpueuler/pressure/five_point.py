"""Stiff five-point problems beside the pressure's: conjugate gradients, with its V-cycle."""

import dataclasses
from collections.abc import Callable
from functools import cached_property

from gpueuler.backends.base import Backend
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.errors import RunError
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Side
from gpueuler.pressure.v_cycle import VCycle

FEWEST_ITERATIONS, MOST_ITERATIONS = 2, 500
PLANES = 15  # two matrices, and the vectors; each matrix also has its coarse levels

Multiply = Callable[[DeviceArray, DeviceArray], None]  # from a stack of three planes, to another


class FivePoint:
    """A matrix, as kernels/pressure/matrix.cu lays it out, with its V-cycle. A face on a side has a
    Dirichlet condition, unless its entry is zero."""

    def __init__(self, mesh: Mesh, backend: Backend, ghosts: Ghosts) -> None:
        sides = tuple(side if side == Side.PERIODIC else Side.OUTLET for side in mesh.sides)
        self._mesh = dataclasses.replace(mesh, sides=sides)
        self._kernels, self._ghosts = backend.kernels, ghosts
        self.matrix = backend.zeros((3, *mesh.shape))
        self.v_cycle = VCycle(self._mesh, backend, ghosts.halos, self.matrix)

    def fill_ghosts(self, plane: DeviceArray) -> None:
        self._ghosts.fill_beyond_outlets(self._mesh, plane, 0.0)

    def multiply(self, x: DeviceArray, result: DeviceArray) -> None:
        """The first plane of one stack, into that of another."""
        self.fill_ghosts(x[0])
        self._kernels.multiply(grid=self._mesh.grid, matrix=self.matrix, x=x[0], result=result[0])


class StiffSolver:
    """Solves for one field, or for two that are coupled. Its memory is taken at the first use."""

    def __init__(self, mesh: Mesh, backend: Backend, ghosts: Ghosts) -> None:
        self._mesh, self._backend, self._ghosts = mesh, backend, ghosts

    @cached_property
    def systems(self) -> list[FivePoint]:
        """The caller fills one's matrix for each field."""
        return [FivePoint(self._mesh, self._backend, self._ghosts) for _ in range(2)]

    @cached_property
    def _vectors(self) -> list[DeviceArray]:
        return [self._backend.zeros((3, *self._mesh.shape)) for _ in range(3)]

    def prepare(self, count: int) -> None:
        """Once so many matrices are filled."""
        for system in self.systems[:count]:
            system.v_cycle.prepare(0.0)

    def improve(
        self,
        x: DeviceArray,
        residual: DeviceArray,
        tolerance: float,
        multiply: Multiply | None = None,
    ) -> None:
        """Correct a stack of fields, until an iteration moves them by less than `tolerance` of all
        before it, in the energy norm. The matrices need only be near the true operator, `multiply`,
        and that only nearly symmetric: this is Notay's flexible form (SIAM J. Sci. Comput. 22,
        2000).
        """
        count, multiply = x.shape[0], multiply or self.systems[0].multiply
        smoothed, direction, product = self._vectors
        curvature = gained = 0.0
        for iteration in range(1, MOST_ITERATIONS + 1):
            for n in range(count):
                self.systems[n].v_cycle.cycle(residual[n], smoothed[n], smoothed[2])
            turn = (
                self._dots(count, smoothed, product, product)[0] / curvature if curvature else 0.0
            )
            self._add(count, smoothed, -turn, direction if turn else smoothed, direction)
            multiply(direction, product)
            alignment, curvature = self._dots(count, direction, residual, product)
            if not curvature > 0:  # nothing is left, or it is no number, which the step will find
                return
            self._add(count, x, alignment / curvature, direction, x)
            self._add(count, residual, -alignment / curvature, product, residual)
            gained += (gain := alignment * (alignment / curvature))
            if iteration >= FEWEST_ITERATIONS and gain <= tolerance**2 * gained:
                return
        raise RunError(
            f"the solve for diffusion did not converge in {MOST_ITERATIONS} iterations; "
            f"gas.viscosity, conductivity, diffusivity or mixing is too great for this grid"
        )

    def balance(self, number: int, x: DeviceArray, missing: float, scales: bool) -> None:
        """Shift a plane, or scale it, so that its residual's sum falls by `missing`."""
        _, shape, product = self._vectors
        if scales:
            shape[0] = x
        else:
            shape[0].fill(1.0)
        self.systems[number].multiply(shape, product)
        factor = missing / self.total(product[0])
        self._backend.kernels.add_scaled(
            grid=self._mesh.grid, x=x, factor=factor, y=shape[0], result=x
        )

    def total(self, plane: DeviceArray) -> float:
        backend = self._backend
        backend.kernels.dot_and_sum(grid=self._mesh.grid, x=plane, y=plane, reduced=backend.reduced)
        return backend.read_sums(2)[1]

    def _dots(self, count: int, x: DeviceArray, y: DeviceArray, z: DeviceArray) -> list[float]:
        backend = self._backend
        backend.kernels.dot_stacks(
            grid=self._mesh.grid, count=count, x=x, y=y, z=z, reduced=backend.reduced
        )
        return backend.read_sums(2)

    def _add(
        self, count: int, x: DeviceArray, factor: float, y: DeviceArray, result: DeviceArray
    ) -> None:
        for n in range(count):
            self._backend.kernels.add_scaled(
                grid=self._mesh.grid, x=x[n], factor=factor, y=y[n], result=result[n]
            )
