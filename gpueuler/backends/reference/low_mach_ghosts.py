"""The kernels of kernels/low_mach/ghosts.cu."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis, power_less_one
from gpueuler.backends.reference.medium import Medium, medium_of
from gpueuler.grid.layout import GHOSTS, Grid, Side
from gpueuler.physics.balance import Layers
from gpueuler.physics.gas import Gas

EDGE = GHOSTS  # the first cell's place in a line


class Ghosts:
    """One layer beyond one side. In its views that side is the low end of the last axis."""

    def __init__(self, grid: Grid, side: int, layer: int) -> None:
        self.side, self.layer, self.at = side, layer, EDGE - 1 - layer
        self.kind = (grid.west, grid.east, grid.south, grid.north)[side]
        self.axis, self.outward = Axis(grid, side // 2), 1 if side % 2 else -1

    def lines(self, field: Array) -> Array:
        return self.axis.cells(field, GHOSTS)[..., :: -self.outward]

    def face(self, pair: Array) -> Array:
        return self.axis.faces(pair)[:, -(self.side % 2)]

    def given(self, table: Array) -> Array:
        return table[self.side, :, GHOSTS:][:, : self.axis.length]

    def fixes_flux(self, starting: bool) -> bool:
        return self.kind == Side.INFLOW or (self.kind == Side.WALL and starting)

    def copy(self, field: Array) -> None:
        sources: dict[int, int] = {
            Side.PERIODIC: -EDGE - 1 - self.layer,
            Side.WALL: EDGE + self.layer,
        }
        self.lines(field)[..., self.at] = self.lines(field)[..., sources.get(self.kind, EDGE)]

    def extrapolate(self, plane: Array) -> None:
        lines = self.lines(plane)
        lines[:, self.at] = 2 * lines[:, self.at + 1] - lines[:, self.at + 2]


def all_ghosts(grid: Grid, axes: int = 3) -> Iterator[Ghosts]:
    sides = [side for side in range(4) if axes >> (side // 2) & 1]
    layers = (Ghosts(grid, side, layer) for layer in range(GHOSTS) for side in sides)
    return (ghosts for ghosts in layers if ghosts.kind != Side.NEIGHBOUR)


def fill_momentum_ghosts(*, grid: Grid, starting: bool, momentum: Array, inertia: Array) -> None:
    for ghosts in all_ghosts(grid):
        normal = momentum[ghosts.axis.number]
        lines = ghosts.lines(normal)
        ghosts.copy(inertia)
        if not ghosts.fixes_flux(starting):
            ghosts.copy(normal)
            lines[:, ghosts.at] *= -1 if ghosts.kind == Side.WALL else 1
        elif lines.shape[1] > 2 * GHOSTS + 1:
            ghosts.extrapolate(normal)
        else:
            lines[:, ghosts.at] = lines[:, EDGE]


def fill_force_ghosts(*, grid: Grid, force: Array) -> None:
    for ghosts in all_ghosts(grid):
        ghosts.copy(force[ghosts.axis.number])
        ghosts.lines(force[ghosts.axis.number])[:, ghosts.at] *= (
            -1 if ghosts.fixes_flux(True) else 1
        )


def _beside(medium: Medium, ghosts: Ghosts) -> Layers:
    return Layers(*(ghosts.lines(plane)[:, EDGE] for plane in medium.planes))


def _departure(gas: Gas, layer: Layers, q: Array, p0: float) -> Array:
    return power_less_one((q / p0 - layer.excess) * layer.per_level, 1 / gas.gamma)


def _inflow_volume(
    gas: Gas, layer: Layers, ghosts: Ghosts, p0_change: float, state: Array
) -> Array:
    return layer.volume * (
        1 + p0_change + _departure(gas, layer, ghosts.lines(state[3])[:, EDGE], gas.p0)
    )


def fill_pressure_ghosts(
    *,
    grid: Grid,
    kind: int,
    layers: Array,
    force: Array,
    gas: Gas,
    tau: float,
    p0_change: float,
    level: float,
    ambient: float,
    starting: bool,
    given: Array,
    state: Array,
    fluxes: Array,
    inertia: Array,
    pressure: Array,
) -> None:
    medium = medium_of(grid, kind, layers, force)
    for ghosts in all_ghosts(grid):
        lines, axis, layer = ghosts.lines(pressure), ghosts.axis, _beside(medium, ghosts)
        if ghosts.kind in (Side.OUTLET, Side.FREE):
            held = power_less_one(np.array(ambient / level), 1 / gas.gamma)
            if ghosts.kind == Side.OUTLET:
                held = _departure(gas, layer, ghosts.given(given)[3], level)
            lines[:, ghosts.at] = (
                2 * (1 + p0_change) * layer.exner * held - lines[:, EDGE + ghosts.layer]
            )
        elif not ghosts.fixes_flux(starting):
            ghosts.copy(pressure)
        elif ghosts.layer:
            ghosts.extrapolate(pressure)
        else:
            aperture = ghosts.face(medium.apertures)
            lack = -ghosts.face(fluxes) / aperture
            if ghosts.kind == Side.INFLOW:
                velocity = ghosts.given(given)[1 + axis.number]
                lack += _inflow_volume(gas, layer, ghosts, p0_change, state) * velocity
            lack[aperture == 0] = 0
            sound_squared = gas.gamma * gas.p0 / (gas.mach2 * ghosts.lines(inertia)[:, EDGE])
            fall = lack / (tau * layer.volume * sound_squared * axis.per_spacing)
            lines[:, ghosts.at] = lines[:, EDGE] - ghosts.outward * fall


def fill_advected_ghosts(
    *,
    grid: Grid,
    layers: Array,
    gas: Gas,
    axes: int,
    p0_change: float,
    scale: float,
    outside: Array,
    given: Array,
    state: Array,
    fluxes: Array,
    advected: Array,
    volume: Array,
) -> None:
    medium = Medium(grid, layers)
    for ghosts in all_ghosts(grid, axes):
        ghosts.copy(advected)
        ghosts.copy(volume)
        layer = _beside(medium, ghosts)
        values, inflow = ghosts.lines(advected)[..., ghosts.at], ghosts.given(given)
        if ghosts.kind == Side.WALL:
            values[1 + ghosts.axis.number] *= -1
        elif ghosts.kind == Side.INFLOW:
            ghosts.lines(volume)[:, ghosts.at] = held = _inflow_volume(
                gas, layer, ghosts, p0_change, state
            )
            values[:] = inflow[0] / held, inflow[1], inflow[2]
        elif ghosts.kind in (Side.OUTLET, Side.FREE):
            drawn_in = ghosts.outward * ghosts.face(fluxes) < 0
            beyond = scale * ghosts.given(outside)[0]
            if ghosts.kind == Side.OUTLET:
                beyond = inflow[0] / layer.volume / (1 + _departure(gas, layer, inflow[3], gas.p0))
            values[0, drawn_in] = beyond[drawn_in]
