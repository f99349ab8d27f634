"""Regions of gas that bodies seal off, each with its own thermodynamic pressure.

The equations keep their form if the density and the pressure are divided by one number, together
with the viscosity, the conductivity and any heating. A low-Mach step therefore first normalises
each sealed region: it divides it by its scale, the ratio of its thermodynamic pressure to that of
the other gas. Heat that would raise a region's pressure raises its scale instead.
"""

from typing import Any, NamedTuple

import numpy as np

from gpueuler.background import Background
from gpueuler.bodies.embedded import Bodies
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.boundaries.sides import Sides
from gpueuler.geometry.pipeline import Geometry
from gpueuler.grid.fields import CellField, StateField
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_headers import constant
from gpueuler.kernel_types import BoundaryType, Gas
from gpueuler.physics.gas import isentropic_exponent
from gpueuler.storage import FieldOwner, declare

REGIONS_AT_ONCE = constant("REGIONS_AT_ONCE")  # that one launch sums


class RegionScales(NamedTuple):
    """What turns the last step's sums into physical loads, for each of the geometry's regions."""

    scales: np.ndarray
    pressures: np.ndarray  # the p2 from which its pressures were measured


def find_sealed(geometry: Geometry, sides: Sides) -> np.ndarray:
    """Return which regions gas cannot enter or leave. If that is all, the largest is left out."""
    is_sealed = np.ones(geometry.regions.count, bool)
    for condition in sides.conditions:
        if condition.kind not in (BoundaryType.WALL, BoundaryType.PERIODIC):
            is_open = condition.place.cover * geometry.side_apertures(condition.side) > 0
            is_sealed[geometry.side_regions(condition.side)[is_open]] = False
    if is_sealed.all():
        is_sealed[geometry.regions.cell_counts(geometry.lattice).argmax()] = False
    return is_sealed


class SealedRegions(FieldOwner):
    """The scales of the sealed regions, and sums over them.

    Arrays have an entry for each sealed region, and a last one for all other gas, whose scale is 1.
    """

    per_scale: CellField = declare()  # 1 / scale
    _labels: CellField = declare()  # 0 in a solid, and otherwise 1 + the entry of the cell's region

    def __init__(
        self, bodies: Bodies, is_sealed: np.ndarray, ghosts: Ghosts, background: Background
    ) -> None:
        geometry, mesh, backend = bodies.geometry, bodies.slab.mesh, bodies.slab.backend
        self._mesh = mesh
        self._backend = backend
        self._ghosts = ghosts
        self._background = background
        self.allocate(None, mesh, backend)
        self._kernels = backend.kernels.bind(
            grid=mesh.grid, regions=self._labels, cut_cells=bodies.cut_cells
        )
        count = int(is_sealed.sum())
        self._entries = np.where(is_sealed, is_sealed.cumsum() - 1, count)  # of each region

        def labels_of(rows: slice) -> np.ndarray:
            cells = geometry.lattice.number(np.arange(mesh.nx), np.arange(mesh.ny)[rows, None])
            return np.r_[self._entries + 1, 0][geometry.regions.of(cells)]

        labels, by_row = np.zeros(mesh.shape), []
        cells_of(mesh.grid, labels)[:] = own = labels_of(slice(mesh.rows.start, mesh.rows.stop))
        backend.upload(self._labels, labels)
        self.is_outside = own == count + 1  # in this rank's cells: whether it is the other gas
        for rows, fractions in geometry.cut_cells.blocks_of_rows():
            volumes = fractions * np.outer(mesh.weights(1)[rows], mesh.weights(0))
            pairs = zip(labels_of(rows), volumes, strict=True)
            by_row += [np.bincount(*pair, count + 2)[1:] for pair in pairs]
        self.row_volumes = np.transpose(by_row)  # in units of the mean cell
        self._volumes = self.row_volumes.sum(axis=1)
        # The scales less 1, which keeps the digits of small differences: now, and in the last step.
        self.excess, self._last_excess = np.zeros((2, count + 1))
        self.per_scale.fill(1.0)
        self._changes = backend.table(np.zeros((count + 2, 2)))
        self.is_normalised = False  # whether the state is divided by the scales now
        self.is_known = False  # whether they have been fitted or loaded

    def fit(self, gas: Gas, state: StateField) -> None:
        """Set the scales from the mean pressures of a primitive state."""
        of_background = self.row_volumes @ self._background.rows.perturbation / self._volumes
        departures = (self._means(state.pressure) / gas.p0 - of_background) / (1 + of_background)
        self._set((departures - departures[-1]) / (1 + departures[-1]))
        self._last_excess = self.excess

    def normalise(self, gas: Gas, state: StateField) -> None:
        """Divide a primitive state by the scales."""
        factors, self._last_excess, self.is_normalised = 1 / (1 + self.excess), self.excess, True
        self._change(state.density, factors, 0.0)
        self._change(state.pressure, factors, -gas.p0 * self.excess * factors)

    def restore(self, gas: Gas, state: StateField) -> None:
        """Multiply it back. The mass is the same as before, but the pressure has the new scales."""
        self._change(state.density, 1 + self._last_excess, 0.0)
        self._change(state.pressure, 1 + self.excess, gas.p0 * self.excess)
        self.is_normalised = False

    def make_solvable(self, residual: CellField, tau: float, eos_drift: CellField) -> None:
        """Add a uniform drift in each region, so that its pressure residual sums to zero."""
        rates = self._sums(residual) / (tau * self._volumes)
        self._change(eos_drift, 1.0, rates, by_gas_fraction=True)

    def remove_means(self, pressure: CellField) -> None:
        """Subtract each sealed region's mean from a stage's pressure."""
        self._change(pressure, 1.0, -self._means(pressure))

    def mean_rates(self, expansion: CellField) -> np.ndarray:
        """Return the relative rate at which a source of P makes each region's P grow."""
        totals = self.row_volumes @ self._background.rows.rho_theta
        return self._sums(expansion, by_volume=True) / totals

    def divide(self, field: CellField, divisors: np.ndarray) -> None:
        """Divide a field by one number in each sealed region."""
        self._change(field, 1 / divisors, 0.0)

    def fill(self, field: CellField, values: np.ndarray) -> None:
        """Set a field to one number in each region."""
        field.fill(values[-1])
        self._change(field, 0.0, values)

    def update_scales(self, old: Gas, p0: float, heating: np.ndarray) -> None:
        """End a step that took old.p0 to `p0`, and heated each region's P by `heating`."""
        gains = (old.p0 * isentropic_exponent(old) * heating + (old.p0 - p0)) / p0
        self._set(self.excess + (1 + self.excess) * gains)

    def region_scales(self, gas: Gas, p2_of_p0: float) -> RegionScales:
        """Return those of the last low-Mach step. `p2_of_p0` is the output's p2 at gas.p0."""
        pressures = p2_of_p0 + gas.p0 / gas.mach2 * self.excess
        return RegionScales((1 + self._last_excess)[self._entries], pressures[self._entries])

    def save(self) -> list[list[float]]:
        return [self.excess.tolist(), self._last_excess.tolist()]

    def load(self, saved: list[list[float]] | None) -> None:
        if saved:
            excess, self._last_excess = np.array(saved)
            self._set(excess)

    def _set(self, excess: np.ndarray) -> None:
        self.excess, self.is_known = np.r_[excess[:-1], 0.0], True
        self._change(self.per_scale, 0.0, 1 / (1 + self.excess))
        self._ghosts.fill_zero_gradient(self.per_scale)
        self._ghosts.halos.exchange(self._mesh, 1, self.per_scale)

    def _means(self, field: CellField) -> np.ndarray:
        return self._sums(field, by_volume=True, by_gas_fraction=True) / self._volumes

    def _sums(
        self, field: CellField, by_volume: bool = False, by_gas_fraction: bool = False
    ) -> np.ndarray:
        """Return each region's sum, optionally weighted by volume and by volume fraction."""
        sums = []
        for first in range(1, len(self.excess) + 1, REGIONS_AT_ONCE):
            self._kernels.sum_regions(
                first=first, by_volume=by_volume, by_gas_fraction=by_gas_fraction, x=field
            )
            sums += self._backend.read_sums(REGIONS_AT_ONCE)
        return np.array(sums[: len(self.excess)])

    def _change(
        self, field: CellField, factors: Any, shifts: Any, by_gas_fraction: bool = False
    ) -> None:
        """Set field = factor x field + shift, in the sealed regions alone."""
        changes = np.zeros(self._changes.shape)
        changes[1:, 0], changes[1:, 1] = factors, shifts
        changes[-1] = 1.0, 0.0
        self._backend.upload(self._changes, changes)
        self._kernels.change_regions(
            changes=self._changes, by_gas_fraction=by_gas_fraction, x=field
        )
