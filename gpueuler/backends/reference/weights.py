"""The background of kernels/background.cuh, and the apertures of kernels/low_mach/weights.cuh."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Gas, Grid, VariantBit
from gpueuler.physics.balance import BackgroundRows
from gpueuler.physics.extremes import extremes_to_reduce


class Background:
    """The background's rows, as whole fields and as cells."""

    def __init__(self, grid: Grid, background_rows: Array) -> None:
        rows = background_rows.T
        self.fields = BackgroundRows(*np.broadcast_to(rows[..., None], (*rows.shape, grid.pitch)))
        self.cells = BackgroundRows(*(cells_of(grid, field) for field in self.fields))

    def departure(self, gas: Gas, q: Array) -> Array:
        """Return a whole field of q with the stratification removed."""
        return (q - gas.p0 * self.fields.perturbation) * self.fields.per_pressure

    def extremes(self, gas: Gas, cells: Array, scales: tuple[Array, Array]) -> Array:
        rho = cells[0] * self.cells.per_density
        q = (cells[3] - gas.p0 * self.cells.perturbation) * self.cells.per_pressure
        return extremes_to_reduce(gas, cells, (rho, q), scales)


class Weights(Background):
    """The background, with the apertures and the force that a low-Mach kernel's variant has."""

    def __init__(
        self, grid: Grid, variant: int, background_rows: Array, cut_cells: Array, force: Array
    ) -> None:
        super().__init__(grid, background_rows)
        self.force = force if variant & VariantBit.WITH_FORCE else None
        self.is_cut = variant & VariantBit.WITH_CUT_CELLS
        cut_cells = cut_cells if self.is_cut else np.ones((3, *self.fields.rho_theta.shape))
        self.volume_fraction, self.apertures = cells_of(grid, cut_cells[0]), cut_cells[1:3]
        self.areas = self.apertures * [self.fields.rho_theta, self.fields.area]

    @classmethod
    def of(cls, args):
        return cls(args.grid, args.variant, args.background_rows, args.cut_cells, args.force)
