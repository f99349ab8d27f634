"""How a multigrid coarsens a mesh, and gathers a level from the ranks."""

from collections.abc import Callable

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.grid.layout import DeviceArray, cells_of, matrix_parts
from gpueuler.grid.mesh import Mesh


def spans_of(mesh: Mesh) -> tuple[int, int]:
    """Coarsen an axis unless its cells are much the longer: Jacobi does not smooth along those."""
    dx, dy = mesh.spacing
    x_span = 2 if mesh.nx > 1 and (dx < 1.5 * dy or mesh.ny == 1) else 1
    y_span = 2 if max(mesh.row_counts) > 1 and (dy < 1.5 * dx or mesh.nx == 1) else 1
    return x_span, y_span


def coarsenings(mesh: Mesh, goes_on: Callable[[Mesh], bool]) -> list[Mesh]:
    """The mesh, and a coarser one after each that `goes_on`."""
    meshes = [mesh]
    while goes_on(mesh) and spans_of(mesh) != (1, 1):
        mesh = mesh.coarsened(*spans_of(mesh))
        meshes.append(mesh)
    return meshes


def gathered_cells(mesh: Mesh, backend: Backend, plane: DeviceArray) -> np.ndarray:
    return np.vstack(backend.ranks.everyones(cells_of(mesh.grid, backend.download(plane))))


def gathered_matrix(mesh: Mesh, backend: Backend, matrix: DeviceArray) -> list[np.ndarray]:
    """The `matrix_parts` of the whole grid."""
    parts = matrix_parts(mesh.grid, backend.download(matrix))
    identity, west, south = zip(*backend.ranks.everyones(parts), strict=True)
    y_faces = np.vstack([*(faces[:-1] for faces in south), south[-1][-1:]])
    return [np.vstack(identity), np.vstack(west), y_faces]


def scatter_cells(mesh: Mesh, backend: Backend, whole: np.ndarray, plane: DeviceArray) -> None:
    values = np.zeros(mesh.shape)
    cells_of(mesh.grid, values)[:] = whole[mesh.rows.start : mesh.rows.stop]
    backend.upload(plane, values)
