"""The tables by which kernels learn what the sides give: by side, row, and place along the side."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.structs import Given
from gpueuler.boundaries.condition import Condition
from gpueuler.boundaries.sides import Sides
from gpueuler.grid.layout import GHOSTS, DeviceArray, Side
from gpueuler.grid.mesh import Mesh

Rows = Callable[[Condition, float], Sequence[Any]]  # a condition's, at a time


def laid_out(mesh: Mesh, sides: Sides, count: int, rows_of: Rows, time: float) -> np.ndarray:
    """This rank's part of a table of so many rows, on the host."""
    own = mesh.rows
    table = np.zeros((4, count, max(mesh.nx, len(own)) + 2 * GHOSTS))
    for condition in sides.conditions:
        side, whole = condition.side, np.zeros((count, condition.place.size))
        for row, values in zip(whole, rows_of(condition, time), strict=True):
            row[:] = values
        wraps = mesh.sides[2 if side < 2 else 0] == Side.PERIODIC
        whole = np.pad(whole, [(0, 0), (GHOSTS, GHOSTS)], "wrap" if wraps else "symmetric")
        part = whole[:, own.start : own.stop + 2 * GHOSTS] if side < 2 else whole
        table[side, :, : part.shape[1]] = part
    return table


class SideTable:
    """A table on the device, which is filled anew only when its values have changed."""

    def __init__(
        self, mesh: Mesh, backend: Backend, sides: Sides, count: int, rows_of: Rows
    ) -> None:
        self._mesh, self._backend, self._sides = mesh, backend, sides
        self._count, self._rows_of = count, rows_of
        self.values = backend.zeros((4, count, max(mesh.nx, len(mesh.rows)) + 2 * GHOSTS))
        self._filled_for: tuple[float, int] | None = None
        self.at(0.0)

    def at(self, time: float) -> DeviceArray:
        """Its `values` at that time, valid until the next call."""
        key = time if self._sides.is_unsteady else 0.0, self._sides.version
        if key != self._filled_for:
            table = laid_out(self._mesh, self._sides, self._count, self._rows_of, key[0])
            self._backend.upload(self.values, table)
            self._filled_for = key
        return self.values


def table_of_sides(
    mesh: Mesh, backend: Backend, sides: Sides, low_mach: bool, covered: Collection[int] = ()
) -> SideTable:
    """The kernels' `sides`, for one regime. A side that bodies have `covered` is a wall."""

    def rows_of(condition: Condition, time: float) -> tuple[Any, ...]:
        kind = Side.WALL if condition.side in covered else condition.kind
        return int(kind), *condition.outside(time, low_mach)

    return SideTable(mesh, backend, sides, len(Given), rows_of)
