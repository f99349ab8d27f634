"""What the low-Mach kernels share, as in kernels/low_mach/pressure.cuh."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import GHOSTS, cells_of
from gpueuler.grid.metric import PAD, Measures, uniform_measures
from gpueuler.kernel_types import Gas, Grid


def power_less_one(x: Array, exponent: float) -> Array:
    """Return (1 + x)^exponent - 1, by the kernels' series of nine terms."""
    terms = np.cumprod((exponent - np.arange(9)) / np.arange(1, 10))
    return x * np.polyval(terms[::-1], x)


def perturbation_of(gas: Gas, q: Array) -> Array:
    return power_less_one(q / gas.p0, 1 / gas.gamma)


def _measures(grid: Grid, number: int) -> Measures[Array]:
    if hasattr(grid, "measures"):  # the host's copy of the metric: see Mesh.grid
        return grid.measures[number]
    return uniform_measures(*((grid.ny, grid.per_dy) if number else (grid.nx, grid.per_dx)))


class Axis:
    """Views in which this axis is the last."""

    def __init__(self, grid: Grid, number: int) -> None:
        self._grid, self.number = grid, number
        self.length = grid.nx if number else grid.ny  # the length of the sides normal to it
        self.is_radial, self._measures = grid.radial == 1 + number, _measures(grid, number)
        self.of_cells, self.of_faces = self.around(0), self.between(1)

    def around(self, ghosts: int) -> Measures[Array]:
        """Return the metric of the cells, with `ghosts` more at each end."""
        return Measures(*(row[PAD - ghosts : ghosts - PAD] for row in self._measures))

    def between(self, ghosts: int) -> Measures[Array]:
        """Return the metric of the faces between those cells."""
        return Measures(*(row[1:] for row in self.around(ghosts)))

    @property
    def conductances(self) -> tuple[Array, Array]:
        """The conductances of each cell's low and high faces, per unit volume."""
        links = self.of_faces.area * self.of_faces.per_gap
        return links[:-1] * self.of_cells.per_volume, links[1:] * self.of_cells.per_volume

    @property
    def face_weights(self) -> Array:
        links = self.of_faces.area * self.of_faces.per_gap
        across = _measures(self._grid, 1 - self.number).weight[PAD:-PAD, None]
        return across * links * self.of_faces.weight * self.of_faces.per_volume

    def upwind_depths(self, flux: Array) -> Array:
        """Return the volume of each face's upwind cell, divided by the face's area."""
        volumes = self.around(1).volume
        return np.where(flux > 0, volumes[:-1], volumes[1:]) * self.of_faces.per_area

    def outflow(self, faces: Array) -> Array:
        """Return each cell's net outflow per unit volume."""
        return self.of_cells.per_volume * np.diff(self.of_faces.area * faces)

    def turned(self, values: Array) -> Array:
        return values.swapaxes(-1, -2) if self.number else values

    def cells(self, field: Array, ghosts: int = 0) -> Array:
        padded = self.turned(cells_of(self._grid, field, ghosts))
        return padded[..., ghosts : padded.shape[-2] - ghosts, :]

    def faces(self, pair: Array) -> Array:
        return self.cells(pair[self.number], 1)[:, 1:]

    def on_faces(self, field: Array) -> Array:
        """Return the mean of each face's two cells."""
        return 0.5 * (self.cells(field, 1)[..., 1:] + self.cells(field, 1)[..., :-1])

    def open_faces(self, cut_cells: Array | None, ghosts: int = GHOSTS) -> Array | None:
        """Return which faces no wall closes, or None without bodies."""
        if cut_cells is None:
            return None
        return self.cells(cut_cells[1 + self.number], ghosts)[:, 1:] > 0

    def neighbours(self, field: Array, apertures: Array | None = None) -> tuple[Array, Array]:
        """Return the values before and after each cell. Beyond a wall they are its own."""
        padded = self.cells(field, 1)
        is_open = True if apertures is None else self.faces(apertures) > 0
        before = np.where(is_open, padded[:, :-1], padded[:, 1:])
        after = np.where(is_open, padded[:, 1:], padded[:, :-1])
        return self.turned(before[:, :-1]), self.turned(after[:, 1:])

    def difference(self, field: Array, apertures: Array | None = None) -> Array:
        """Return the derivative by central differences."""
        before, after = self.neighbours(field, apertures)
        return self.turned(self.of_cells.per_span * self.turned(after - before))

    def divergence(self, faces: Array) -> Array:
        return self.turned(self.outflow(faces))

    def upwind(self, field: Array, velocity: Array) -> Array:
        padded = self.cells(field, 1)
        return np.where(velocity > 0, padded[:, :-1], padded[:, 1:])

    def pressure_force(
        self, gas: Gas, weights: Weights, pressure: Array, inv_c2: Array
    ) -> tuple[Array, Array]:
        """Return the pressure force on the faces, per unit area, and on the cells."""
        sums = self.cells(inv_c2, 2)[:, 1:] + self.cells(inv_c2, 2)[:, :-1]
        sound_squared = 2 * gas.gamma * gas.p0 / (gas.mach2 * sums)
        on_faces = -sound_squared * self.between(2).per_gap * np.diff(self.cells(pressure, 2))
        if weights.force is not None:
            force = self.cells(weights.force[self.number], 2)
            on_faces += (force[:, 1:] + force[:, :-1]) / sums
        shut = 1 - np.minimum(self.cells(weights.apertures[self.number], 2)[:, 1:], 1)
        on_faces = np.where(shut < 1, on_faces, 0)
        jumps = np.diff(on_faces)
        outer = 1 / 12 if weights.force is None else 1 / 24
        beside_walls = outer * (shut[:, 3:] * jumps[:, 2:] - shut[:, :-3] * jumps[:, :-2])
        on_cells = centred(on_faces, outer) + beside_walls
        return on_faces[:, 1:-1], weights.volume_fraction * self.turned(on_cells)


def axes(grid: Grid) -> Iterator[Axis]:
    return (Axis(grid, number) for number in (0, 1))


def centred(values: Array, outer: float = 1 / 12) -> Array:
    inner = values[:, 1:-2] + values[:, 2:-1]
    return 0.5 * inner + outer * (inner - values[:, :-3] - values[:, 3:])


def divergence(grid: Grid, fluxes: Array) -> Array:
    return np.sum([axis.divergence(axis.faces(fluxes)) for axis in axes(grid)], axis=0)


def cell_weights(grid: Grid) -> Array:
    return np.outer(*(_measures(grid, number).weight[PAD:-PAD] for number in (1, 0)))


def per_radii(grid: Grid, ghosts: int = 0) -> Array:
    """Return one over each cell's distance from the axis of symmetry, if there is one."""
    return np.outer(*(Axis(grid, number).around(ghosts).per_radius for number in (1, 0)))


def rescaled_to_min_width(grid: Grid) -> tuple[Array, Array]:
    """Return the factors (smallest width) / (own width) of the signal speeds along x and y."""
    x, y = (axis.of_cells.per_width for axis in axes(grid))
    return x / grid.per_dx, y[:, None] / grid.per_dy


def advection_rate(grid: Grid, apertures: Array | None, velocities: Array, field: Array) -> Array:
    speeds = cells_of(grid, velocities)
    along_x, along_y = (axis.difference(field, apertures) for axis in axes(grid))
    return speeds[0] * along_x + speeds[1] * along_y


def self_advected(grid: Grid, weights: Weights, tau: float, start: Array, mover: Array) -> Array:
    rates = [advection_rate(grid, weights.apertures, mover[1:3], own) for own in mover[1:3]]
    return cells_of(grid, start[1:3]) - tau * np.array(rates)


def perturbation_in(grid: Grid, gas: Gas, weights: Weights, state: Array) -> Array:
    return perturbation_of(gas, cells_of(grid, weights.departure(gas, state[3])))


def solved_in(grid: Grid, weights: Weights, pressure: Array) -> Array:
    return cells_of(grid, pressure) / weights.cells.exner
