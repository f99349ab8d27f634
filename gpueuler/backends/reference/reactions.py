"""The kernels of kernels/terms/reactions.cu. These evaluate the formulas themselves, and read only
t, x, y and the constants from the tables. Arrays are by unknown, and then by cell."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.translation import translation_of
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Grid
from gpueuler.physics.gas import enthalpy, internal_energy, rho_c2, to_primitive

WARMING, FIRST_FRACTION = 2, 3
STAGE = 1 - 0.5**0.5
MAX_ERROR, CONVERGED, NUDGE = 1e-3, 1e-7, 1e-8
MIN_FRACTION, MIN_SPEED, MILD = 1e-3, 1e-15, 0.3
MAX_ITERATIONS, MAX_SUBSTEPS = 16, 2000


def _names(times: Array, columns: Array, rows: Array) -> dict[str, Array]:
    """Return t, x, y and the constants, which are the first entries of the tables."""
    of_time = dict(zip(("t", "mach", "gamma", "pi"), times, strict=False))
    return of_time | {"x": columns[0], "y": rows[0][:, None]}


def _size(values: Array, scales: Array) -> Array:
    return np.nan_to_num(np.abs(values) / scales, nan=1e308, posinf=np.inf).max(axis=0)


class _Reactors:
    """The gas of all cells."""

    def __init__(self, args, rho: Array, p: Array, tracers: Array, is_isobaric: bool) -> None:
        gas, constant, names = args.gas, args.constant, _names(args.times, args.columns, args.rows)
        self.translation = own = translation_of(args.variant)
        self._names = names | dict(zip(own.tracers, tracers.astype(float), strict=False))
        self._rho = rho
        self._p = p
        self._given = cells_of(args.grid, args.given)
        self._constant = constant
        self._is_isobaric = is_isobaric
        self._temperature = p / (constant * rho)
        self._min_speed = MIN_SPEED * np.sqrt(rho_c2(gas, p) / rho)
        self.heat_capacity = (enthalpy if is_isobaric else internal_energy)(gas, constant)
        self.fractions = [self._names[own.tracers[number]] for number in own.reacting]
        self.sponge = self.sponge_temperature = 0 * rho

    def all_rates(self, y: Array) -> Array:
        own, temperature = self.translation, self._temperature + y[WARMING]
        rho = self._p / (self._constant * temperature) if self._is_isobaric else self._rho
        p = self._p if self._is_isobaric else rho * self._constant * temperature
        names = self._names | {"rho": rho, "u": y[0], "v": y[1], "p": p, "temperature": temperature}
        names |= {
            own.tracers[number]: y[FIRST_FRACTION + n] for n, number in enumerate(own.reacting)
        }
        rates = np.zeros(y.shape)
        rates[:3] = self._given
        for row, formula in own.of_state.items():
            rates[row] = formula(names.__getitem__)
        relaxation = self.sponge * (self.sponge_temperature - temperature)
        rates[WARMING] = rates[WARMING] / (rho * self.heat_capacity) + relaxation
        return rates

    def rates(self, y: Array) -> Array:
        rates = self.all_rates(y)
        rates[: WARMING * self._is_isobaric] = 0
        return rates

    def scales(self, y: Array, rates: Array, time: Array | float) -> Array:
        scales = np.abs(y) + MIN_FRACTION
        speeds = np.abs(y[:2]) + MAX_ERROR * time * np.abs(rates[:2])
        scales[:2] = speeds.sum(axis=0) + self._min_speed
        scales[WARMING] = self._temperature
        return scales

    def slopes(self, y: Array, scales: Array, unknown: int, of_all: bool = False) -> Array:
        nudged, rates = y.copy(), self.all_rates if of_all else self.rates
        nudged[unknown] += NUDGE * scales[unknown]
        return (rates(nudged) - rates(y)) / (NUDGE * scales[unknown])

    def solve(self, known: Array, tau: Array | float, scales: Array, y: Array) -> Array:
        """Solve in place, and return the cells in which it converged."""
        is_solved, is_going = np.zeros(y.shape[1:], bool), np.ones(y.shape[1:], bool)
        for _ in range(MAX_ITERATIONS):
            columns = [-tau * self.slopes(y, scales, n) for n in range(len(y))]
            rows = np.stack([*columns, known + tau * self.rates(y) - y], axis=1)
            rows[range(len(y)), range(len(y))] += 1
            for n in range(len(y)):
                is_going &= rows[n, n] > 0
                pivot = rows[n] / rows[n, n]
                rows -= rows[:, n, None] * pivot
                rows[n] = pivot
            y += np.where(is_going, rows[:, -1], 0)
            is_solved |= is_going & (_size(rows[:, -1], scales) < CONVERGED)
            if not (is_going := is_going & ~is_solved).any():
                break
        return is_solved

    def attempt(self, y: Array, first: Array, h: Array) -> tuple[Array, Array]:
        scales, bend = self.scales(y, first, h), self.rates(y + h * first) - first
        error, heun = 0.5 * h * _size(bend, scales) / MAX_ERROR, y + h * first + 0.5 * h * bend
        is_implicit = ~((error <= 1) & (_size(bend, scales) <= MILD * _size(first, scales)))
        if not is_implicit.any():
            return heun, error
        is_implicit &= self.solve(y, STAGE * h, scales, stage := y.copy())
        gain = stage - y
        is_implicit &= self.solve(known := y + (1 / STAGE - 1) * gain, STAGE * h, scales, stage)
        missed = _size(stage - known - gain, scales) / MAX_ERROR
        return np.where(is_implicit, stage, heun), np.where(is_implicit, missed, error)

    def integrate(self, time: float, y: Array, is_going: Array) -> Array:
        """Integrate in place, and return the cells that failed."""
        left = h = np.full(is_going.shape, time)
        has_failed = np.zeros(is_going.shape, bool)
        for _ in range(MAX_SUBSTEPS):
            first = self.rates(y)
            has_failed |= is_going & ~(_size(first, self.scales(y, first, h)) < 1e308)
            if not (is_going := is_going & ~has_failed).any():
                break
            after, error = self.attempt(y, first, h)
            is_taken = is_going & (error <= 1)
            np.copyto(y, after, where=is_taken)
            is_going, left = is_going & ~(is_taken & (h >= left)), left - h * is_taken
            growth = np.select([error <= 0.25, error <= 1, error < 100], [2, 1, 0.5], 0.1)
            h = np.minimum(left, h * growth)
        return has_failed | is_going


def _is_gas(grid: Grid, cut_cells: Array | None) -> Array:
    shape = grid.ny, grid.nx
    return np.ones(shape, bool) if cut_cells is None else cells_of(grid, cut_cells[0]) > 0


def _tracers(grid: Grid, tracers: Array) -> Array:
    return cells_of(grid, tracers).reshape(-1, grid.ny, grid.nx)


def find_timed_sources(*, grid, variant, times, columns, rows, given):
    for row, formula in translation_of(variant).timed.items():
        cells_of(grid, given[row])[:] = formula(_names(times, columns, rows).__getitem__)


def react(*, grid, gas, dt, cut_cells, state, tracers, args):
    own, is_gas = cells_of(grid, state), _is_gas(grid, cut_cells)
    rho, *velocities, q = to_primitive(gas, own.astype(float))
    reactors = _Reactors(args, rho, gas.p0 + q, _tracers(grid, tracers), False)
    y = np.array([*velocities, 0 * rho, *reactors.fractions])
    has_failed = reactors.integrate(dt, y, is_gas)
    gains = y[:2] - velocities
    own[1:3] += rho * gains
    work = gas.mach2 * (gains * (velocities + 0.5 * gains)).sum(axis=0)
    own[3] += rho * (reactors.heat_capacity * y[WARMING] + work)
    own[0, has_failed] = -1e37
    for fractions, number in zip(y[FIRST_FRACTION:], reactors.translation.reacting, strict=True):
        cells_of(grid, tracers[number])[:] = fractions


def react_in_stage(
    *, grid, gas, constant, tau, cut_cells, per_scale, sponge, known, pressure_acceleration, args
):
    known = cells_of(grid, known).astype(float)
    pressure_acceleration = cells_of(grid, pressure_acceleration[:2])
    is_gas = _is_gas(grid, cut_cells)
    level = 1 / cells_of(grid, per_scale).astype(float) if per_scale is not None else 1.0
    pressure_ratio = 1 + cells_of(grid, args.state[3]).astype(float) / gas.p0
    rho_theta = (1 + args.p0_change) * pressure_ratio ** (1 / gas.gamma)
    rho, p, drawn = level * known[2] * rho_theta, level * gas.p0 * rho_theta**gas.gamma, 0.0
    reactors = _Reactors(args, rho, p, known[3:], True)
    if sponge is not None:
        reactors.sponge, *start = cells_of(grid, sponge[:5]).astype(float)
        expansion = ((args.start_p0 + start[3]) / p) ** (1 / gas.gamma)
        reactors.sponge_temperature = p / (constant * start[0]) * expansion
        drawn = reactors.sponge * (start[1:3] - known[:2])
    before = np.array([*(known[:2] + tau * pressure_acceleration), 0 * rho, *reactors.fractions])
    scales = reactors.scales(before, reactors.all_rates(before), tau)
    is_solved = reactors.solve(before, tau, scales, y := before.copy())
    own = reactors.all_rates(y)
    ((xx, yx), (xy, yy)) = (reactors.slopes(y, scales, n, True)[:2] for n in (0, 1))
    drag = np.maximum(0, -np.minimum(xx, yy))
    turning = 0.5 * np.abs(yx - xy) + np.maximum(0, np.maximum(xx, yy))
    found = rho / (1 + y[WARMING] * constant * rho / p) * (y - before) / tau
    found[:2] = own[:2] + drawn + tau * drag * pressure_acceleration
    found[WARMING] *= reactors.heat_capacity
    found[FIRST_FRACTION:] *= (cells_of(grid, cut_cells[0]) if cut_cells is not None else 1) / level
    np.copyto(cells_of(grid, args.rates), found, where=is_gas)
    cells_of(grid, args.inv_c2)[is_gas] *= (1 + tau * (drag + reactors.sponge))[is_gas]
    has_failed = ~(is_solved & (_size(own, scales) < 1e308) & (drag + turning < 1e308))
    measures = np.array([has_failed, drag + reactors.sponge, turning - drag])
    args.reduced[:3] = measures[:, is_gas].max(axis=1, initial=0)
