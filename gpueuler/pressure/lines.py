"""The tridiagonal systems along y that a transform along x leaves, solved across ranks."""

import math

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_headers import constant
from gpueuler.kernel_types import BoundaryType, EllipticCondition, Lines

PIECE = constant("PIECE")
LINK, ENDS = 5, 3  # the numbers in each column's Link and Ends: see tridiagonal.cu
MAX_RESISTANCE = 5e15  # beyond this the rows are uncoupled, and a piece's powers overflow


class LineSolver:
    """The tridiagonal solves along y, one for each mode along x."""

    def __init__(self, mesh: Mesh, backend: Backend, eigenvalues: np.ndarray, scale: float) -> None:
        self._mesh, self._backend = mesh, backend
        rows, columns, ranks = len(mesh.rows), len(eigenvalues), backend.ranks
        pieces = math.ceil(rows / PIECE)
        are_dirichlet = (side == EllipticCondition.DIRICHLET for side in mesh.sides[2:])
        sides = mesh.sides[2] == BoundaryType.PERIODIC, *are_dirichlet
        self._lines = Lines(columns, rows, pieces, *sides, 0, 0, scale)
        self._eigenvalues = backend.table(eigenvalues)
        self._joints = backend.zeros((pieces, LINK, columns), DOUBLE)
        self._row_coefficients = backend.zeros((pieces * PIECE, 4), DOUBLE)
        self._sum = backend.zeros((1,), DOUBLE)
        self._kernels = backend.kernels.bind(
            lines=self._lines, eigenvalues=self._eigenvalues, joints=self._joints
        ).bind(row_coefficients=self._row_coefficients, sum=self._sum)
        self._greatest_resistance = mesh.width(1) ** 2
        self.set_row_coefficients(np.ones(mesh.ny), np.ones(mesh.ny))
        if ranks.size > 1:  # each rank merges all ranks' links, for its own part of the columns
            share = math.ceil(columns / ranks.size)
            self._shared = Lines(share, 0, ranks.size, *sides, 0, 0, scale)
            self._shared_joints = backend.zeros((ranks.size, LINK, share), DOUBLE)
            self._shared_eigenvalues = backend.table(self._shared_out(eigenvalues)[ranks.rank])

    def set_row_coefficients(self, weight: np.ndarray, inv_c2: np.ndarray) -> None:
        """Set the coefficients of weight x - div(k / inv_c2 grad x), for every row of the grid."""
        own, table = self._mesh.rows, np.zeros(self._row_coefficients.shape)
        volumes, resistances = self._mesh.weights(1), np.ones(self._mesh.ny + 1)
        # Each face's, relative to the largest; a face on the axis is left out.
        if self._mesh.metric:
            y = self._mesh.metric[1]
            areas = np.maximum(y.edges, y.edges[1] * (y.edges == 0)) if y.is_radial else 1.0
            resistances = y.gaps * y.volumes.mean() / areas
            self._greatest_resistance = float(resistances.max())
            resistances /= self._greatest_resistance
        weight = weight * volumes
        columns = weight, inv_c2 * resistances[:-1], inv_c2 * resistances[1:], volumes / inv_c2
        table[: len(own)] = np.column_stack(columns)[own.start : own.stop]
        self._backend.upload(self._row_coefficients, table)
        self._per_weight = 1 / float(weight.sum())

    def solve(self, k: float, modes: DeviceArray, mean: float) -> None:
        """Solve in place. Without a Dirichlet condition, the result has this weighted mean."""
        backend, kernels, lines = self._backend, self._kernels, self._lines
        half = 0.5 * self._greatest_resistance
        lines.k = k
        lines.half_resistance = half / k if half < MAX_RESISTANCE * abs(k) else MAX_RESISTANCE
        is_alone = backend.ranks.size == 1
        kernels.link_pieces(modes=modes)
        kernels.solve_joints(merging=True, spreading=is_alone)
        if not is_alone:
            self._join_ranks()
            kernels.solve_joints(merging=False, spreading=True)
        kernels.solve_pieces(modes=modes)
        if EllipticCondition.DIRICHLET not in self._mesh.sides:
            kernels.weigh_row_means(modes=modes)
            if not is_alone:
                backend.upload(self._sum, backend.ranks.total(backend.download(self._sum)))
            kernels.centre_row_means(per_weight=self._per_weight, mean=mean, modes=modes)

    def _join_ranks(self) -> None:
        """Turn this rank's link into its end values. It receives eight numbers for each column."""
        backend, ranks, joints = self._backend, self._backend.ranks, self._shared_joints
        backend.upload(joints, ranks.traded(self._shared_out(backend.download(self._joints[0]))))
        backend.kernels.solve_joints(
            lines=self._shared,
            merging=True,
            spreading=True,
            eigenvalues=self._shared_eigenvalues,
            joints=joints,
        )
        ends = np.hstack(list(ranks.traded(backend.download(joints)[:, :ENDS])))
        backend.upload(self._joints[0, :ENDS], ends[:, : self._lines.columns])

    def _shared_out(self, values: np.ndarray) -> np.ndarray:
        """Split the last axis into one equal part for each rank, along a new first axis."""
        size, share = self._backend.ranks.size, self._shared.columns
        padded = values.take(np.arange(size * share), axis=-1, mode="clip")
        return np.array(np.split(padded, size, axis=-1))
