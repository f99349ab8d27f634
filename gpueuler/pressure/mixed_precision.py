"""The V-cycle in float32, for the float64 equation of a large grid.

A cycle only guesses at a correction, whose residual is then found in float64. So floats cost it no
accuracy, and they halve the memory that it moves.
"""

import math

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE, SINGLE
from gpueuler.grid.mesh import Mesh
from gpueuler.pressure.v_cycle import VCycle

MIN_CELLS = 2**18  # of a rank; a smaller grid stays in cache, and gains less than the copies cost
FIELDS = 2  # of doubles: its six of floats, less what its coarse levels save
MIN_WEIGHT = 1e-30  # over a typical face; it keeps the smoother from dividing by zero


def suits(mesh: Mesh, backend: Backend, is_sealed: bool) -> bool:
    """In floats, the long cells of a stretched grid would cost iterations, and a sealed region's
    level of pressure would be all rounding."""
    is_large = mesh.nx * min(mesh.row_counts) >= MIN_CELLS
    return is_large and backend.dtype == DOUBLE and not (is_sealed or mesh.is_stretched)


class MixedPrecisionCycle:
    """Scales a matrix and its sources into the range of floats, and the results back."""

    def __init__(
        self, mesh: Mesh, backend: Backend, matrix: DeviceArray, scratch: DeviceArray | None
    ) -> None:
        """A cycle may spoil the whole plane `scratch`, even if that is to hold its result."""
        self._grid, self._backend, self._matrix = mesh.grid, backend, matrix
        single, pair = backend.in_single(), (2, *mesh.shape)
        self._floats, self._result = single.zeros((3, *mesh.shape)), single.zeros(mesh.shape)
        floats = single.zeros(pair) if scratch is None else scratch.view(SINGLE).reshape(pair)
        self._source, self._spare = floats[0], floats[1]
        self._v_cycle = VCycle(mesh, single, Halos(single), self._floats)
        self._of_matrix = self._of_source = 1.0

    def prepare(
        self, typical_face: float, has_dirichlet: bool, typical_source: float, has_new_weights: bool
    ) -> None:
        """The matrix `has_dirichlet` if any side has a Dirichlet condition."""
        factor = 2.0 ** -round(math.log2(1 + typical_face))  # which seldom changes
        for number in range(0 if has_new_weights or factor != self._of_matrix else 1, 3):
            self._backend.kernels.to_floats(
                grid=self._grid,
                factor=factor,
                lower=0.0 if number else MIN_WEIGHT,
                x=self._matrix[number],
                result=self._floats[number],
            )
        self._of_matrix, self._of_source = factor, 1 / typical_source
        self._v_cycle.prepare(0.0 if has_dirichlet else typical_face * self._of_matrix)

    def cycle(self, source: DeviceArray, result: DeviceArray, _: DeviceArray) -> None:
        grid, kernels = self._grid, self._backend.kernels
        kernels.to_floats(
            grid=grid, factor=self._of_source, lower=-math.inf, x=source, result=self._source
        )
        self._v_cycle.cycle(self._source, self._result, self._spare)
        kernels.from_floats(
            grid=grid, factor=self._of_matrix / self._of_source, x=self._result, result=result
        )
