"""The kernels of kernels/boundaries/relaxation.cu and flows.cu."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.advection import advected_fluxes
from gpueuler.backends.reference.boundaries.lines import EDGE, all_ghosts
from gpueuler.backends.reference.diffusion.operator import Operator
from gpueuler.backends.reference.low_mach import Axis, centred, power_less_one
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import BoundaryType, Grid
from gpueuler.physics.gas import sound_speed


def relax_boundary_velocity(
    *, grid, gas, sides, conserved, dt, x_length, y_length, state, relaxed_velocity
):
    for ghosts in all_ghosts(grid, sides, layers=1):
        axis, edge = ghosts.axis, ghosts.lines(state)[..., EDGE]
        w = ghosts.outward * edge[1 + axis.number] / (edge[0] if conserved else 1)
        fraction = np.ones(len(w))
        if conserved:
            rate = sound_speed(gas, ghosts.outside(gas)) / (2 * (x_length, y_length)[axis.number])
            fraction = 1 - np.exp(-rate * dt)
        own = ghosts.column(relaxed_velocity)[0]
        wraps = (grid.south, grid.west)[axis.number] == BoundaryType.PERIODIC
        padded = np.pad(own + fraction * (w - own), GHOSTS, "wrap" if wraps else "symmetric")
        relaxed_velocity[ghosts.side, 0, : len(padded)] = padded


def _add(flows: Array, grid: Grid, axis: Axis, time: float | Array, fluxes: list[Array]) -> None:
    """Add the first flux, and those of normal and tangential momentum, on the boundaries."""
    amounts = (time * np.array(fluxes))[[0, 2, 1] if axis.number else [0, 1, 2]]
    for side in (2 * axis.number, 2 * axis.number + 1):
        if (grid.west, grid.east, grid.south, grid.north)[side] != BoundaryType.NEIGHBOUR:
            own = amounts[..., -1] if side % 2 else -amounts[..., 0]
            flows[side, :, GHOSTS : GHOSTS + axis.length] += np.nan_to_num(own)


def _axes(grid: Grid, bits: int) -> Iterator[Axis]:
    return (Axis(grid, number) for number in (0, 1) if bits >> number & 1)


def _weights_of_halves(axis: Axis, gravity: float, state: Array) -> Array:
    """Return the weight of the half cells at the bottom and the top, as a pressure."""
    halves = 0.5 * axis.number * gravity * axis.cells(state[0]) * axis.of_cells.width
    return np.column_stack([halves[:, 0], -halves])


def add_swept_flows(*, grid, along_y, dt, gravity, cut_cells, state, fluxes, flows):
    axis = Axis(grid, along_y)
    mass, normal, tangential = axis.cells(fluxes, 1)[..., 1:]
    time = dt * axis.faces(cut_cells[1:]) if cut_cells is not None else dt
    normal = normal + _weights_of_halves(axis, gravity, state)
    _add(flows, grid, axis, time, [mass, normal, tangential])


def add_advected_flows(
    *, grid, axes, dt, weight, is_limited, cut_cells, fluxes, advected, rho_theta, flows
):
    for axis in _axes(grid, axes):
        if is_limited:
            is_open = axis.open_faces(cut_cells)
            mass, *momenta = advected_fluxes(axis, is_open, dt, fluxes, advected, rho_theta)
        else:
            mass = axis.faces(fluxes) * axis.upwind(advected[0], axis.faces(fluxes))
            momenta = [
                mass * np.pad(axis.cells(own), [(0, 0), (1, 0)], "edge") for own in advected[1:]
            ]
        _add(flows, grid, axis, weight * dt, [mass, momenta[axis.number], momenta[1 - axis.number]])


def add_pressure_flows(
    *, grid, gas, background_rows, dt, gravity, p0_change, cut_cells, state, pressure, flows, args
):
    fields = Background(grid, background_rows).fields
    for axis in _axes(grid, 3):
        perturbation, exner = (
            np.pad(axis.cells(field), [(0, 0), (1, 0)], "edge")
            for field in (fields.perturbation, fields.exner)
        )
        is_wide = not args.has_force and cut_cells is None
        solved = centred(axis.cells(pressure, 2), is_wide / 12)
        compression = power_less_one(solved / (exner * (1 + p0_change)), gas.gamma)
        q = gas.p0 * (perturbation + (1 + perturbation) * compression)
        normal = q / gas.mach2 + _weights_of_halves(axis, gravity, state)
        time = dt * axis.faces(cut_cells[1:]) if cut_cells is not None else dt
        _add(flows, grid, axis, time, [np.zeros(q.shape), normal, np.zeros(q.shape)])


def add_diffusive_flows(*, grid, dt, fields, flows, args):
    for axis in _axes(grid, 3):
        stress, heat, _, _ = Operator.of(args).fluxes(axis, fields)
        _add(flows, grid, axis, -dt, [heat, *stress])
