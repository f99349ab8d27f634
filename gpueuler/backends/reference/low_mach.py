"""What the low-Mach kernels share, as in kernels/low_mach/pressure.cuh."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.gas import Gas


def power_less_one(x: Array, exponent: float) -> Array:
    """The kernels' series of nine terms."""
    terms = np.cumprod((exponent - np.arange(9)) / np.arange(1, 10))
    return x * np.polyval(terms[::-1], x)


def excess_of(gas: Gas, q: Array) -> Array:
    return power_less_one(q / gas.p0, 1 / gas.gamma)


class Axis:
    """Views in which this axis is the last."""

    def __init__(self, grid: Grid, number: int) -> None:
        self._grid, self.number = grid, number
        self.length = grid.nx if number else grid.ny  # of the sides across it
        self.per_spacing = grid.per_dy if number else grid.per_dx
        self.per_gaps, self.face_weights = self.per_spacing, self.per_spacing**2
        self.per_spans = np.full(grid.ny if number else grid.nx, 0.5 * self.per_spacing)
        self.per_widths = 2 * self.per_spans
        self.conductances = self.face_weights, self.face_weights

    def turned(self, values: Array) -> Array:
        return values.swapaxes(-1, -2) if self.number else values

    def cells(self, field: Array, ghosts: int = 0) -> Array:
        padded = self.turned(cells_of(self._grid, field, ghosts))
        return padded[..., ghosts : padded.shape[-2] - ghosts, :]

    def faces(self, pair: Array) -> Array:
        return self.cells(pair[self.number], 1)[:, 1:]

    def on_faces(self, field: Array) -> Array:
        """The mean of each face's two cells."""
        return 0.5 * (self.cells(field, 1)[..., 1:] + self.cells(field, 1)[..., :-1])

    def difference(self, field: Array) -> Array:
        """The central one, over the spacing."""
        padded = self.cells(field, 1)
        return self.turned(0.5 * self.per_spacing * (padded[:, 2:] - padded[:, :-2]))

    def divergence(self, faces: Array) -> Array:
        return self.turned(self.per_spacing * np.diff(faces))

    def upwind(self, field: Array, velocity: Array) -> Array:
        padded = self.cells(field, 1)
        return np.where(velocity > 0, padded[:, :-1], padded[:, 1:])

    def push(
        self, gas: Gas, weights: Weights, pressure: Array, inertia: Array
    ) -> tuple[Array, Array]:
        """On the faces, turned and for a unit of area; and on the cells."""
        sums = self.cells(inertia, 2)[:, 1:] + self.cells(inertia, 2)[:, :-1]
        sound_squared = 2 * gas.gamma * gas.p0 / (gas.mach2 * sums)
        on_faces = -sound_squared * self.per_spacing * np.diff(self.cells(pressure, 2))
        if weights.force is not None:
            force = self.cells(weights.force[self.number], 2)
            on_faces += (force[:, 1:] + force[:, :-1]) / sums
        on_cells = centred(on_faces)
        if weights.is_cut:
            shut, jumps = (
                1 - self.cells(weights.apertures[self.number], 2)[:, 1:],
                np.diff(on_faces),
            )
            on_cells += (shut[:, 3:] * jumps[:, 2:] - shut[:, :-3] * jumps[:, :-2]) / 12
        return on_faces[:, 1:-1], weights.volume_fraction * self.turned(on_cells)


def axes(grid: Grid) -> Iterator[Axis]:
    return (Axis(grid, number) for number in (0, 1))


def centred(values: Array) -> Array:
    return (7 * (values[:, 1:-2] + values[:, 2:-1]) - (values[:, :-3] + values[:, 3:])) / 12


def divergence(grid: Grid, fluxes: Array) -> Array:
    return np.sum([axis.divergence(axis.faces(fluxes)) for axis in axes(grid)], axis=0)


def cell_weights(grid: Grid) -> Array:
    return np.ones((grid.ny, grid.nx))


def advection_rate(grid: Grid, velocities: Array, plane: Array) -> Array:
    speeds = cells_of(grid, velocities)
    return np.sum([speeds[axis.number] * axis.difference(plane) for axis in axes(grid)], axis=0)


def self_advected(grid: Grid, tau: float, start: Array, mover: Array) -> Array:
    rates = [advection_rate(grid, mover[1:3], own) for own in mover[1:3]]
    return cells_of(grid, start[1:3]) - tau * np.array(rates)


def excess_in(grid: Grid, gas: Gas, weights: Weights, state: Array) -> Array:
    return excess_of(gas, cells_of(grid, weights.departure(gas, state[3])))


def solved_in(grid: Grid, weights: Weights, pressure: Array) -> Array:
    return cells_of(grid, pressure) / weights.cells.exner
