"""The exact inverse of 1 - k Laplacian: a transform along x, and tridiagonal solves along y."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.structs import Lines
from gpueuler.grid.layout import DeviceArray, Side, cells_of
from gpueuler.grid.mesh import Mesh


def _eigenvalues(modes: np.ndarray, period: int, spacing: float) -> np.ndarray:
    """Of minus the three-point second difference."""
    return (2 / spacing * np.sin(np.pi * modes / period)) ** 2


class RowTransform:
    """Fourier modes of each row between periodic sides, and cosine modes between others.

    The cosine transform is Makhoul's: a real FFT of the reordered row, then a twiddle. Its real
    and imaginary parts are modes m and nx - m. Both kinds leave one real mode to a column.
    """

    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        nx, rows = mesh.nx, len(mesh.rows)
        waves = np.arange(nx // 2 + 1)
        self._grid, self._cosine = mesh.grid, mesh.sides[0] != Side.PERIODIC
        self._fft = backend.row_fft(rows, nx)
        self.modes = backend.zeros((rows, 2 * len(waves)))
        self._spectrum = self.modes.view(np.complex128)
        pairs = np.column_stack([waves, nx - waves if self._cosine else waves]).ravel()
        self.eigenvalues = _eigenvalues(pairs, nx * (1 + self._cosine), mesh.spacing[0])
        twiddles = backend.zeros((2, 2 * len(waves)))
        backend.upload(twiddles, np.exp(np.outer([-0.5j, 0.5j], np.pi * waves / nx)).view(float))
        self._twiddles = twiddles.view(np.complex128)
        self._half = (nx + 1) // 2

    def forward(self, plane: DeviceArray) -> None:
        cells, half = cells_of(self._grid, plane), self._half

        def transform(block: slice, lines: DeviceArray) -> None:
            spectrum = self._spectrum[block]
            if not self._cosine:
                return self._fft.forward(cells[block], spectrum)
            lines[:, :half] = cells[block, ::2]
            lines[:, half:] = cells[block, 1::2][:, ::-1]
            self._fft.forward(lines, spectrum)
            spectrum *= self._twiddles[0]

        self._fft.each_block(transform)

    def inverse(self, plane: DeviceArray) -> None:
        """Gives nx times the rows."""
        cells, half = cells_of(self._grid, plane), self._half

        def transform(block: slice, lines: DeviceArray) -> None:
            spectrum = self._spectrum[block]
            if not self._cosine:
                return self._fft.inverse(spectrum, cells[block])
            spectrum *= self._twiddles[1]
            self._fft.inverse(spectrum, lines)
            cells[block, ::2] = lines[:, :half]
            cells[block, 1::2] = lines[:, half:][:, ::-1]

        self._fft.each_block(transform)


class SpectralSolver:
    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self._mesh, self._backend = mesh, backend
        self.transform = RowTransform(mesh, backend)
        rows, columns = self.transform.modes.shape
        periodic, ranks = mesh.sides[2] == Side.PERIODIC, len(mesh.row_counts)
        self._lines = Lines(columns, rows, mesh.ny, mesh.rank, ranks, periodic, 0, 0, 1 / mesh.nx)
        eigenvalues = self.transform.eigenvalues.copy()
        eigenvalues[1] = -1  # the row means have no imaginary part
        self._eigenvalues = backend.zeros((columns,))
        backend.upload(self._eigenvalues, eigenvalues)
        # kernels/pressure/tridiagonal.cu says what these hold.
        self._share = backend.zeros((2 * columns + max(mesh.row_counts),))
        self._shares = backend.zeros((ranks * self._share.size,)) if ranks > 1 else self._share
        self._sums, self._work = backend.zeros((5,)), backend.zeros((5, columns))

    def solve(self, k: float, source: DeviceArray, result: DeviceArray) -> None:
        """Solve for the part of `source` with zero mean."""
        backend, lines, modes = self._backend, self._lines, self.transform.modes
        eigenvalues, shares = self._eigenvalues, self._shares
        lines.k, lines.coupling = k, k / self._mesh.spacing[1] ** 2 if lines.ny > 1 else 0.0
        self.transform.forward(source)
        backend.kernels.sum_lines(
            lines=lines, eigenvalues=eigenvalues, modes=modes, share=self._share, work=self._work
        )
        if lines.ranks > 1:
            backend.upload(shares, backend.ranks.stacked(backend.download(self._share)).ravel())
        backend.kernels.weigh_row_means(lines=lines, shares=shares, sums=self._sums)
        backend.kernels.solve_lines(
            lines=lines,
            eigenvalues=eigenvalues,
            shares=shares,
            sums=self._sums,
            modes=modes,
            work=self._work,
        )
        self.transform.inverse(result)
