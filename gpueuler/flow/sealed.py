"""The regions of gas that bodies seal off, each with its own level of pressure.

The equations keep their form if the density and the pressure are both divided by a number, along
with the viscosity, the conductivity and any heating. So a low-Mach step first divides each sealed
region by its level, which brings all to one pressure, and afterwards multiplies it back. Heat that
would raise a region's pressure raises its level instead.
"""

from typing import Any, NamedTuple

import numpy as np

from gpueuler.background import Background
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.boundaries.sides import Sides
from gpueuler.flow.sparse import Slab
from gpueuler.geometry.pipeline import Geometry
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Gas, Side
from gpueuler.physics.gas import isentropic_exponent

AT_ONCE = 12  # REGIONS_AT_ONCE in kernels/bodies/regions.cu


class Levels(NamedTuple):
    """What turns the last step's sums into true ones, for each of the geometry's regions."""

    scales: np.ndarray
    pressures: np.ndarray  # the p2 that its pressures were measured from


def find_sealed(geometry: Geometry, sides: Sides) -> np.ndarray:
    """Which regions gas can neither enter nor leave. If that is all, the largest is left out."""
    is_sealed = np.ones(geometry.regions.count, bool)
    for condition in (c for c in sides.conditions if c.kind not in (Side.WALL, Side.PERIODIC)):
        is_open = condition.place.cover * geometry.side_apertures(condition.side) > 0
        is_sealed[geometry.side_regions(condition.side)[is_open]] = False
    if is_sealed.all():
        is_sealed[geometry.regions.cell_counts(geometry.lattice).argmax()] = False
    return is_sealed


class SealedRegions:
    """Their levels, and the sums over them. Arrays are by sealed region, and then have one more
    entry for all other gas, whose level is 1."""

    def __init__(
        self,
        geometry: Geometry,
        is_sealed: np.ndarray,
        slab: Slab,
        ghosts: Ghosts,
        cuts: DeviceArray,
        background: Background,
    ) -> None:
        mesh, backend, count = slab.mesh, slab.backend, int(is_sealed.sum())
        self._mesh, self._backend, self._ghosts, self._cuts, self._background = (
            mesh,
            backend,
            ghosts,
            cuts,
            background,
        )
        self._entries = np.where(
            is_sealed, is_sealed.cumsum() - 1, count
        )  # of the geometry's regions
        plane, by_row, lattice = np.zeros(mesh.shape), [], geometry.lattice

        def numbers_of(rows: slice) -> np.ndarray:
            cells = lattice.number(np.arange(mesh.nx), np.arange(mesh.ny)[rows, None])
            return np.r_[self._entries + 1, 0][geometry.regions.of(cells)]

        cells_of(mesh.grid, plane)[:] = own = numbers_of(slice(mesh.rows.start, mesh.rows.stop))
        self._numbers, self.is_outside = backend.holding(plane), own == count + 1
        for rows, fractions in geometry.cut_cells.blocks_of_rows():
            volumes = fractions * np.outer(mesh.weights(1)[rows], mesh.weights(0))
            by_row += [
                np.bincount(*row, count + 2)[1:]
                for row in zip(numbers_of(rows), volumes, strict=True)
            ]
        self.row_volumes = np.transpose(by_row)  # in mean cells
        self._volumes = self.row_volumes.sum(axis=1)
        # The levels less 1, which keeps the digits of small differences; and those of the last
        # step.
        self.excess, self._last_excess = np.zeros((2, count + 1))
        self.per_level, self._changes = (
            backend.holding(np.ones(mesh.shape)),
            backend.table(np.zeros((count + 2, 2))),
        )
        self.is_applied = False  # whether the state is divided by them

    def fit(self, gas: Gas, state: DeviceArray) -> None:
        """To the mean pressures of a primitive state."""
        of_background = self._mean_of_rows(self._background.rows.excess)
        departures = (self._means(state[3]) / gas.p0 - of_background) / (1 + of_background)
        self._set((departures - departures[-1]) / (1 + departures[-1]))
        self._last_excess = self.excess

    def apply(self, gas: Gas, state: DeviceArray) -> None:
        """Divide a primitive state by the levels."""
        scales, self._last_excess, self.is_applied = 1 / (1 + self.excess), self.excess, True
        self._change(state[0], scales, 0.0)
        self._change(state[3], scales, -gas.p0 * self.excess * scales)

    def undo(self, gas: Gas, state: DeviceArray) -> None:
        self._change(state[0], 1 + self._last_excess, 0.0)
        self._change(state[3], 1 + self.excess, gas.p0 * self.excess)
        self.is_applied = False

    def deflate(self, residual: DeviceArray, tau: float, discrepancy: DeviceArray) -> None:
        """Take a uniform expansion out of each region's pressure equation, so that it balances."""
        self._change(discrepancy, 1.0, self._sums(residual) / (tau * self._volumes), is_of_gas=True)

    def centre(self, pressure: DeviceArray) -> None:
        """Take each region's mean out of a stage's pressure."""
        self._change(pressure, 1.0, -self._means(pressure))

    def mean_rates(self, expansion: DeviceArray) -> np.ndarray:
        """At which a source of P, given for whole cells, makes each region's P grow."""
        volumes = self.row_volumes @ self._background.rows.volume
        return self._sums(expansion, is_weighed=True) / volumes

    def shrink(self, volume: DeviceArray, growths: np.ndarray) -> None:
        """Take those factors out of a plane of P."""
        self._change(volume, 1 / growths, 0.0)

    def follow(self, old: Gas, p0: float, heated: np.ndarray) -> None:
        """After a step that led to this p0, and whose heat gave each region that share more P."""
        gains = (old.p0 * isentropic_exponent(old) * heated + (old.p0 - p0)) / p0
        self._set(self.excess + (1 + self.excess) * gains)

    def levels(self, gas: Gas, level: float) -> Levels:
        """After a low-Mach step. `level` is the p2 of gas.p0."""
        return Levels(
            (1 + self._last_excess)[self._entries],
            (level + gas.p0 / gas.mach2 * self.excess)[self._entries],
        )

    def memory(self) -> list[list[float]]:
        return [self.excess.tolist(), self._last_excess.tolist()]

    def recall(self, memory: list[Any]) -> None:
        excess, self._last_excess = np.array(memory)
        self._set(excess)

    def _set(self, excess: np.ndarray) -> None:
        self.excess = np.r_[excess[:-1], 0.0]
        self._change(self.per_level, 0.0, 1 / (1 + self.excess))
        for along_y in (False, True):
            self._ghosts.fill_without_gradient(along_y, False, self.per_level)
        self._ghosts.halos.exchange(self._mesh, 1, self.per_level)

    def _mean_of_rows(self, values: np.ndarray) -> np.ndarray:
        return self.row_volumes @ values / self._volumes

    def _means(self, plane: DeviceArray) -> np.ndarray:
        return self._sums(plane, is_weighed=True, is_of_gas=True) / self._volumes

    def _sums(
        self, plane: DeviceArray, is_weighed: bool = False, is_of_gas: bool = False
    ) -> np.ndarray:
        backend, sums = self._backend, []
        for first in range(1, len(self.excess) + 1, AT_ONCE):
            backend.kernels.sum_regions(
                grid=self._mesh.grid,
                regions=self._numbers,
                first=first,
                is_weighed=is_weighed,
                is_of_gas=is_of_gas,
                cuts=self._cuts,
                x=plane,
                reduced=backend.reduced,
            )
            sums += backend.read_sums(AT_ONCE)
        return np.array(sums[: len(self.excess)])

    def _change(
        self, plane: DeviceArray, factors: Any, shifts: Any, is_of_gas: bool = False
    ) -> None:
        """Of the sealed regions alone."""
        changes = np.zeros(self._changes.shape)
        changes[1:, 0], changes[1:, 1] = factors, shifts
        changes[-1] = 1.0, 0.0
        self._backend.upload(self._changes, changes)
        self._backend.kernels.change_regions(
            grid=self._mesh.grid,
            regions=self._numbers,
            changes=self._changes,
            is_of_gas=is_of_gas,
            cuts=self._cuts,
            x=plane,
        )
