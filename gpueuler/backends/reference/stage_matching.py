"""The kernels of kernels/low_mach/stage_matching.cu."""

import numpy as np

from gpueuler.backends.reference.low_mach import Axis
from gpueuler.grid.layout import cells_of


def correct_known(*, grid, tau, theta, state, tracer, correction, previous, known, guess):
    rate, earlier, own = (cells_of(grid, field) for field in (correction, previous, known))
    field, error = state[0] if tracer is None else tracer, 0
    for axis in (Axis(grid, 0), Axis(grid, 1)):
        differences = np.abs(np.diff(axis.cells(field, 1)))
        slope = 2 * axis.of_cells.per_span * np.maximum(differences[:, 1:], differences[:, :-1])
        error += 2 * axis.turned(slope * np.abs(axis.cells(state[1 + axis.number])))
    scale = np.abs(own) / cells_of(grid, field) if tracer is None else 1
    limit = np.minimum(scale * error, 0.5 * np.abs(own) / tau)
    rate[:] = rate.clip(-limit, limit)
    own += tau * rate
    earlier[:] = (1 - theta) * earlier - own
    if guess is not None:
        cells_of(grid, guess)[:] += tau * rate


def learn_correction(*, grid, rate, theta, known, correction, previous):
    if rate:
        cells_of(grid, correction)[:] += rate * cells_of(grid, previous + theta * known)
    cells_of(grid, previous)[:] = cells_of(grid, known)
