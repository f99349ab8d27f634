"""A multigrid V-cycle, which preconditions CG where the density varies strongly.

Large levels are distributed over the ranks. Every rank has the whole of each smaller one.
"""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.backends.kernels import Kernels
from gpueuler.backends.replay import Transient, replayed
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, matrix_parts
from gpueuler.grid.mesh import MIN_ROWS, Mesh
from gpueuler.kernel_types import BoundaryType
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
# A distributed level waits for two messages in each cycle. Beyond this many levels, one is
# distributed only if the whole of it would have more than MAX_REPLICATED of a rank's finest cells.
DISTRIBUTED_LEVELS, MAX_REPLICATED = 3, 1 / 8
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
        meshes = coarsenings(mesh, lambda _: True)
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
        self.first = _Level(meshes[0], self._fields[: places[1]].reshape(shape))

    def prepare(self) -> None:
        self._backend.kernels.coarsen_small_levels(
            grid=self.first.mesh.grid, count=self._count, table=self._table, levels=self._fields
        )

    def cycle(self, floor: float) -> None:
        self._backend.kernels.cycle_small_levels(
            grid=self.first.mesh.grid,
            count=self._count,
            floor=floor,
            table=self._table,
            levels=self._fields,
        )


class _ReplicatedLevels:
    """The levels that every rank solves whole, after one gather of their source."""

    def __init__(self, mesh: Mesh, backend: Backend, halos: Halos) -> None:
        self._backend = backend
        self.first = _Level(mesh, backend.zeros((LEVEL_FIELDS, *mesh.shape)))
        whole = dataclasses.replace(mesh, row_counts=(mesh.ny,), rank=0)
        self._whole = _Level(whole, backend.zeros((LEVEL_FIELDS, *whole.shape)))
        self._v_cycle = VCycle(whole, backend, halos, self._whole.matrix)

    def prepare(self) -> None:
        own, whole = self.first, self._whole
        matrix = np.zeros(whole.matrix.shape)
        parts = gathered_matrix(own.mesh, self._backend, own.matrix)
        for part, values in zip(matrix_parts(whole.mesh.grid, matrix), parts, strict=True):
            part[:] = values
        self._backend.upload(whole.matrix, matrix)
        self._v_cycle.coarsen_levels()

    def cycle(self, floor: float) -> None:
        """Leave this rank's rows of the solution in `first`, with its halo."""
        backend, own, whole = self._backend, self.first, self._whole
        source = gathered_cells(own.mesh, backend, own.source)
        scatter_cells(whole.mesh, backend, source, whole.source)
        self._v_cycle.cycle_from(0, floor, whole.source, whole.solution, whole.spare)
        solution, top = whole.solution, GHOSTS + whole.mesh.ny
        if whole.mesh.sides[2] == BoundaryType.PERIODIC:
            solution[GHOSTS - REACH : GHOSTS] = solution[top - REACH : top]
            solution[top : top + REACH] = solution[GHOSTS : GHOSTS + REACH]
        own.solution[...] = solution[own.mesh.rows.start : own.mesh.rows.stop + 2 * GHOSTS]


class VCycle:
    """The levels of a V-cycle, and the cycle itself."""

    def __init__(self, mesh: Mesh, backend: Backend, halos: Halos, matrix: DeviceArray) -> None:
        self._backend, self._halos = backend, halos
        small = SMALL_CELLS_ON_DEVICE if backend.on_device else SMALL_CELLS_ON_HOST
        ranks, depths = len(mesh.row_counts), itertools.count(1)

        def is_large(level: Mesh) -> bool:
            cells = level.nx * level.ny
            if ranks == 1:
                return cells > small
            is_too_large = cells > MAX_REPLICATED * mesh.nx * mesh.ny / ranks
            is_wanted = next(depths) < DISTRIBUTED_LEVELS or is_too_large
            return cells > small and min(level.row_counts) >= MIN_ROWS and is_wanted

        *middle, last = coarsenings(coarsening_or_identity(mesh).coarse, is_large)
        self._rest: _SmallLevels | _ReplicatedLevels = (
            _SmallLevels(last, backend) if ranks == 1 else _ReplicatedLevels(last, backend, halos)
        )
        self._coarse = [
            _Level(level, backend.zeros((LEVEL_FIELDS, *level.shape))) for level in middle
        ]
        self._coarse.append(self._rest.first)
        self._fine = [(mesh, matrix), *((level.mesh, level.matrix) for level in self._coarse[:-1])]
        self._transfers = [
            _transfer(backend, *fine, coarse.mesh)
            for fine, coarse in zip(self._fine, self._coarse, strict=True)
        ]
        self._floor = 0.0

    def prepare(self, typical_face: float) -> None:
        """Build the coarse levels. `typical_face` is 0 if there is a Dirichlet condition."""
        self._floor = FLOOR * self._backend.rounding * typical_face
        self.coarsen_levels()

    @replayed
    def coarsen_levels(self) -> None:
        for depth, (mesh, matrix) in enumerate(self._fine):
            self._transfers[depth].kernels.coarsen_matrix(result=self._coarse[depth].matrix)
            for _ in range(mesh.halo_passes):
                self._halos.exchange(mesh, GHOSTS, matrix)
        self._rest.prepare()

    def cycle(self, source: DeviceArray, result: DeviceArray, spare: DeviceArray) -> None:
        self._whole_cycle(self._floor, source, result, spare)

    @replayed
    def _whole_cycle(
        self, floor: float, source: Transient, result: Transient, spare: Transient
    ) -> None:
        self.cycle_from(0, floor, source, result, spare)

    def cycle_from(
        self, depth: int, floor: float, source: DeviceArray, result: DeviceArray, x: DeviceArray
    ) -> None:
        (mesh, _), coarse = self._fine[depth], self._coarse[depth]
        # Cells that are merged by a table need separate passes, which use `result` as a work array.
        kernels, by_table = self._transfers[depth]
        self._halos.exchange(mesh, REACH, source)
        restricted = result if by_table else coarse.source
        kernels.smooth_and_restrict(source=source, x=x, coarse_source=restricted)
        if by_table:
            kernels.restrict_sum(field=result, result=coarse.source)
        if coarse is self._rest.first:
            self._rest.cycle(floor)
        else:
            self.cycle_from(depth + 1, floor, coarse.source, coarse.solution, coarse.spare)
        if by_table:
            kernels.add_coarse(field=coarse.solution, result=x)
        if by_table or coarse is self._rest.first:
            self._halos.exchange(mesh, REACH, x)
        else:
            self._halos.exchange_levels(REACH, (mesh, x), (coarse.mesh, coarse.solution))
        kernels.prolong_and_smooth(source=source, x=x, correction=coarse.solution, result=result)
