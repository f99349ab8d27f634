"""The kernels of kernels/flow/statistics.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis
from gpueuler.grid.layout import cells_of
from gpueuler.grid.remap import extrapolated
from gpueuler.kernel_types import AveragedField, BoundaryType
from gpueuler.physics.gas import internal_energy, sound_speed, specific_entropy, to_primitive


def _slope(axis: Axis, field: Array, cut_cells: Array | None) -> Array:
    is_open = axis.faces(cut_cells[1:]) > 0 if cut_cells is not None else True
    rises = np.where(is_open, np.diff(axis.cells(field, 1)), 0)
    runs = np.where(is_open, np.ones(rises.shape) / axis.of_faces.per_gap, 0)
    return axis.turned((rises[:, 1:] + rises[:, :-1]) / (runs[:, 1:] + runs[:, :-1] + 1e-30))


def extrapolate_velocity(*, grid, conserved, cut_cells, state):
    kinds = grid.west, grid.east, grid.south, grid.north
    for side, kind in enumerate(kinds):
        if kind in (BoundaryType.PERIODIC, BoundaryType.NEIGHBOUR):
            continue
        axis, inward = Axis(grid, side // 2), slice(None, None, -1 if side % 2 else 1)
        lines = axis.cells(state, 2)[..., inward][..., 1:]
        count = min(3, lines.shape[-1] - 3 + 2 * (kinds[side ^ 1] == BoundaryType.NEIGHBOUR))
        velocities = lines[1:3, :, 1 : 1 + count] / (lines[0, :, 1 : 1 + count] if conserved else 1)
        if cut_cells is not None:
            is_open = axis.open_faces(cut_cells, 2)[:, inward][:, 2 : 1 + count]
            velocities[..., 1:][:, ~is_open] = np.nan
        gaps = 1 / axis.between(2).per_gap[inward][1:4]
        lines[0, :, 0] = lines[0, :, 1]
        lines[1:3, :, 0] = extrapolated(velocities, gaps) * (lines[0, :, 1] if conserved else 1)


def gather_moments(*, grid, gas, averaging, fields, conserved, cut_cells, state, tracers, moments):
    moments = moments.reshape(-1, 3, *moments.shape[1:])
    padded = to_primitive(gas, state.astype(float)) if conserved else state.astype(float)
    rho, u, v, q = own = cells_of(grid, padded)
    x, y, p = Axis(grid, 0), Axis(grid, 1), gas.p0 + q
    swirl = cells_of(grid, tracers[averaging.swirl]) if averaging.swirl >= 0 else 0
    square = u**2 + v**2 + swirl**2
    temperature = p / (averaging.constant * rho)
    spreading = u * x.of_cells.spreading + v * y.of_cells.spreading[:, None]
    values = [
        *own[:3],
        (gas.p0 - averaging.p0) + q,
        rho * u,
        rho * v,
        internal_energy(gas, p) + 0.5 * gas.mach2 * rho * square,
        temperature,
        temperature * (averaging.reference_pressure / p) ** (1 - 1 / gas.gamma),
        specific_entropy(gas, averaging.constant, rho, p),
        np.sqrt(square) / sound_speed(gas, own),
        _slope(x, padded[2], cut_cells) - _slope(y, padded[1], cut_cells),
        _slope(x, padded[1], cut_cells) + _slope(y, padded[2], cut_cells) + spreading,
    ]
    fraction = averaging.dt / averaging.elapsed if averaging.elapsed else 1.0
    for field, (last, mean, variance) in zip(
        fields.astype(int), cells_of(grid, moments), strict=True
    ):
        tracer = field - AveragedField.OF_TRACERS
        now = values[field] if tracer < 0 else cells_of(grid, tracers[tracer])
        ends = np.array([last if averaging.elapsed else now, now])
        moved = mean + fraction * (ends.mean(axis=0) - mean)
        in_step = ((ends - moved) ** 2).mean(axis=0)
        variance[:] = (1 - fraction) * (variance + (mean - moved) ** 2) + fraction * in_step
        last[:], mean[:] = now, moved


def measure_change(*, grid, cut_cells, field, reference, reduced):
    own = cells_of(grid, field)
    is_gas = cells_of(grid, cut_cells[0]) > 0 if cut_cells is not None else True
    parts = np.array([np.abs(own - cells_of(grid, reference)), own, -own])
    reduced[:3] = parts.max(axis=(1, 2), where=is_gas, initial=-np.inf)
