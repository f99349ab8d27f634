"""The kernels of kernels/bodies/redistribution.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.kernel_types import Neighbourhood
from gpueuler.physics.gas import internal_energy, to_primitive

SLACK = 1e-9


class _Near:
    """The table of the cells along walls."""

    def __init__(self, cells: Neighbourhood, near: Array) -> None:
        rows = near[: 8 * cells.count].reshape(8, cells.count)
        self.volumes = rows[1]
        self.places = rows[0, : cells.own].astype(int)
        self.fractions, self.is_giver, self.heights, self.regions = rows[2:6, : cells.own]
        self._lists = np.repeat(np.arange(cells.count), (1 + rows[7] - rows[6]).astype(int))
        # A last entry keeps the table from being empty.
        self._neighbours = near[8 * cells.count : -1].astype(int)

    def around(self, values: Array) -> Array:
        return np.bincount(self._lists, values[self._neighbours], len(self.volumes))


def _rows(cells: Neighbourhood, array: Array) -> Array:
    return array.reshape(-1, max(cells.count, 1))[:, : cells.count]


def offer_in_proportion(*, cells, near, followers, nested, amounts, defects, offers):
    table, amounts, defects = _Near(cells, near), _rows(cells, amounts), _rows(cells, defects)
    weights = table.volumes * np.abs(amounts[0])
    offers = _rows(cells, offers)[0]
    gives = (table.volumes > 0) & (defects[0] != 0)
    offers[:] = np.where(gives, defects[0] / table.around(weights), 0)
    for n in range(1, 1 + followers):
        carrier = amounts[1] if nested and n > 1 else 1
        defects[n] -= offers * table.around(weights * amounts[n] * carrier)


def take_in_proportion(*, cells, near, offers, amounts):
    own = _rows(cells, amounts)[0]
    own += np.abs(own) * _Near(cells, near).around(_rows(cells, offers)[0])


def find_near_bounds(*, cells, values, reduced):
    reduced[:2] = [(sign * values[0, : cells.own]).max(initial=-np.inf) for sign in (1, -1)]


def _room(bounds: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the clipped values, and their headroom above and below in units of the slack."""
    low, high = -bounds[1], bounds[0]
    within, slack = values.clip(low, high), SLACK * (high - low) + 1e-100
    return within, 1 + (high - within) / slack, 1 + (within - low) / slack


def offer_within_bounds(*, cells, near, bounds, followers, carrier, values, defects, offers):
    table, values, defects = _Near(cells, near), _rows(cells, values), _rows(cells, defects)
    (within, up, down), masses = _room(bounds, values[0]), table.volumes * carrier
    offers = _rows(cells, offers)[0]
    excess = masses * (values[0] - within)
    amounts = defects[0] + excess

    def around(contents: Array | float) -> Array:
        return np.where(
            amounts > 0, *(table.around(masses * room * contents) for room in (up, down))
        )

    offers[:], defects[0] = np.where(table.volumes > 0, amounts / around(1.0), 0), 0
    for n in range(1, 1 + followers):
        defects[n] += excess * values[n] - offers * around(values[n])


def take_within_bounds(*, cells, near, bounds, offers, values):
    offers, values = _rows(cells, offers)[0], _rows(cells, values)[0]
    around, (within, up, down) = _Near(cells, near).around, _room(bounds, values)
    values[:] = within + up * around(np.maximum(offers, 0)) + down * around(np.minimum(offers, 0))


def sum_overflow(*, cells, near, region, bounds, carrier, values, reduced):
    table, own = _Near(cells, near), values[: cells.own]
    within = own.clip(-bounds[1], bounds[0])
    amounts = (table.volumes * carrier)[: cells.own] * (table.regions == region)
    parts = own - within, bounds[0] - within, within + bounds[1], np.ones(cells.own)
    reduced[:4] = np.array(parts) @ amounts


def spread_overflow(*, cells, near, region, bounds, sums, values):
    (overflow, above, below, amounts), own = sums[:4], values[: cells.own]
    within, fitting = own.clip(-bounds[1], bounds[0]), overflow.clip(-below, above)
    room = (bounds[0] - within) / above if overflow > 0 else (within + bounds[1]) / below
    spread = within + (fitting * room if fitting else 0) + (overflow - fitting) / amounts
    np.copyto(own, spread, where=_Near(cells, near).regions == region)


def load_near_states(*, cells, near, gas, gravity, state, amounts, pressures):
    table = _Near(cells, near)
    own = state.reshape(4, -1)[:, table.places]
    potential = gas.mach2 * gravity * table.heights
    specific = (own[3] + internal_energy(gas, gas.p0)) / own[0] + potential
    amounts[:2, : cells.own] = (own[0], specific)
    pressures[0, : cells.own] = gas.p0 + to_primitive(gas, own)[3]


def store_near_states(*, cells, near, gas, min_temperature_ratio, offers, pressures, state):
    table, p, at_rest = _Near(cells, near), pressures[0, : cells.own], internal_energy(gas, gas.p0)
    own = state.reshape(4, -1)[:, table.places]
    growth, warming = (table.around(row)[: cells.own] for row in _rows(cells, offers))
    growth *= np.sign(own[0])
    own[3] += growth * (own[3] + at_rest) + np.abs(p) * warming
    own[:3] += growth * own[:3]
    kinetic = 0.5 * gas.mach2 * (own[1] ** 2 + own[2] ** 2) / own[0]
    allowed = own[3] + at_rest - min_temperature_ratio * (1 + growth) * internal_energy(gas, p)
    own[1:3] *= np.where(kinetic > allowed, np.sqrt(np.maximum(allowed / kinetic, 0)), 1)
    state.reshape(4, -1)[:, table.places] = own


def find_low_mach_defects(
    *, cells, near, gas, temperature_deficit, state, rho_theta, tracers, amounts, defects, args
):
    table = _Near(cells, near)
    (rho, _, _, q) = state.reshape(4, -1)[:, table.places]
    advected = rho_theta.ravel()[table.places]
    chi = rho / advected
    if temperature_deficit is not None:
        chi *= 1 - (temperature_deficit / args.temperature).ravel()[table.places]
    kept = np.where(table.is_giver, (1 + q / gas.p0) ** (1 / gas.gamma), advected)
    fractions = [tracers[n].ravel()[table.places] for n in range(args.tracer_count)]
    old_volume, old_rho, *old_fractions = defects[:, : cells.own]
    old_tracers = (old_rho * own for own in old_fractions)
    start = np.array([old_volume / (1 + args.p0_change), old_rho, *old_tracers])
    as_whole = np.array([advected, rho, *(rho * own for own in fractions)])
    as_kept = kept * np.array([np.ones(cells.own), chi, *(chi * own for own in fractions)])
    amounts[:, : cells.own] = kept, chi, *fractions
    missing = (as_whole - start) / table.fractions - (as_kept - start)
    defects[:, : cells.own] = table.volumes[: cells.own] * missing
