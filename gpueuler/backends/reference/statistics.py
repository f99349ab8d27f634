"""The kernels of kernels/flow/statistics.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import AveragedField
from gpueuler.physics.gas import internal_energy, sound_speed, specific_entropy, to_primitive


def _slope(axis: Axis, field: Array, cut_cells: Array | None) -> Array:
    is_open = axis.faces(cut_cells[1:]) > 0 if cut_cells is not None else True
    rises = np.where(is_open, np.diff(axis.cells(field, 1)), 0)
    runs = np.where(is_open, np.ones(rises.shape) / axis.of_faces.per_gap, 0)
    return axis.turned((rises[:, 1:] + rises[:, :-1]) / (runs[:, 1:] + runs[:, :-1] + 1e-30))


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
