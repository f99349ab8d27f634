"""The exact inverse of 1 - k Laplacian: a transform along x, tridiagonal solves along y.

Each mode's tridiagonal matrix is constant, so it factors into two first-order recursions with one
ratio r, up the rows and down again. The sides and the other ranks enter only through the values
that the recursions start from, which follow from two sums over each rank's rows.
"""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.layout import DeviceArray, Side, cells_of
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
            if self._cosine:
                lines[:, :half] = cells[block, ::2]
                lines[:, half:] = cells[block, 1::2][:, ::-1]
            else:
                lines[...] = cells[block]
            self._fft.forward(lines, spectrum)
            if self._cosine:
                spectrum *= self._twiddles[0]

        self._fft.each_block(transform)

    def inverse(self, plane: DeviceArray) -> None:
        """Gives nx times the rows."""
        cells, half = cells_of(self._grid, plane), self._half

        def transform(block: slice, lines: DeviceArray) -> None:
            spectrum = self._spectrum[block]
            if self._cosine:
                spectrum *= self._twiddles[1]
            self._fft.inverse(spectrum, lines)
            if self._cosine:
                cells[block, ::2] = lines[:, :half]
                cells[block, 1::2] = lines[:, half:][:, ::-1]
            else:
                cells[block] = lines

        self._fft.each_block(transform)


class SpectralSolver:
    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self._mesh, self._backend = mesh, backend
        self.transform = RowTransform(mesh, backend)
        self._rows, self._columns = self.transform.modes.shape
        self._periodic = mesh.sides[2] == Side.PERIODIC
        period = mesh.ny * (1 if self._periodic else 2)
        self._y_eigenvalues = _eigenvalues(np.arange(period // 2 + 1), period, mesh.spacing[1])
        self._counts = np.array(mesh.row_counts)[:, None]
        self._factors = backend.zeros((3, self._columns))  # ratio, and each recursion's scale
        # One transfer each way: the two recursions' carries, then the column of row means.
        self._shared = backend.zeros((2 * self._columns + max(mesh.row_counts),))

    def solve(self, k: float, source: DeviceArray, result: DeviceArray) -> None:
        """Solve for the part of `source` with zero mean."""
        backend, modes, columns, nx = (
            self._backend,
            self.transform.modes,
            self._columns,
            self._mesh.nx,
        )
        coupling = k / self._mesh.spacing[1] ** 2 if self._mesh.ny > 1 else 0.0
        shift = 1 + k * self.transform.eigenvalues
        shift[:2] = 1 + 8 * abs(coupling)  # these two columns are replaced below
        root = np.sqrt(shift * (shift + 4 * coupling))
        pivot = 0.5 * (shift + 2 * coupling + root)
        factors = np.array([coupling / pivot, np.ones(columns), 1 / (nx * pivot)])
        factors[:, :2] = [[0], [1], [1 / nx]]
        backend.upload(self._factors, factors)

        self.transform.forward(source)
        row_means = self._shared[2 * columns :][: self._rows]
        self._shared.fill(0)
        row_means[...] = modes[:, 0]
        self._recur(store=False)
        sums = backend.ranks.stacked(backend.download(self._shared))

        upward, downward = self._carries(
            factors[0], sums[:, :columns], sums[:, columns : 2 * columns]
        )
        solved_means = self._solve_row_means(k, sums[:, 2 * columns :])
        backend.upload(self._shared, np.concatenate([upward, downward / (nx * root), solved_means]))
        modes[:, 0] = row_means
        self._recur(store=True)
        self.transform.inverse(result)

    def _recur(self, store: bool) -> None:
        for downward in (0, 1):
            carry = self._shared[downward * self._columns : (downward + 1) * self._columns]
            scale = self._factors[2 if store and downward else 1]
            self._backend.launch(
                "recur_along_y", self._columns, self._rows, self.transform.modes,
                self._factors[0], scale, carry, downward, store,
            )  # fmt: skip

    def _carries(
        self, ratio: np.ndarray, up: np.ndarray, down: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where this rank's recursions start, from where each rank's would end from zero."""
        decay = ratio**self._counts

        def through(carry: np.ndarray, sums: np.ndarray, ranks: range) -> np.ndarray:
            for rank in ranks:
                carry = decay[rank] * carry + sums[rank]
            return carry

        me, count = self._mesh.rank, len(decay)
        top = through(up[0], up, range(1, count))
        bottom = through(down[-1], down, range(count - 2, -1, -1))
        whole = decay.prod(axis=0)
        if self._periodic:  # beyond a side lie endless copies of the domain, or its mirror images
            below, above = top / (1 - whole), bottom / (1 - whole)
        else:
            below = (bottom + whole * top) / (1 - whole**2)
            above = top + whole * below
        below = through(below, up, range(me))
        above = through(above, down, range(count - 1, me, -1))
        return below, ratio * (decay[me] * below + up[me]) + above

    def _solve_row_means(self, k: float, shares: np.ndarray) -> np.ndarray:
        """The mode that is uniform in x. Its matrix is singular at low Mach number, which the
        recursions cannot handle, but it is only one column."""
        mesh = self._mesh
        column = np.concatenate([s[:n] for s, n in zip(shares, mesh.row_counts, strict=True)])
        if not self._periodic:
            column = np.concatenate([column, column[::-1]])
        spectrum = np.fft.rfft(column)
        spectrum[0] = spectrum[mesh.ny :] = 0  # the mean, and a mode that mirroring cancels
        spectrum[1 : mesh.ny] /= 1 + k * self._y_eigenvalues[1 : mesh.ny]
        solved = np.zeros(shares.shape[1])
        solved[: self._rows] = np.fft.irfft(spectrum, len(column))[mesh.rows.start : mesh.rows.stop]
        return solved
