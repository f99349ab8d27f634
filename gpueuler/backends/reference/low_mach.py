"""The kernels of kernels/low_mach/prediction.cu and correction.cu."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.structs import Pace
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.extremes import EXTREMES, extremes_to_reduce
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

    def turned(self, values: Array) -> Array:
        return values.swapaxes(-1, -2) if self.number else values

    def cells(self, field: Array, ghosts: int = 0) -> Array:
        padded = self.turned(cells_of(self._grid, field, ghosts))
        return padded[..., ghosts : padded.shape[-2] - ghosts, :]

    def faces(self, pair: Array) -> Array:
        return self.cells(pair[self.number], 1)[:, 1:]

    def difference(self, field: Array) -> Array:
        """The central one, over the spacing."""
        padded = self.cells(field, 1)
        return self.turned(0.5 * self.per_spacing * (padded[:, 2:] - padded[:, :-2]))

    def divergence(self, faces: Array) -> Array:
        return self.turned(self.per_spacing * np.diff(faces))

    def upwind(self, field: Array, velocity: Array) -> Array:
        padded = self.cells(field, 1)
        return np.where(velocity > 0, padded[:, :-1], padded[:, 1:])

    def push(self, gas: Gas, pressure: Array, inertia: Array) -> tuple[Array, Array]:
        """On the faces, turned; and on the cells."""
        sums = self.cells(inertia, 2)[:, 1:] + self.cells(inertia, 2)[:, :-1]
        sound_squared = 2 * gas.gamma * gas.p0 / (gas.mach2 * sums)
        on_faces = -sound_squared * self.per_spacing * np.diff(self.cells(pressure, 2))
        return on_faces[:, 1:-1], self.turned(_centred(on_faces))


def axes(grid: Grid) -> Iterator[Axis]:
    return (Axis(grid, number) for number in (0, 1))


def _centred(values: Array) -> Array:
    return (7 * (values[:, 1:-2] + values[:, 2:-1]) - (values[:, :-3] + values[:, 3:])) / 12


def _divergence(grid: Grid, fluxes: Array) -> Array:
    return np.sum([axis.divergence(axis.faces(fluxes)) for axis in axes(grid)], axis=0)


def advected(grid: Grid, tau: float, start: Array, mover: Array) -> Array:
    speeds = cells_of(grid, mover[1:3])
    rates = [sum(speeds[a.number] * a.difference(own) for a in axes(grid)) for own in mover[1:3]]
    return cells_of(grid, start[1:3]) - tau * np.array(rates)


def measure_volume(*, grid: Grid, gas: Gas, state: Array, volume: Array) -> None:
    cells_of(grid, volume)[:] = 1 + excess_of(gas, cells_of(grid, state[3]))


def look_ahead(
    *, grid: Grid, gas: Gas, tau: float, most: float, state: Array, ahead: Array
) -> None:
    velocities = advected(grid, tau, state, state)
    for axis in axes(grid):
        rho = axis.cells(state[0], 1)
        smoothed = axis.turned(rho[:, :-2] + 2 * rho[:, 1:-1] + rho[:, 2:]) / 4
        gain = -tau * axis.difference(state[3]) / (gas.mach2 * smoothed)
        velocities[axis.number] += gain.clip(-most, most)
    cells_of(grid, ahead[1:3])[:] = velocities


def predict_first(
    *,
    grid: Grid,
    gas: Gas,
    pace: Pace,
    state: Array,
    ahead: Array,
    fluxes: Array,
    volume: Array,
    leak: Array,
    pressure: Array,
    momentum: Array,
    inertia: Array,
) -> None:
    cells, leaks = cells_of(grid, state), cells_of(grid, leak)
    excess = excess_of(gas, cells[3])
    predicted = excess - pace.tau * (_divergence(grid, fluxes) + leaks)
    outflow = sum(
        axis.divergence(axis.faces(fluxes) * axis.upwind(state[0], axis.faces(fluxes)))
        - cells[0] * cells[1 + axis.number] * axis.difference(state[3]) / (gas.gamma * gas.p0)
        for axis in axes(grid)
    )
    rho = cells[0] - pace.tau * outflow / (1 + excess)
    cells_of(grid, inertia)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    moved = (1 + predicted) * advected(grid, pace.tau, state, ahead)
    cells_of(grid, momentum)[:] = moved - pace.kept * (1 + excess) * cells[1:3]
    leaks[:] = pace.kept * leaks - pace.relaxation * (cells_of(grid, volume) - (1 + excess))
    cells_of(grid, pressure)[:] = excess + pace.tau * cells_of(grid, pressure)


def predict_second(
    *,
    grid: Grid,
    gas: Gas,
    pace: Pace,
    rise: float,
    reach: float,
    state: Array,
    pressure: Array,
    inertia: Array,
    volume: Array,
    carried: Array,
    momentum: Array,
    next_inertia: Array,
    guess: Array,
) -> None:
    excess, solved = excess_of(gas, cells_of(grid, state[3])), cells_of(grid, pressure)
    predicted = excess + pace.dt / pace.tau * (rise + solved - excess)
    pushed = np.array([axis.push(gas, pressure, inertia)[1] for axis in axes(grid)])
    velocities = cells_of(grid, carried[1:3])
    velocities += pace.push_after * pushed / (1 + rise + solved)
    reference = (1 + excess) * advected(
        grid, pace.projected, state, state
    ) + pace.projected * pushed
    cells_of(grid, momentum)[:] = (1 + predicted) * velocities - pace.kept * reference
    rho = cells_of(grid, carried[0]) * cells_of(grid, volume)
    cells_of(grid, next_inertia)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    cells_of(grid, guess)[:] = excess + reach * (solved - excess)


def predict_fluxes(
    *, grid: Grid, kept: float, second: bool, momentum: Array, fluxes: Array, mid_fluxes: Array
) -> None:
    for axis in axes(grid):
        old, mid = axis.faces(fluxes), axis.faces(mid_fluxes)
        predicted = _centred(axis.cells(momentum[axis.number], 2)) + kept * old
        mid[:], old[:] = (old - 2 * mid, predicted) if second else (predicted, old)


def _known(grid: Grid, gas: Gas, lead: float, state: Array, earlier: Array) -> Array:
    excess = excess_of(gas, cells_of(grid, state[3]))
    return excess + lead * (cells_of(grid, earlier) - excess)


def pressure_residual(
    *,
    grid: Grid,
    gas: Gas,
    tau: float,
    lead: float,
    offset: float,
    least: float,
    most: float,
    state: Array,
    earlier: Array,
    leak: Array,
    fluxes: Array,
    pressure: Array,
    inertia: Array,
    residual: Array,
    reduced: Array,
) -> None:
    known, guess = _known(grid, gas, lead, state, earlier), cells_of(grid, pressure)
    source = known + offset - tau * (_divergence(grid, fluxes) + cells_of(grid, leak))
    pushed = sum(axis.divergence(axis.push(gas, pressure, inertia)[0]) for axis in axes(grid))
    cells_of(grid, residual)[:] = miss = source - guess - tau**2 * pushed
    beyond = (cells_of(grid, inertia) - cells_of(grid, inertia).clip(least, most)) / least
    reduced[:6] = [values.sum() for values in (known, guess, miss, miss**2, source**2, beyond**8)]


def correct_first(
    *,
    grid: Grid,
    gas: Gas,
    pace: Pace,
    rise: float,
    state: Array,
    volume: Array,
    pressure: Array,
    inertia: Array,
    fluxes: Array,
    mid_fluxes: Array,
    carried: Array,
) -> None:
    cells = cells_of(grid, carried)
    cells[:] = cells_of(grid, state[:3])
    cells[0] /= cells_of(grid, volume)
    for axis in axes(grid):
        on_faces, on_cells = axis.push(gas, pressure, inertia)
        old, mid = axis.faces(fluxes), axis.faces(mid_fluxes)
        mid[:] = old + 0.5 * pace.dt / pace.tau * (mid + pace.tau * on_faces - old)
        cells[1 + axis.number] += 0.5 * pace.dt * on_cells / (1 + rise + cells_of(grid, pressure))


def correct_second(
    *,
    grid: Grid,
    gas: Gas,
    tau: float,
    rise: float,
    pressure: Array,
    inertia: Array,
    fluxes: Array,
    remainder: Array,
    carried: Array,
) -> None:
    for axis in axes(grid):
        on_faces, on_cells = axis.push(gas, pressure, inertia)
        pushed = axis.faces(fluxes) + tau * on_faces
        axis.faces(remainder)[:] += pushed
        axis.faces(fluxes)[:] = pushed / (1 + rise)
        velocity = cells_of(grid, carried[1 + axis.number])
        velocity += tau * on_cells / (1 + rise + cells_of(grid, pressure))


def finish_step(
    *,
    grid: Grid,
    gas: Gas,
    next_gas: Gas,
    pace: Pace,
    lead: float,
    rise: float,
    offset: float,
    state: Array,
    carried: Array,
    fluxes: Array,
    remainder: Array,
    leak: Array,
    earlier: Array,
    pressure: Array,
    result: Array,
    reduced: Array,
) -> None:
    cells, solved = cells_of(grid, result), cells_of(grid, pressure)
    volume = cells[3] - pace.tau * _divergence(grid, remainder)
    cells[:3] = cells_of(grid, carried)
    cells[0] *= cells[3]
    for axis in axes(grid):
        rest = axis.faces(remainder)
        cells[0] -= pace.tau * axis.divergence(rest * axis.upwind(carried[0], rest))
    cells[3] = next_gas.p0 * power_less_one(solved / (1 + rise), gas.gamma)
    fall = _known(grid, gas, lead, state, earlier) + offset - solved
    cells_of(grid, leak)[:] = fall / (pace.tau * (1 + rise)) - _divergence(grid, fluxes)
    change = solved / (1 + rise) - excess_of(gas, cells_of(grid, state[3]))
    cells_of(grid, earlier)[:] = pace.trend * change
    solved[:] = volume / (1 + rise)
    reduced[:EXTREMES] = extremes_to_reduce(next_gas, cells)
    reduced[EXTREMES:-1] = [np.abs(axis.faces(fluxes)).max() for axis in axes(grid)]
    reduced[-1] = ((cells[1] ** 2 + cells[2] ** 2) * cells[0]).max()
