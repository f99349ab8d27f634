"""The background of kernels/background.cuh, and the apertures of kernels/low_mach/weights.cuh."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Gas, Grid, VariantBit
from gpueuler.physics.balance import Layers
from gpueuler.physics.extremes import extremes_to_reduce


class Background:
    """The background's rows, as whole planes and as cells."""

    def __init__(self, grid: Grid, layers: Array) -> None:
        self.planes = Layers(*np.broadcast_to(layers.T[..., None], (*layers.T.shape, grid.pitch)))
        self.cells = Layers(*(cells_of(grid, plane) for plane in self.planes))

    def departure(self, gas: Gas, q: Array) -> Array:
        """The q of a whole plane that a uniform background would leave."""
        return (q - gas.p0 * self.planes.excess) * self.planes.per_level

    def extremes(self, gas: Gas, cells: Array, scales: tuple[Array, Array]) -> Array:
        rho = cells[0] * self.cells.per_density
        q = (cells[3] - gas.p0 * self.cells.excess) * self.cells.per_level
        return extremes_to_reduce(gas, cells, (rho, q), scales)


class Weights(Background):
    """The background, with the apertures and the force that a low-Mach kernel's variant has."""

    def __init__(self, grid: Grid, variant: int, layers: Array, cuts: Array, force: Array) -> None:
        super().__init__(grid, layers)
        self.force, self.is_cut = (
            force if variant & VariantBit.WITH_FORCE else None,
            variant & VariantBit.WITH_CUT_CELLS,
        )
        cuts = cuts if self.is_cut else np.ones((3, *self.planes.volume.shape))
        self.volume_fraction, self.apertures = cells_of(grid, cuts[0]), cuts[1:3]
        self.areas = self.apertures * [self.planes.volume, self.planes.area]
