"""A multigrid V-cycle: CG's preconditioner where the density varies much.

Large levels are shared among the ranks. Every rank has all of the small ones, in one array.
"""

import dataclasses
import itertools
from typing import TypedDict

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.backends.replay import Transient, replayed
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, cells_of, matrix_parts
from gpueuler.grid.mesh import MIN_ROWS, Mesh
from gpueuler.pressure.levels import (
    coarsenings,
    gathered_cells,
    gathered_matrix,
    scatter_cells,
    way_down,
)

LEVEL_FIELDS = 6  # the matrix, the source, the solution, and a spare
# Up to so many cells, a level's launches would take longer than one block or thread does.
SMALL_CELLS_ON_DEVICE, SMALL_CELLS_ON_HOST = 1024, 100
TABLE_COLUMNS = 8  # for each small level
# Of a face, over the rounding. It keeps the rounding of the residual's sum from growing into a
# constant that would swamp the correction.
FLOOR = 4.5e7
REACH = 2  # of a level's two sweeps


class _Level:
    """The matrix and the planes of one level."""

    def __init__(self, mesh: Mesh, fields: DeviceArray) -> None:
        self.mesh, self.matrix = mesh, fields[:3]
        self.source, self.solution, self.spare = fields[3:]


class _Way(TypedDict):
    """The arguments that say how a level is coarsened."""

    x_span: int
    y_span: int
    joins: DeviceArray


class _SmallLevels:
    """The coarsest levels, which one launch takes together."""

    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self._backend = backend
        meshes = coarsenings(
            dataclasses.replace(mesh, row_counts=(mesh.ny,), rank=0), lambda _: True
        )
        places = np.cumsum(
            [0, *(LEVEL_FIELDS * level.grid.field_size for level in meshes)]
        ).tolist()
        ways = [way_down(level) for level in meshes]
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
            scatter_cells(
                whole.mesh, backend, gathered_cells(own.mesh, backend, own.source), whole.source
            )
        backend.kernels.cycle_small_levels(
            grid=grid,
            count=self._count,
            floor=floor,
            table=self._table,
            levels=self._fields,
        )
        if own is not whole:
            scatter_cells(
                own.mesh, backend, cells_of(grid, backend.download(whole.solution)), own.solution
            )


class VCycle:
    """The levels of a V-cycle, and the cycle itself."""

    def __init__(self, mesh: Mesh, backend: Backend, halos: Halos, matrix: DeviceArray) -> None:
        self._backend, self._exchange = backend, halos.exchange
        small = SMALL_CELLS_ON_DEVICE if backend.on_device else SMALL_CELLS_ON_HOST

        def is_large(level: Mesh) -> bool:
            has_halos = backend.ranks.size == 1 or min(level.row_counts) >= MIN_ROWS
            return level.nx * level.ny > small and has_halos

        *middle, last = coarsenings(way_down(mesh).coarse, is_large)
        self._small = _SmallLevels(last, backend)
        self._coarse = [
            _Level(level, backend.zeros((LEVEL_FIELDS, *level.shape))) for level in middle
        ]
        self._coarse.append(self._small.first)
        self._mesh, self._matrix = mesh, matrix
        ways = [way_down(level) for level in (mesh, *middle)]
        self._ways = [
            _Way(x_span=way.spans[0], y_span=way.spans[1], joins=backend.table(way.joins))
            for way in ways
        ]
        self._floor = 0.0

    def prepare(self, typical_face: float) -> None:
        """Derive the coarse levels from the matrix. One that a side holds needs no face."""
        self._floor = FLOOR * self._backend.rounding * typical_face
        self._coarsen_levels()

    @replayed
    def _coarsen_levels(self) -> None:
        levels = [
            (self._mesh, self._matrix),
            *((level.mesh, level.matrix) for level in self._coarse),
        ]
        for ((fine, matrix), (coarse, result)), way in zip(
            itertools.pairwise(levels), self._ways, strict=True
        ):
            self._backend.kernels.coarsen_matrix(
                coarse=coarse.grid,
                fine=fine.grid,
                **way,
                matrix=matrix,
                result=result,
            )
            for _ in range(fine.halo_passes):
                self._exchange(fine, GHOSTS, matrix)
        self._small.prepare()

    def cycle(self, source: DeviceArray, result: DeviceArray, spare: DeviceArray) -> None:
        self._whole_cycle(self._floor, source, result, spare)

    @replayed
    def _whole_cycle(
        self, floor: float, source: Transient, result: Transient, spare: Transient
    ) -> None:
        self._cycle_from(0, floor, self._mesh, self._matrix, source, result, spare)

    def _cycle_from(
        self,
        depth: int,
        floor: float,
        mesh: Mesh,
        matrix: DeviceArray,
        source: DeviceArray,
        result: DeviceArray,
        x: DeviceArray,
    ) -> None:
        kernels, coarse, way = self._backend.kernels, self._coarse[depth], self._ways[depth]
        # Cells that are joined by a table take passes of their own, and `result` is free for them.
        x_span, y_span = way["x_span"], way["y_span"]
        self._exchange(mesh, REACH, source)
        kernels.smooth_and_restrict(
            grid=mesh.grid,
            coarse=coarse.mesh.grid,
            x_span=x_span,
            y_span=y_span,
            matrix=matrix,
            source=source,
            x=x,
            coarse_source=coarse.source if x_span else result,
        )
        if not x_span:
            kernels.restrict_sum(
                coarse=coarse.mesh.grid, fine=mesh.grid, **way, field=result, result=coarse.source
            )
        if coarse is self._small.first:
            self._small.cycle(floor)
        else:
            self._cycle_from(
                depth + 1,
                floor,
                coarse.mesh,
                coarse.matrix,
                coarse.source,
                coarse.solution,
                coarse.spare,
            )
        if x_span:
            self._exchange(coarse.mesh, REACH, coarse.solution)
        else:
            kernels.add_coarse(
                fine=mesh.grid, coarse=coarse.mesh.grid, **way, field=coarse.solution, result=x
            )
        self._exchange(mesh, REACH, x)
        kernels.prolong_and_smooth(
            grid=mesh.grid,
            coarse=coarse.mesh.grid,
            x_span=x_span,
            y_span=y_span,
            south_is_odd=mesh.row_counts[mesh.rank - 1] % 2 == 1,
            matrix=matrix,
            source=source,
            x=x,
            correction=coarse.solution,
            result=result,
        )
