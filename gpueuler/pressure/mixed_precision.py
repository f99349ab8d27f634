"""A float32 V-cycle for the float64 equation of a large grid.

A cycle only estimates a correction, whose residual is then computed in float64. So floats cost no
accuracy, and they halve its memory traffic.
"""

import math

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE, SINGLE
from gpueuler.grid.mesh import Mesh
from gpueuler.pressure.v_cycle import VCycle

MIN_CELLS = 2**18  # on a rank; a smaller grid stays in cache, and the copies would cost more
FIELDS = 2  # in doubles: six float fields, less what the coarse levels save
MIN_WEIGHT = 1e-30  # relative to a typical face; it keeps the smoother from dividing by zero


def suits(mesh: Mesh, backend: Backend, is_sealed: bool) -> bool:
    """Return whether to use this cycle.

    In floats, a stretched grid would need more iterations, and a sealed region's mean pressure
    would be lost to rounding.
    """
    is_large = mesh.nx * min(mesh.row_counts) >= MIN_CELLS
    return is_large and backend.dtype == DOUBLE and not (is_sealed or mesh.is_stretched)


class MixedPrecisionCycle:
    """Scales a matrix and its sources into the range of floats, and scales the results back."""

    def __init__(
        self, mesh: Mesh, backend: Backend, matrix: DeviceArray, scratch: DeviceArray | None
    ) -> None:
        """A cycle may overwrite all of `scratch`, which may also be the array for its result."""
        self._kernels, self._matrix = backend.kernels.bind(grid=mesh.grid), matrix
        single, pair = backend.in_single(), (2, *mesh.shape)
        self._floats, self._result = single.zeros((3, *mesh.shape)), single.zeros(mesh.shape)
        floats = single.zeros(pair) if scratch is None else scratch.view(SINGLE).reshape(pair)
        self._source, self._spare = floats[0], floats[1]
        self._v_cycle = VCycle(mesh, single, Halos(single), self._floats)
        self._matrix_scale = self._source_scale = 1.0

    def prepare(
        self, typical_face: float, has_dirichlet: bool, typical_source: float, has_new_weights: bool
    ) -> None:
        """Convert the matrix, and build the coarse levels."""
        factor = 2.0 ** -round(math.log2(1 + typical_face))  # a power of two seldom changes
        for number in range(0 if has_new_weights or factor != self._matrix_scale else 1, 3):
            self._kernels.to_floats(
                factor=factor,
                lower=0.0 if number else MIN_WEIGHT,
                x=self._matrix[number],
                result=self._floats[number],
            )
        self._matrix_scale, self._source_scale = factor, 1 / typical_source
        self._v_cycle.prepare(0.0 if has_dirichlet else typical_face * self._matrix_scale)

    def cycle(self, source: DeviceArray, result: DeviceArray, _: DeviceArray) -> None:
        factor = self._source_scale
        self._kernels.to_floats(factor=factor, lower=-math.inf, x=source, result=self._source)
        self._v_cycle.cycle(self._source, self._result, self._spare)
        self._kernels.from_floats(factor=self._matrix_scale / factor, x=self._result, result=result)
