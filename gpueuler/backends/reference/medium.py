"""The background of kernels/low_mach/medium.cuh, as whole planes."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.structs import HAS_CUTS
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.balance import Layers
from gpueuler.physics.extremes import extremes_to_reduce
from gpueuler.physics.gas import Gas


class Medium:
    def __init__(
        self, grid: Grid, layers: Array, force: Array | None = None, cuts: Array | None = None
    ) -> None:
        self._grid, self.force, self.is_cut = grid, force, cuts is not None
        self.planes = Layers(*np.broadcast_to(layers.T[..., None], (*layers.T.shape, grid.pitch)))
        self.cells = Layers(*(cells_of(grid, plane) for plane in self.planes))
        cuts = np.ones((3, *self.planes.volume.shape)) if cuts is None else cuts
        self.share, self.apertures = cells_of(grid, cuts[0]), cuts[1:]
        self.areas = self.apertures * [self.planes.volume, self.planes.area]

    def departure(self, gas: Gas, q: Array) -> Array:
        """Of a whole plane."""
        return (q - gas.p0 * self.planes.excess) * self.planes.per_level

    def extremes(self, gas: Gas, cells: Array) -> Array:
        rho = cells[0] * self.cells.per_density
        q = (cells[3] - gas.p0 * self.cells.excess) * self.cells.per_level
        return extremes_to_reduce(gas, cells, (rho, q))


def medium_of(grid: Grid, kind: int, layers: Array, force: Array) -> Medium:
    return Medium(grid, layers, force if kind else None, force[2:] if kind & HAS_CUTS else None)
