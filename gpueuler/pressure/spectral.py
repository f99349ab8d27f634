"""The exact inverse of 1 - k Laplacian: a transform along x, and tridiagonal solves along y."""

import math

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import cells_of
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import BoundaryType, EllipticCondition
from gpueuler.pressure.lines import LineSolver

ROUNDINGS = 450  # the residual of a solve, in units of the rounding


def _eigenvalues(modes: np.ndarray, period: int, spacing: float) -> np.ndarray:
    """Return the eigenvalues of the negated three-point second difference."""
    return (2 / spacing * np.sin(np.pi * modes / period)) ** 2


class RowTransform:
    """The transform of each row into real modes, one for each column.

    They are Fourier modes between periodic sides, sine modes between Dirichlet sides, and otherwise
    cosine modes. The cosine transform is Makhoul's: a real FFT of the reordered row, and then a
    twiddle factor. Its real and imaginary parts are the modes m and n - m. Negating every other
    cell makes it a sine transform. A row with one Dirichlet side is extended by its mirror image.
    """

    def __init__(self, mesh: Mesh, backend: Backend, own_modes: bool) -> None:
        west, east = (side == EllipticCondition.DIRICHLET for side in mesh.sides[:2])
        self._grid, self._periodic = mesh.grid, mesh.sides[0] == BoundaryType.PERIODIC
        self._sine, self._doubled, self._reversed = west or east, west != east, east and not west
        self.length = length = mesh.nx * (1 + self._doubled)
        waves = np.arange(length // 2 + 1)
        self._complex = np.result_type(backend.dtype, 1j)
        self._fft = backend.row_fft(len(mesh.rows), length)
        self.shape = len(mesh.rows), 2 * len(waves)
        self._memory: DeviceArray | None = None
        if own_modes:
            self.use(backend.zeros(self.shape))
        pairs = np.column_stack([waves, waves if self._periodic else length - waves]).ravel()
        modes = length - pairs if self._sine else pairs
        self.eigenvalues = _eigenvalues(modes, length * (2 - self._periodic), mesh.width(0))
        twiddles = np.exp(np.outer([-0.5j, 0.5j], np.pi * waves / length))
        self._twiddles = backend.holding(twiddles.view(float)).view(self._complex)
        self._half = (mesh.nx + 1) // 2

    def use(self, memory: DeviceArray) -> None:
        """Store the modes in this memory. Two grid-sized arrays are always enough."""
        if memory is self._memory:
            return
        self._memory = memory
        self.modes = memory.ravel()[: math.prod(self.shape)].reshape(self.shape)
        self._spectrum = self.modes.view(self._complex)

    def _cells(self, field: DeviceArray) -> DeviceArray:
        cells = cells_of(self._grid, field)
        return cells[:, ::-1] if self._reversed else cells

    def forward(self, field: DeviceArray) -> None:
        cells, half, nx = self._cells(field), self._half, self._grid.nx

        def transform(block: slice, lines: DeviceArray) -> None:
            spectrum = self._spectrum[block]
            if self._periodic:
                return self._fft.forward(cells[block], spectrum)
            lines[:, :half] = cells[block, ::2]
            lines[:, half:nx] = cells[block, 1::2][:, ::-1]
            if self._doubled:
                lines[:, nx:] = lines[:, :nx]
            if self._sine:
                odd_cells = lines[:, (self.length + 1) // 2 :]
                odd_cells *= -1.0
            self._fft.forward(lines, spectrum)
            spectrum *= self._twiddles[0]

        self._fft.each_block(transform)

    def inverse(self, field: DeviceArray) -> None:
        """Transform back. The result is `length` times the original rows."""
        cells, half, nx = self._cells(field), self._half, self._grid.nx

        def transform(block: slice, lines: DeviceArray) -> None:
            spectrum = self._spectrum[block]
            if self._periodic:
                return self._fft.inverse(spectrum, cells[block])
            spectrum *= self._twiddles[1]
            self._fft.inverse(spectrum, lines)
            odd_cells = lines[:, half:nx]
            if self._sine and not self._doubled:
                odd_cells *= -1.0
            cells[block, ::2] = lines[:, :half]
            cells[block, 1::2] = odd_cells[:, ::-1]

        self._fft.each_block(transform)


class SpectralSolver:
    """A direct solver for coefficients that vary only along y."""

    def __init__(self, mesh: Mesh, backend: Backend, own_modes: bool = True) -> None:
        self.error = ROUNDINGS * backend.rounding
        self.transform = RowTransform(mesh, backend, own_modes)
        eigenvalues = self.transform.eigenvalues.copy()
        eigenvalues[1] = -1  # the first wave has no imaginary part
        self.lines = LineSolver(mesh, backend, eigenvalues, 1 / self.transform.length)

    def solve(self, k: float, source: DeviceArray, result: DeviceArray, mean: float = 0.0) -> None:
        """Solve into `result`, which may alias `source`.

        Without a Dirichlet condition, the source's mean is ignored and the result has this `mean`.
        """
        self.transform.forward(source)
        self.lines.solve(k, self.transform.modes, mean)
        self.transform.inverse(result)
