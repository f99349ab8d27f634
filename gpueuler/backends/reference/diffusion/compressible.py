"""The kernels of kernels/diffusion/compressible.cu."""

from numpy import ndarray as Array

from gpueuler.backends.reference.diffusion.operator import STAGE_DENSITY, Operator, kinetic
from gpueuler.backends.reference.low_mach import cell_weights
from gpueuler.backends.reference.state import primitive_cells
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Diffusive, Gas, Grid


def _gas(grid: Grid, gas: Gas, d: Diffusive, state: Array) -> tuple[Array, Array]:
    """Return the primitive state, and its temperature."""
    cells = primitive_cells(grid, gas, state, True)
    return cells, (gas.p0 + cells[3]) / (d.constant * cells[0])


def start_diffusion(*, grid, gas, d, lead, state, heating, start, frozen):
    cells, now = _gas(grid, gas, d, state)
    cells_of(grid, start)[:] = *cells[1:3], d.heat_capacity * now + kinetic(gas, cells[1:])
    later = now + lead * cells_of(grid, heating) / (cells[0] * d.heat_capacity)
    later = later.clip(0.9 * now, 1.1 * now)
    cells_of(grid, frozen)[[0, 1, 2, STAGE_DENSITY]] = cells[0], cells[3], later, cells[0]


def diffuse(*, grid, weights, is_first, start, newer, older, first_rate, result, args):
    rate = Operator.of(args).rates(newer)
    change = weights.rate * rate
    if is_first:
        cells_of(grid, first_rate)[:] = rate
    else:
        earlier = weights.newer * (newer - start) + weights.older * (older - start)
        change += cells_of(grid, earlier + weights.first_rate * first_rate)
    cells_of(grid, result)[:] = cells_of(grid, start) + change


def find_known_temperature(*, grid, gas, d, state, known, solution):
    cells, now = _gas(grid, gas, d, state)
    lost = kinetic(gas, cells_of(grid, solution[:2]) - cells[1:3])
    cells_of(grid, known[2])[:] = cells_of(grid, solution[2])[:] = now + lost / d.heat_capacity


def sum_missing_energy(*, grid, gas, d, dt, state, solution, reduced, args):
    operator, x = Operator.of(args), cells_of(grid, solution)
    (cells, now), gains = _gas(grid, gas, d, state), operator.gains(solution)
    speeding = operator.gas_fraction * (kinetic(gas, x) - kinetic(gas, cells[1:]))
    gained = cells[0] * (operator.capacity * d.heat_capacity * (x[2] - now) + speeding)
    parts = dt * (gains.conducted + gains.work), dt * gains.from_bodies - gained
    reduced[:2] = (cell_weights(grid) * parts).sum(axis=(1, 2))


def end_diffusion(*, grid, gas, d, dt, end, heating, state):
    (cells, now), after = _gas(grid, gas, d, state), cells_of(grid, end)
    internal = after[2] - kinetic(gas, after) if d.holds_energy else d.heat_capacity * after[2]
    heat = cells[0] * (internal - d.heat_capacity * now)
    cells_of(grid, heating)[:] = heat / dt
    cells_of(grid, state[1:3])[:] += cells[0] * (after[:2] - cells[1:3])
    cells_of(grid, state[3])[:] += heat + cells[0] * (kinetic(gas, after) - kinetic(gas, cells[1:]))
