"""The boundary tables that kernels read. They are indexed by side, row and position."""

from collections.abc import Callable, Sequence

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.boundaries.faces import SideFaces
from gpueuler.boundaries.sides import Sides
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import BoundaryType


def table_shape(mesh: Mesh, rows: int) -> tuple[int, int, int]:
    return 4, rows, max(mesh.nx, len(mesh.rows)) + 2 * GHOSTS


def laid_out(mesh: Mesh, whole_sides: Sequence[np.ndarray]) -> np.ndarray:
    """Return this rank's part of a table on the host, given the rows along each whole side."""
    table, own = np.zeros(table_shape(mesh, len(whole_sides[0]))), mesh.rows
    for side, rows in enumerate(whole_sides):
        wraps = mesh.sides[2 if side < 2 else 0] == BoundaryType.PERIODIC
        padded = np.pad(rows, [(0, 0), (GHOSTS, GHOSTS)], "wrap" if wraps else "symmetric")
        part = padded[:, own.start : own.stop + 2 * GHOSTS] if side < 2 else padded
        table[side, :, : part.shape[1]] = part
    return table


def gathered(mesh: Mesh, backend: Backend, table: DeviceArray) -> list[np.ndarray]:
    """Return the rows along each whole side on every rank. This is the inverse of `laid_out`."""
    own = backend.download(table)[..., GHOSTS:]
    parts = [own[side, :, : len(mesh.rows) if side < 2 else mesh.nx] for side in range(4)]
    west, east, south, north = zip(*backend.ranks.everyones(parts), strict=True)
    return [np.hstack(west), np.hstack(east), south[0].copy(), north[-1].copy()]


class SideTable:
    """A table on the device, which is refilled only when its values have changed."""

    def __init__(
        self,
        mesh: Mesh,
        backend: Backend,
        sides: Sides,
        rows_of: Callable[[SideFaces, float], np.ndarray],
    ) -> None:
        self._mesh, self._backend, self._sides, self._rows_of = mesh, backend, sides, rows_of
        self.values = backend.table(self._on_host(0.0))
        self._filled_for = 0.0, sides.version

    def at(self, time: float) -> DeviceArray:
        """Return the table at this time. It is valid until the next call."""
        if self._sides.motion:
            self._sides.motion.at(time)
        key = time if self._sides.is_unsteady else 0.0, self._sides.version
        if key != self._filled_for:
            self._backend.upload(self.values, self._on_host(key[0]))
            self._filled_for = key
        return self.values

    def _on_host(self, time: float) -> np.ndarray:
        return laid_out(self._mesh, [self._rows_of(faces, time) for faces in self._sides.faces])
