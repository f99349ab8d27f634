"""The kernels of kernels/boundaries/lag.cu and flows.cu."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.advection import advected_fluxes
from gpueuler.backends.reference.boundaries.lines import EDGE, all_ghosts
from gpueuler.backends.reference.diffusion.operator import Operator
from gpueuler.backends.reference.low_mach import Axis, power_less_one
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import Grid, Side
from gpueuler.physics.gas import sound_speed


def follow_the_flow(*, grid, gas, sides, conserved, dt, x_length, y_length, state, lagging):
    for ghosts in all_ghosts(grid, sides, layers=1):
        axis, edge = ghosts.axis, ghosts.lines(state)[..., EDGE]
        w = ghosts.outward * edge[1 + axis.number] / (edge[0] if conserved else 1)
        share = np.ones(len(w))
        if conserved:
            rate = sound_speed(gas, ghosts.outside(gas)) / (2 * (x_length, y_length)[axis.number])
            share = 1 - np.exp(-rate * dt)
        own = ghosts.column(lagging)[0]
        wraps = (grid.south, grid.west)[axis.number] == Side.PERIODIC
        padded = np.pad(own + share * (w - own), GHOSTS, "wrap" if wraps else "symmetric")
        lagging[ghosts.side, 0, : len(padded)] = padded


def _add(flows: Array, grid: Grid, axis: Axis, time: float | Array, fluxes: list[Array]) -> None:
    """Add what these pass: the first flux, and those of normal and tangential momentum."""
    amounts = (time * np.array(fluxes))[[0, 2, 1] if axis.number else [0, 1, 2]]
    for side in (2 * axis.number, 2 * axis.number + 1):
        if (grid.west, grid.east, grid.south, grid.north)[side] != Side.NEIGHBOUR:
            own = amounts[..., -1] if side % 2 else -amounts[..., 0]
            flows[side, :, GHOSTS : GHOSTS + axis.length] += np.nan_to_num(own)


def _axes(grid: Grid, bits: int) -> Iterator[Axis]:
    return (Axis(grid, number) for number in (0, 1) if bits >> number & 1)


def _weights_of_halves(axis: Axis, gravity: float, state: Array) -> Array:
    """What the half cells beside the floor and the lid add to the pressure on them."""
    halves = 0.5 * axis.number * gravity * axis.cells(state[0]) * axis.of_cells.width
    return np.column_stack([halves[:, 0], -halves])


def add_swept_flows(*, grid, along_y, dt, gravity, is_cut, cuts, state, fluxes, flows):
    axis = Axis(grid, along_y)
    mass, normal, tangential = axis.cells(fluxes, 1)[..., 1:]
    time = dt * axis.faces(cuts[1:]) if is_cut else dt
    _add(
        flows,
        grid,
        axis,
        time,
        [mass, normal + _weights_of_halves(axis, gravity, state), tangential],
    )


def add_advected_flows(
    *, grid, axes, dt, weight, is_limited, is_cut, cuts, fluxes, advected, volume, flows
):
    for axis in _axes(grid, axes):
        if is_limited:
            mass, *momenta = advected_fluxes(
                axis, axis.open_faces(cuts, is_cut), dt, fluxes, advected, volume
            )
        else:
            mass = axis.faces(fluxes) * axis.upwind(advected[0], axis.faces(fluxes))
            momenta = [
                mass * np.pad(axis.cells(own), [(0, 0), (1, 0)], "edge") for own in advected[1:]
            ]
        _add(flows, grid, axis, weight * dt, [mass, momenta[axis.number], momenta[1 - axis.number]])


def add_pressure_flows(
    *, grid, gas, layers, dt, gravity, p0_change, is_cut, cuts, state, pressure, flows
):
    planes = Background(grid, layers).planes
    for axis in _axes(grid, 3):
        excess, exner = (
            np.pad(axis.cells(plane), [(0, 0), (1, 0)], "edge")
            for plane in (planes.excess, planes.exner)
        )
        solved = 0.5 * (axis.cells(pressure, 1)[:, 1:] + axis.cells(pressure, 1)[:, :-1])
        q = gas.p0 * (
            excess + (1 + excess) * power_less_one(solved / (exner * (1 + p0_change)), gas.gamma)
        )
        normal = q / gas.mach2 + _weights_of_halves(axis, gravity, state)
        time = dt * axis.faces(cuts[1:]) if is_cut else dt
        _add(flows, grid, axis, time, [np.zeros(q.shape), normal, np.zeros(q.shape)])


def add_diffusive_flows(*, grid, gas, d, cuts, conductors, frozen, dt, planes, flows):
    for axis in _axes(grid, 3):
        stress, heat, _, _ = Operator(grid, gas, d, cuts, conductors, frozen).fluxes(axis, planes)
        _add(flows, grid, axis, -dt, [heat, *stress])
