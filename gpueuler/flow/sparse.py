"""Reads and writes a few cells of a field, wherever in the whole grid they lie. Cells and faces are
numbered as in gpueuler/geometry/cut_cells.py."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.structs import Sums
from gpueuler.grid.layout import GHOSTS, MARGIN, DeviceArray
from gpueuler.grid.mesh import Mesh


def _places(mesh: Mesh, cells: np.ndarray, last_faces: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which of them this rank has, and where in a plane."""
    row, column = np.divmod(cells, mesh.nx + 1)
    is_own = (row >= mesh.rows.start) & (row < mesh.rows.stop + last_faces)
    return is_own, ((GHOSTS + row - mesh.rows.start) * mesh.shape[1] + MARGIN + column)[is_own]


class _Table:
    """The entries of kernels/bodies/walls.cu."""

    def __init__(
        self, backend: Backend, columns: list[np.ndarray], planes: tuple[int, int]
    ) -> None:
        self._sums = Sums(len(columns[0]), columns[1].shape[1], *planes)
        self._table = backend.holding(np.column_stack(columns).T) if self._sums.count else None

    def launch(self, kernel: Callable[..., None], **arguments: Any) -> None:
        if self._table is not None:
            kernel(sums=self._sums, table=self._table, **arguments)


class Cells:
    """A sorted set, whose values every rank reads."""

    def __init__(self, mesh: Mesh, backend: Backend, cells: np.ndarray) -> None:
        self.backend, self.numbers = backend, np.unique(cells)
        is_own, places = _places(mesh, self.numbers, mesh.rows.stop == mesh.ny)
        own, ones = np.flatnonzero(is_own), np.ones((len(places), 1))
        planes = mesh.grid.plane, len(self.numbers)
        self._gather = _Table(backend, [own, places[:, None], ones], planes)
        self._scatter = _Table(backend, [places, own[:, None], ones], planes[::-1])
        self._buffers: dict[int, DeviceArray] = {}

    def index(self, cells: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.numbers, cells)

    def read(self, field: DeviceArray) -> DeviceArray:
        """By plane and cell, on the device. Valid until the next call."""
        buffer = self._own_values(field)
        if self.backend.ranks.size > 1:
            self.backend.upload(buffer, self.backend.ranks.total(self.backend.download(buffer)))
        return buffer

    def get(self, field: DeviceArray) -> np.ndarray:
        """A copy on the host."""
        values = self.backend.ranks.total(self.backend.download(self._own_values(field)))
        return values.reshape(*field.shape[:-2], -1).copy()

    def put(self, field: DeviceArray, values: np.ndarray) -> None:
        buffer = self._buffer(field)
        self.backend.upload(buffer, values.reshape(buffer.shape))
        self._copy(self._scatter, buffer, buffer, field)

    def _own_values(self, field: DeviceArray) -> DeviceArray:
        buffer = self._buffer(field)
        if self.backend.ranks.size > 1:
            buffer.fill(0)
        self._copy(self._gather, buffer, field, buffer)
        return buffer

    def _copy(
        self, table: _Table, buffer: DeviceArray, source: DeviceArray, target: DeviceArray
    ) -> None:
        table.launch(
            self.backend.kernels.combine,
            planes=buffer.shape[0],
            factor=1.0,
            adds=False,
            source=source,
            target=target,
        )

    def _buffer(self, field: DeviceArray) -> DeviceArray:
        planes = math.prod(field.shape[:-2])
        if planes not in self._buffers:
            self._buffers[planes] = self.backend.zeros((planes, len(self.numbers)))
        return self._buffers[planes]


class Stencil:
    """Weighted sums of some cells, for others. Arrays are by target, and then by term."""

    def __init__(
        self,
        mesh: Mesh,
        backend: Backend,
        targets: np.ndarray,
        sources: np.ndarray,
        weights: np.ndarray,
        *,
        more: tuple[np.ndarray, ...] = (),
        planes: tuple[np.ndarray, np.ndarray] | None = None,
        to_faces: bool = False,
    ) -> None:
        """`planes` says in which each target and each source lies. Without it, all are alike."""
        self._sources, self._is_for_each = Cells(mesh, backend, sources), planes is None
        self._backend, count = backend, len(self._sources.numbers)
        is_own, places = _places(mesh, targets, to_faces)
        at = self._sources.index(sources)
        if planes is not None:
            places, at = places + mesh.grid.plane * planes[0][is_own], at + count * planes[1]
        columns = [places, *(part[is_own] for part in (at, weights, *more))]
        self._table, self._is_empty = _Table(backend, columns, (count, mesh.grid.plane)), not count

    def apply(
        self, source: DeviceArray, target: DeviceArray, adds: bool = False, factor: float = 1.0
    ) -> None:
        planes = math.prod(source.shape[:-2]) if self._is_for_each else 1
        self.launch(
            self._backend.kernels.combine,
            source,
            planes=planes,
            factor=factor,
            adds=adds,
            target=target,
        )

    def launch(self, kernel: Callable[..., None], source: DeviceArray, **arguments: Any) -> None:
        if not self._is_empty:
            self._table.launch(kernel, source=self._sources.read(source), **arguments)
