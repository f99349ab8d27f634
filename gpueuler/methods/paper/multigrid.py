"""A multigrid V-cycle: CG's preconditioner for the paper's methods, where there is an outlet."""

from typing import Any

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import BoundaryType, EllipticCondition
from gpueuler.pressure.levels import (
    coarsening_or_identity,
    coarsenings,
    gathered_cells,
    gathered_matrix,
    scatter_cells,
)

COARSEST_CELLS = 300
# Two Jacobi sweeps, with the Chebyshev weights that damp the upper 3/4 of the spectrum.
WEIGHTS = (1 / (1.25 + 0.75 * 0.5**0.5), 1 / (1.25 - 0.75 * 0.5**0.5))


def level_meshes(mesh: Mesh) -> list[Mesh]:
    return coarsenings(mesh, lambda level: level.nx * level.ny > COARSEST_CELLS)


class _Level:
    """The matrix and the fields of one level."""

    def __init__(self, mesh: Mesh, backend: Backend, spare: DeviceArray | None) -> None:
        self.mesh, (coarse, (x_span, y_span), joins) = mesh, coarsening_or_identity(mesh)
        self.matrix = backend.zeros((3, *mesh.shape))
        self.kernels = backend.kernels.bind(grid=mesh.grid, matrix=self.matrix).bind(
            fine=mesh.grid,
            coarse=coarse.grid,
            x_span=x_span,
            y_span=y_span,
            joins=backend.table(joins),
        )
        self.x = backend.zeros(mesh.shape)
        self.spare = backend.zeros(mesh.shape) if spare is None else spare
        self.source: Any = backend.zeros(mesh.shape) if spare is None else None


class Multigrid:
    """A V-cycle with Jacobi smoothing, and a direct solve on its coarsest level."""

    def __init__(self, mesh: Mesh, backend: Backend, ghosts: Ghosts) -> None:
        self._backend, self._ghosts = backend, ghosts
        finest, *coarser = level_meshes(mesh)
        self._levels = [_Level(finest, backend, backend.zeros(mesh.shape))]
        self._levels += [_Level(coarse, backend, None) for coarse in coarser]
        self.matrix, self.solution = self._levels[0].matrix, self._levels[0].x
        self._factors: Any = None

    def prepare(self) -> None:
        """Derive the coarse levels from `matrix`."""
        for fine, coarse in zip(self._levels, self._levels[1:], strict=False):
            fine.kernels.coarsen_matrix(result=coarse.matrix)
        last = self._levels[-1]
        whole = gathered_matrix(last.mesh, self._backend, last.matrix)
        self._factors = _factorise(last.mesh, *whole)

    def cycle(self, source: DeviceArray, depth: int = 0) -> DeviceArray:
        """Return an approximate solution, in a field that the next cycle overwrites."""
        level = self._levels[depth]
        if level is self._levels[-1]:
            return self._solve_coarsest(level, source)
        coarse = self._levels[depth + 1]
        self._smooth(level, source, from_zero=True)
        self._ghosts.fill_correction_ghosts(level.mesh, level.x, -1.0)
        level.kernels.residual(source=source, mean=0.0, x=level.x, result=level.spare)
        level.kernels.restrict_sum(field=level.spare, result=coarse.source)
        correction = self.cycle(coarse.source, depth + 1)
        level.kernels.add_coarse(field=correction, result=level.x)
        self._smooth(level, source, from_zero=False)
        return level.x

    def _smooth(self, level: _Level, source: DeviceArray, from_zero: bool) -> None:
        turns = level.x, level.spare
        for weight, x, result in zip(WEIGHTS, turns, turns[::-1], strict=True):
            if not from_zero:
                self._ghosts.fill_correction_ghosts(level.mesh, x, -1.0)
            level.kernels.relax(
                source=source, x=x, from_zero=from_zero, weight=weight, result=result
            )
            from_zero = False

    def _solve_coarsest(self, level: _Level, source: DeviceArray) -> DeviceArray:
        whole = gathered_cells(level.mesh, self._backend, source)
        solved = self._factors.solve(whole.ravel()).reshape(whole.shape)
        scatter_cells(level.mesh, self._backend, solved, level.x)
        return level.x


def _factorise(mesh: Mesh, identity: np.ndarray, west: np.ndarray, south: np.ndarray) -> Any:
    from scipy.sparse import csc_array  # imported late, since most runs never get here
    from scipy.sparse.linalg import splu

    number = np.arange(identity.size).reshape(identity.shape)
    diagonal = identity + west[:, 1:] + west[:, :-1] + south[1:] + south[:-1]
    rows, columns, values = [], [], []
    for faces, cells, own, sides in (
        (west.T, number.T, diagonal.T, mesh.sides[:2]),
        (south, number, diagonal, mesh.sides[2:]),
    ):
        first = 0 if sides[0] == BoundaryType.PERIODIC else 1
        high, low = cells[first:].ravel(), np.roll(cells, 1, axis=0)[first:].ravel()
        rows += [high, low]
        columns += [low, high]
        values += [-faces[first:-1].ravel()] * 2
        for end, side in zip((0, -1), sides, strict=True):
            if side == EllipticCondition.DIRICHLET:  # the given pressure is only half a cell away
                own[end] += faces[end]
    entries = np.concatenate([*values, diagonal.ravel()])
    places = np.concatenate([*rows, number.ravel()]), np.concatenate([*columns, number.ravel()])
    return splu(csc_array((entries, places)))
