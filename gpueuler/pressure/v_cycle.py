"""A multigrid V-cycle, which preconditions CG where the density varies strongly.

Large levels are distributed over the ranks. Every rank has all of the small ones, in one array.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.backends.kernels import Kernels
from gpueuler.backends.replay import Transient, replayed
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, cells_of, matrix_parts
from gpueuler.grid.mesh import MIN_ROWS, Mesh
from gpueuler.pressure.levels import (
    coarsening_or_identity,
    coarsenings,
    gathered_cells,
    gathered_matrix,
    scatter_cells,
)

LEVEL_FIELDS = 6  # the matrix, the source, the solution and a work array
# Up to this many cells, one block or thread is faster than a level's separate launches.
SMALL_CELLS_ON_DEVICE, SMALL_CELLS_ON_HOST = 1024, 100
TABLE_COLUMNS = 8  # for each small level
# The addition to the last diagonal, in roundings of a typical face. It keeps the rounding of the
# residual's sum from growing into a constant that would swamp the correction.
FLOOR = 4.5e7
REACH = 2  # the stencil's half-width after a level's two sweeps


class _Level:
    """The matrix and the fields of one level."""

    def __init__(self, mesh: Mesh, fields: DeviceArray) -> None:
        self.mesh, self.matrix = mesh, fields[:3]
        self.source, self.solution, self.spare = fields[3:]


class _Transfer(NamedTuple):
    """The kernels between one level and the next, with their constant arguments bound."""

    kernels: Kernels
    by_table: bool  # whether a table says which cells are merged


def _transfer(backend: Backend, mesh: Mesh, matrix: DeviceArray, coarse: Mesh) -> _Transfer:
    _, (x_span, y_span), joins = coarsening_or_identity(mesh)
    south_is_odd = mesh.row_counts[mesh.rank - 1] % 2 == 1
    kernels = backend.kernels.bind(
        grid=mesh.grid, fine=mesh.grid, coarse=coarse.grid, matrix=matrix
    )
    kernels = kernels.bind(
        x_span=x_span, y_span=y_span, joins=backend.table(joins), south_is_odd=south_is_odd
    )
    return _Transfer(kernels, by_table=not x_span)


class _SmallLevels:
    """The coarsest levels, which one launch handles together."""

    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self._backend = backend
        on_one_rank = dataclasses.replace(mesh, row_counts=(mesh.ny,), rank=0)
        meshes = coarsenings(on_one_rank, lambda _: True)
        sizes = (LEVEL_FIELDS * level.grid.field_size for level in meshes)
        places = np.cumsum([0, *sizes]).tolist()
        ways = [coarsening_or_identity(level) for level in meshes]
        joins = np.cumsum([TABLE_COLUMNS * len(meshes), *(len(way.joins) for way in ways)])
        rows = [
            (level.nx, level.ny, level.grid.pitch, level.grid.field_size, place, *way.spans, at)
            for level, place, way, at in zip(meshes, places, ways, joins, strict=False)
        ]
        self._table = backend.table(np.concatenate([np.ravel(rows), *(way.joins for way in ways)]))
        self._fields, self._count = backend.zeros((places[-1],)), len(meshes)
        shape = (LEVEL_FIELDS, *meshes[0].shape)
        self._whole = self.first = _Level(meshes[0], self._fields[: places[1]].reshape(shape))
        if backend.ranks.size > 1:
            self.first = _Level(mesh, backend.zeros((LEVEL_FIELDS, *mesh.shape)))

    def prepare(self) -> None:
        backend, whole, grid = self._backend, self._whole, self._whole.mesh.grid
        if self.first is not whole:
            matrix = np.zeros(whole.matrix.shape)
            parts = gathered_matrix(self.first.mesh, backend, self.first.matrix)
            for part, values in zip(matrix_parts(grid, matrix), parts, strict=True):
                part[:] = values
            backend.upload(whole.matrix, matrix)
        backend.kernels.coarsen_small_levels(
            grid=grid, count=self._count, table=self._table, levels=self._fields
        )

    def cycle(self, floor: float) -> None:
        backend, own, whole, grid = self._backend, self.first, self._whole, self._whole.mesh.grid
        if own is not whole:
            source_cells = gathered_cells(own.mesh, backend, own.source)
            scatter_cells(whole.mesh, backend, source_cells, whole.source)
        backend.kernels.cycle_small_levels(
            grid=grid, count=self._count, floor=floor, table=self._table, levels=self._fields
        )
        if own is not whole:
            solved_cells = cells_of(grid, backend.download(whole.solution))
            scatter_cells(own.mesh, backend, solved_cells, own.solution)


class VCycle:
    """The levels of a V-cycle, and the cycle itself."""

    def __init__(self, mesh: Mesh, backend: Backend, halos: Halos, matrix: DeviceArray) -> None:
        self._backend, self._exchange = backend, halos.exchange
        small = SMALL_CELLS_ON_DEVICE if backend.on_device else SMALL_CELLS_ON_HOST

        def is_large(level: Mesh) -> bool:
            has_halos = backend.ranks.size == 1 or min(level.row_counts) >= MIN_ROWS
            return level.nx * level.ny > small and has_halos

        *middle, last = coarsenings(coarsening_or_identity(mesh).coarse, is_large)
        self._small = _SmallLevels(last, backend)
        self._coarse = [
            _Level(level, backend.zeros((LEVEL_FIELDS, *level.shape))) for level in middle
        ]
        self._coarse.append(self._small.first)
        self._fine = [(mesh, matrix), *((level.mesh, level.matrix) for level in self._coarse[:-1])]
        self._transfers = [
            _transfer(backend, *fine, coarse.mesh)
            for fine, coarse in zip(self._fine, self._coarse, strict=True)
        ]
        self._floor = 0.0

    def prepare(self, typical_face: float) -> None:
        """Build the coarse levels. `typical_face` is 0 if there is a Dirichlet condition."""
        self._floor = FLOOR * self._backend.rounding * typical_face
        self._coarsen_levels()

    @replayed
    def _coarsen_levels(self) -> None:
        for depth, (mesh, matrix) in enumerate(self._fine):
            self._transfers[depth].kernels.coarsen_matrix(result=self._coarse[depth].matrix)
            for _ in range(mesh.halo_passes):
                self._exchange(mesh, GHOSTS, matrix)
        self._small.prepare()

    def cycle(self, source: DeviceArray, result: DeviceArray, spare: DeviceArray) -> None:
        self._whole_cycle(self._floor, source, result, spare)

    @replayed
    def _whole_cycle(
        self, floor: float, source: Transient, result: Transient, spare: Transient
    ) -> None:
        self._cycle_from(0, floor, source, result, spare)

    def _cycle_from(
        self, depth: int, floor: float, source: DeviceArray, result: DeviceArray, x: DeviceArray
    ) -> None:
        (mesh, _), coarse = self._fine[depth], self._coarse[depth]
        # Cells that are merged by a table need separate passes, which use `result` as a work array.
        kernels, by_table = self._transfers[depth]
        self._exchange(mesh, REACH, source)
        restricted = result if by_table else coarse.source
        kernels.smooth_and_restrict(source=source, x=x, coarse_source=restricted)
        if by_table:
            kernels.restrict_sum(field=result, result=coarse.source)
        if coarse is self._small.first:
            self._small.cycle(floor)
        else:
            self._cycle_from(depth + 1, floor, coarse.source, coarse.solution, coarse.spare)
        if by_table:
            kernels.add_coarse(field=coarse.solution, result=x)
        else:
            self._exchange(coarse.mesh, REACH, coarse.solution)
        self._exchange(mesh, REACH, x)
        kernels.prolong_and_smooth(source=source, x=x, correction=coarse.solution, result=result)
