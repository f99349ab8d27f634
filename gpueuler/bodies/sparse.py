"""Sparse weighted sums of cells, on the device, across the ranks.

Cells are numbered as in gpueuler/geometry/lattice.py. A "place" is an index into the first
component of a rank's field.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import BoundaryType, Sums

Strides = tuple[int, int]  # from one component to the next, in the source and in the target


class WeightedSums:
    """A table of kernels/bodies/walls.cu. Its arrays are indexed by target, and then by term."""

    def __init__(
        self,
        backend: Backend,
        strides: Strides,
        targets: np.ndarray,
        sources: np.ndarray,
        weights: np.ndarray,
        *more: np.ndarray,
    ) -> None:
        self._kernels, self._sums = backend.kernels, Sums(len(targets), sources.shape[1], *strides)
        columns = np.column_stack([targets, sources, weights, *more])
        self._table = backend.table(columns.T) if len(targets) else None

    @classmethod
    def copies(
        cls, backend: Backend, strides: Strides, targets: np.ndarray, sources: np.ndarray
    ) -> "WeightedSums":
        return cls(backend, strides, targets, sources[:, None], np.ones((len(targets), 1)))

    @classmethod
    def of_terms(
        cls,
        backend: Backend,
        strides: Strides,
        targets: np.ndarray,
        sources: np.ndarray,
        weights: np.ndarray,
        *more: np.ndarray,
    ) -> "WeightedSums":
        """Build the sums from a flat list, in which a target appears once for each of its terms."""
        order = np.argsort(targets, kind="stable")
        order = order[weights[order] != 0]
        own, firsts, counts = np.unique(targets[order], return_index=True, return_counts=True)
        terms = np.arange(counts.max(initial=1))
        is_term = terms < counts[:, None]
        picked = order[firsts[:, None] + terms * is_term]
        further = (column[picked[:, 0]] for column in more)
        return cls(backend, strides, own, sources[picked], weights[picked] * is_term, *further)

    def apply(
        self,
        source: DeviceArray,
        target: DeviceArray,
        components: int = 1,
        *,
        adds: bool = False,
        factor: float = 1.0,
        constant_weight: float = 0.0,
    ) -> None:
        self.launch(
            self._kernels.combine,
            components=components,
            factor=factor,
            constant_weight=constant_weight,
            adds=adds,
            source=source,
            target=target,
        )

    def launch(self, kernel: Callable[..., None], **arguments: Any) -> None:
        if self._table is not None:
            kernel(sums=self._sums, table=self._table, **arguments)


class Slab:
    """Maps cell numbers to places in one rank's fields."""

    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self.mesh, self.backend, self.stride = mesh, backend, mesh.grid.field_size

    def ranks_of(self, cells: np.ndarray) -> np.ndarray:
        rows = cells // (self.mesh.nx + 1)
        return np.searchsorted(np.cumsum(self.mesh.row_counts), rows, "right")

    def owns(self, cells: np.ndarray) -> np.ndarray:
        return self.ranks_of(cells) == self.mesh.rank

    def at(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the places of these columns and rows, which may be ghost cells."""
        return (GHOSTS + j - self.mesh.rows.start) * self.mesh.shape[1] + MARGIN + i

    def places(self, cells: np.ndarray) -> np.ndarray:
        return self.at(cells % (self.mesh.nx + 1), cells // (self.mesh.nx + 1))

    def low_faces(self, cells: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Return which of these cells' low faces this rank stores, and their places in a FaceField.

        A face on a periodic boundary is stored at both ends.
        """
        mesh, at = self.mesh, np.array(np.divmod(cells, self.mesh.nx + 1)[::-1])
        twice = np.flatnonzero((at[axis] == 0) & (mesh.sides[2 * axis] == BoundaryType.PERIODIC))
        which = np.r_[np.arange(len(cells)), twice]
        at = at[:, which]
        at[axis, len(cells) :] = (mesh.nx, mesh.ny)[axis]
        is_held = (at[1] >= mesh.rows.start) & (at[1] < mesh.rows.stop + axis)
        return which[is_held], self.at(*at[:, is_held]) + axis * self.stride

    def download(self, field: DeviceArray, cells: np.ndarray) -> np.ndarray:
        """Return the values of any cells, by component, on every rank's host."""
        own, components = np.flatnonzero(self.owns(cells)), field.size // self.stride
        values = self.backend.zeros((components, len(cells)))
        strides = self.stride, len(cells)
        copies = WeightedSums.copies(self.backend, strides, own, self.places(cells[own]))
        copies.apply(field, values, components)
        return self.backend.ranks.total(self.backend.download(values))


class CellExchange:
    """Fetches other ranks' cells. Every rank must take part, even if it needs none."""

    def __init__(
        self,
        slab: Slab,
        strides: Strides,
        targets: np.ndarray,
        cells: np.ndarray,
        places_of: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """`places_of` maps a rank's own cells to their places in the source."""
        self._backend, ranks, owners = slab.backend, slab.backend.ranks, slab.ranks_of(cells)
        asked = ranks.everyones([cells[owners == rank] for rank in range(ranks.size)])
        width = max(len(part) for parts in asked for part in parts)

        def slots(parts: list[np.ndarray]) -> np.ndarray:
            return np.concatenate(
                [n * width + np.arange(len(part)) for n, part in enumerate(parts)]
            )

        sent, self._length = [parts[ranks.rank] for parts in asked], ranks.size * width
        sources, packing = places_of(np.concatenate(sent)), (strides[0], self._length)
        self._pack = WeightedSums.copies(slab.backend, packing, slots(sent), sources)
        targets, unpacking = targets[np.argsort(owners, kind="stable")], (self._length, strides[1])
        self._unpack = WeightedSums.copies(
            slab.backend, unpacking, targets, slots(asked[ranks.rank])
        )

    def fetch(self, source: DeviceArray, target: DeviceArray, components: int) -> None:
        if not self._length:
            return
        backend, parcels = self._backend, self._backend.zeros((components, self._length))
        self._pack.apply(source, parcels, components)
        on_host = backend.download(parcels)
        by_rank = on_host.reshape(components, backend.ranks.size, -1).swapaxes(0, 1)
        received = backend.ranks.traded(by_rank)
        backend.upload(parcels, received.swapaxes(0, 1).reshape(components, -1))
        self._unpack.apply(parcels, target, components)


class CellReader:
    """Gathers the cells that a rank's sums need. With one rank, it just returns the field."""

    def __init__(self, slab: Slab, cells: np.ndarray) -> None:
        self._slab, self._cells, self.stride = slab, np.unique(cells), slab.stride
        self._is_alone = slab.backend.ranks.size == 1
        if self._is_alone:
            return
        self.stride = max(len(self._cells), 1)
        strides, is_own = (slab.stride, self.stride), slab.owns(self._cells)
        sources = slab.places(self._cells[is_own])
        self._own = WeightedSums.copies(slab.backend, strides, np.flatnonzero(is_own), sources)
        others = np.flatnonzero(~is_own)
        self._trade = CellExchange(slab, strides, others, self._cells[others], slab.places)

    def places(self, cells: np.ndarray) -> np.ndarray:
        return self._slab.places(cells) if self._is_alone else np.searchsorted(self._cells, cells)

    def read(self, field: DeviceArray, components: int) -> DeviceArray:
        if self._is_alone:
            return field
        values = self._slab.backend.zeros((components, self.stride))
        self._own.apply(field, values, components)
        self._trade.fetch(field, values, components)
        return values
