"""The coarsening of a mesh for multigrid, and the gathering of a level from all ranks."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import cells_of, matrix_parts
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.metric import AxisMetric

FIRST_LIMIT = 2.8  # the widest first pair of a stretched grid's cells, in smallest widths


class Coarsening(NamedTuple):
    """The coarsening from one level to the next, as kernels/pressure/multigrid.cu takes it."""

    coarse: Mesh
    spans: tuple[int, int]  # zeros if the table `joins` says which cells are merged
    joins: np.ndarray


def coarsening(mesh: Mesh) -> Coarsening | None:
    """Return a mesh's coarsening, or None if no cells are left to merge.

    Jacobi does not smooth along the long side of an elongated cell. So this is semi-coarsening:
    cells are merged only where they are not much wider than the narrowest.
    """
    counts = (mesh.nx,), mesh.row_counts
    if max(mesh.nx, *mesh.row_counts) == 1:
        return None
    if not (mesh.metric and mesh.is_stretched):
        dx, dy = mesh.spacing
        x_span = 2 if mesh.nx > 1 and (dx < 1.5 * dy or mesh.ny == 1) else 1
        y_span = 2 if max(mesh.row_counts) > 1 and (dy < 1.5 * dx or mesh.nx == 1) else 1
        spans = x_span, y_span
        return Coarsening(mesh.coarsened(*spans), spans, np.zeros(1)) if max(spans) > 1 else None
    spacings = (mesh.spacing[axis] for axis in (0, 1) if max(counts[axis]) > 1)
    limit = mesh.join_limit or FIRST_LIMIT * min(spacings)
    while True:
        firsts = [_firsts(mesh.widths(n), counts[n], limit) for n in (0, 1)]
        limit *= 2
        if len(firsts[0]) <= mesh.nx or len(firsts[1]) <= mesh.ny:
            break
    x, y = (axis.joined(kept) for axis, kept in zip(mesh.metric, firsts, strict=True))
    row_counts = np.diff(np.searchsorted(firsts[1], np.cumsum([0, *mesh.row_counts]))).tolist()
    lower = float(x.widths.min()), float(y.widths.min())
    coarse = Mesh(len(x.widths), tuple(row_counts), mesh.rank, lower, mesh.sides, (x, y), (), limit)
    tables = (
        _table(firsts[0], mesh.metric[0], x, range(mesh.nx), range(coarse.nx)),
        _table(firsts[1], mesh.metric[1], y, mesh.rows, coarse.rows),
    )
    return Coarsening(coarse, (0, 0), np.concatenate(tables, axis=None))


def _firsts(widths: np.ndarray, slabs: tuple[int, ...], limit: float) -> np.ndarray:
    """Return the edges that the coarse level keeps. No cell is merged with another rank's."""
    fits = np.r_[widths[1:] + widths[:-1] <= limit, False]
    fits[np.cumsum(slabs) - 1] = False
    kept, may_join = [0], fits.tolist()
    while kept[-1] < len(widths):
        kept.append(kept[-1] + 1 + may_join[kept[-1]])
    return np.array(kept)


def _table(
    firsts: np.ndarray, fine: AxisMetric, coarse: AxisMetric, own: range, joined: range
) -> np.ndarray:
    table, faces = np.zeros((3, len(own) + 1)), slice(joined.start, joined.stop + 1)
    table[0, : len(joined) + 1] = firsts[faces] - own.start
    table[1, :-1] = np.repeat(np.arange(len(joined)), np.diff(firsts[faces]))
    table[2, : len(joined) + 1] = (fine.gaps[firsts] / coarse.gaps)[faces]
    return table


def coarsenings(mesh: Mesh, goes_on: Callable[[Mesh], bool]) -> list[Mesh]:
    """Return the mesh and its successive coarsenings, for as long as `goes_on` holds."""
    meshes = [mesh]
    while goes_on(meshes[-1]) and (step := coarsening(meshes[-1])):
        meshes.append(step.coarse)
    return meshes


def coarsening_or_identity(mesh: Mesh) -> Coarsening:
    """Return a mesh's coarsening. The last level gets the identity."""
    return coarsening(mesh) or Coarsening(dataclasses.replace(mesh, tables=()), (1, 1), np.zeros(1))


def gathered_cells(mesh: Mesh, backend: Backend, field: DeviceArray) -> np.ndarray:
    return np.vstack(backend.ranks.everyones(cells_of(mesh.grid, backend.download(field))))


def gathered_matrix(mesh: Mesh, backend: Backend, matrix: DeviceArray) -> list[np.ndarray]:
    """Return the `matrix_parts` of the whole grid, on every rank."""
    parts = matrix_parts(mesh.grid, backend.download(matrix))
    identity, west, south = zip(*backend.ranks.everyones(parts), strict=True)
    y_faces = np.vstack([*(faces[:-1] for faces in south), south[-1][-1:]])
    return [np.vstack(identity), np.vstack(west), y_faces]


def scatter_cells(mesh: Mesh, backend: Backend, whole: np.ndarray, field: DeviceArray) -> None:
    values = np.zeros(mesh.shape)
    cells_of(mesh.grid, values)[:] = whole[mesh.rows.start : mesh.rows.stop]
    backend.upload(field, values)
