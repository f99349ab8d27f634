"""The exact inverse of 1 - k Laplacian: a transform along x, and tridiagonal solves along y."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.layout import DeviceArray, Lines, Side, cells_of
from gpueuler.mesh import Mesh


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
        self._eigenvalues = backend.zeros((columns,))
        backend.upload(self._eigenvalues, self.transform.eigenvalues * (np.arange(columns) > 1))

        # What ranks share goes in one transfer each way: their row means, then two carries.
        self._means = means = max(mesh.row_counts)
        buffer = backend.zeros((means + 4 * columns,))
        self._shared, self._work = buffer[: means + 2 * columns], buffer[means:]
        self._gathered = backend.zeros((ranks, 2 * columns + means))
        self._column = self.transform.modes[:, 0]
        self._own_means, self._solved_means = buffer[:rows], self._gathered[0, 2 * columns :][:rows]
        # Where each row's mean lies among the shares; between walls the mirror image follows.
        places = [rank * self._shared.size + np.arange(n) for rank, n in enumerate(mesh.row_counts)]
        order = np.concatenate(places)
        self._order = order if periodic else np.concatenate([order, order[::-1]])
        waves = np.arange(1, min(mesh.ny, len(self._order) // 2 + 1))
        self._y_eigenvalues = _eigenvalues(waves, len(self._order), mesh.spacing[1])

    def solve(self, k: float, source: DeviceArray, result: DeviceArray) -> None:
        """Solve for the part of `source` with zero mean."""
        backend, lines, modes = self._backend, self._lines, self.transform.modes
        lines.k, lines.coupling = k, k / self._mesh.spacing[1] ** 2 if lines.ny > 1 else 0.0
        self.transform.forward(source)
        backend.launch("sum_lines", lines, self._eigenvalues, modes, self._work)
        self._own_means[...] = self._column
        shares = backend.ranks.stacked(backend.download(self._shared))
        gathered = np.zeros(shares.shape)
        gathered[:, : -self._means] = shares[:, self._means :]
        gathered[0, -self._means :][: lines.rows] = self._solve_row_means(
            k, shares.take(self._order)
        )
        backend.upload(self._gathered, gathered)
        self._column[...] = self._solved_means
        backend.launch(
            "solve_lines",
            lines,
            self._eigenvalues,
            self._gathered,
            shares.shape[1],
            modes,
            self._work,
        )
        self.transform.inverse(result)

    def _solve_row_means(self, k: float, column: np.ndarray) -> np.ndarray:
        """The mode that is uniform in x. Its matrix is singular at low Mach number, which the
        recursions cannot handle, but it is only one column."""
        spectrum, mesh = np.fft.rfft(column), self._mesh
        spectrum[0] = spectrum[mesh.ny :] = 0  # the mean, and a mode that mirroring cancels
        spectrum[1 : mesh.ny] /= 1 + k * self._y_eigenvalues
        return np.fft.irfft(spectrum, len(column))[mesh.rows.start : mesh.rows.stop]
