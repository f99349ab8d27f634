"""The operator of kernels/diffusion/operator.cuh, and the kernels of operator.cu."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis, axes, per_radii
from gpueuler.grid.layout import GHOSTS, cells_of
from gpueuler.kernel_types import BoundaryType, Diffusive, Gas, Grid

DENSITY, PRESSURE, TEMPERATURE, VISCOSITY, CONDUCTIVITY, STAGE_DENSITY, PER_SCALE = range(7)
WALL_LINK, WALL_TEMPERATURE, WALL_FLUX, CAPACITY = range(2, 6)


def kinetic(gas: Gas, values: Array) -> Array:
    return 0.5 * gas.mach2 * (values[0] ** 2 + values[1] ** 2)


def is_uncut(grid: Grid, cut_cells: Array | None) -> Array:
    """Return whether each cell, with all of its faces, is wholly in the gas."""
    if cut_cells is None:
        return np.ones((grid.ny, grid.nx), bool)
    uncut = cells_of(grid, cut_cells[0]) == 1
    for axis in axes(grid):
        is_open = axis.faces(cut_cells[1:]) == 1
        uncut &= axis.turned(is_open[:, 1:] & is_open[:, :-1])
    return uncut


class Gains(NamedTuple):
    """Rates of gain, per unit of a whole cell's volume."""

    momentum: Array
    conducted: Array
    from_bodies: Array
    work: Array
    dissipation: Array


class Operator:
    """Diffusion with frozen coefficients."""

    def __init__(
        self, grid: Grid, gas: Gas, d: Diffusive, cut_cells: Array, conductors: Array, frozen: Array
    ) -> None:
        self.grid, self.gas, self.d, self.cut_cells = grid, gas, d, cut_cells
        self.conductors, self.frozen, self.own = conductors, frozen, cells_of(grid, frozen)
        self.per_pressure = frozen[PER_SCALE] if d.is_normalised else np.ones(frozen.shape[-2:])
        self.c_p = d.constant * gas.gamma / (gas.gamma - 1)
        ones = np.ones((grid.ny, grid.nx))
        self.gas_fraction = cells_of(grid, cut_cells[0]) if d.is_cut else ones
        least = 1e-30 if d.has_true_volumes else 1
        self.capacity = ones if d.holds_energy else np.maximum(self.gas_fraction, least)
        self.heated_fraction, self.wall_conductance = ones, 0 * ones
        if d.has_conductors:
            self.walls = walls = cells_of(grid, conductors)
            self.capacity = np.maximum(walls[CAPACITY], not d.has_true_volumes)
            if d.holds_energy:
                self.capacity = np.where(walls[WALL_LINK] > 0, self.capacity, 1)
            else:
                is_small = walls[CAPACITY] < 1
                self.heated_fraction = np.where(is_small, self.capacity, self.gas_fraction)
            eddy = self.c_p * d.mixing * self.own[DENSITY]
            self.wall_conductance = walls[WALL_LINK] * (self.material(CONDUCTIVITY) + eddy)

    @classmethod
    def of(cls, args):
        return cls(args.grid, args.gas, args.d, args.cut_cells, args.conductors, args.frozen)

    def material(self, field: int) -> Array:
        return cells_of(self.grid, self.frozen[field] * self.per_pressure)

    def rises(self, axis: Axis, fields: Array) -> Array:
        """Return f(+1) - f(-1) of whole fields. Next to a wall it is one-sided."""
        along = -1 - axis.number
        before, after = fields - np.roll(fields, 1, along), np.roll(fields, -1, along) - fields
        all_open = np.ones(fields.shape[-2:], bool)
        low = self.cut_cells[1 + axis.number] > 0 if self.d.is_cut else all_open
        high = np.roll(low, -1, along)
        return (np.where(low, before, 0) + np.where(high, after, 0)) * (2 - (low & high))

    def temperature(self, field: Array) -> Array:
        if self.d.holds_energy:
            return (field[2] - kinetic(self.gas, field)) / self.d.heat_capacity
        return field[2]

    def coefficients(self, axis: Axis) -> tuple[Array, Array, Array]:
        means = axis.on_faces(self.frozen)
        eddy = self.d.mixing * means[DENSITY]
        materials = self.frozen[[VISCOSITY, CONDUCTIVITY]] * self.per_pressure
        viscosity, conductivity = axis.on_faces(materials)
        return viscosity, eddy, conductivity + eddy * self.c_p

    def fluxes(self, axis: Axis, field: Array) -> tuple[Array, Array, Array, Array]:
        """Return the stresses, heat, work and dissipation on the faces of one axis."""
        d, frozen, other = self.d, self.frozen, Axis(self.grid, 1 - axis.number)

        def across(fields: Array) -> Array:
            return axis.of_faces.per_gap * np.diff(axis.cells(fields, 1))

        velocities, temperature = field[[axis.number, other.number]], self.temperature(field)
        u_y, v_y = other.of_cells.per_span[:, None] * axis.on_faces(self.rises(other, velocities))
        u_x, v_x = across(velocities)
        u, v = axis.on_faces(velocities)
        if axis.is_radial:
            v_y = v_y + axis.of_faces.face_per_radius * u
        if other.is_radial:
            v_y = v_y + other.of_cells.per_radius[:, None] * v
        viscosity, eddy, conductivity = self.coefficients(axis)
        stress = viscosity * [2 * u_x - 2 / 3 * (u_x + v_y), v_x + u_y] + eddy * [u_x, v_x]
        pressure = (
            d.constant * frozen[DENSITY] * temperature if d.holds_energy else frozen[PRESSURE]
        )
        heat = conductivity * across(temperature) - d.mixing * across(pressure)
        dissipation = self.gas.mach2 * (stress * [u_x, v_x]).sum(axis=0)
        if d.is_cut:
            stress *= axis.faces(self.cut_cells[1:])
            is_open = axis.faces(self.cut_cells[1:]) > 0
            dissipation = np.where(is_open, dissipation, 0)
            heat *= axis.faces(self.conductors if d.has_conductors else self.cut_cells[1:])
        work = self.gas.mach2 * (u * stress[0] + v * stress[1])
        return stress, heat, work, dissipation

    @property
    def hoop_damping(self) -> Array:
        viscosity = 4 / 3 * self.material(VISCOSITY) + self.d.mixing * self.own[DENSITY]
        return bool(self.grid.radial) * per_radii(self.grid) ** 2 * viscosity

    def gains(self, field: Array) -> Gains:
        sums = np.zeros((6, self.grid.ny, self.grid.nx))
        for axis in axes(self.grid):
            stress, heat, work, dissipation = self.fluxes(axis, field)
            fluxes = np.array([*stress, heat, work])
            sums[[axis.number, 1 - axis.number, 2, 4]] += axis.divergence(fluxes)
            all_open = np.ones(dissipation.shape, bool)
            is_open = axis.faces(self.cut_cells[1:]) > 0 if self.d.is_cut else all_open
            fractions = np.where(is_open[:, 1:] & is_open[:, :-1], 0.5, 1)
            in_cells = fractions * (dissipation[:, 1:] + dissipation[:, :-1])
            sums[5] += self.gas_fraction * axis.turned(in_cells)
        if self.grid.radial:
            per_radius = per_radii(self.grid)
            strain = per_radius * cells_of(self.grid, field[self.grid.radial - 1])
            rises = ((a, a.cells(self.rises(a, field[a.number]))) for a in axes(self.grid))
            others = sum(a.turned(a.of_cells.per_span * rise) for a, rise in rises)
            hoop = self.material(VISCOSITY) * (4 * strain - 2 * others) / 3
            hoop += self.d.mixing * self.own[DENSITY] * strain
            sums[self.grid.radial - 1] -= per_radius * hoop
            sums[5] += self.gas.mach2 * self.gas_fraction * hoop * strain
        if self.d.has_conductors:
            cooler = self.walls[WALL_TEMPERATURE] - self.temperature(cells_of(self.grid, field))
            given = self.walls[WALL_FLUX] * cells_of(self.grid, self.per_pressure)
            sums[3] = self.wall_conductance * cooler + given
        if self.d.slides:
            wall_velocity = cells_of(self.grid, self.cut_cells[3:])
            sums[4] -= self.gas.mach2 * (wall_velocity * sums[:2]).sum(axis=0)
        return Gains(sums[:2], *sums[2:])

    def rates(self, field: Array) -> Array:
        gains = self.gains(field)
        heat = gains.conducted + gains.from_bodies
        if self.d.holds_energy:
            third = heat / self.capacity + gains.work
        else:
            third = (heat + gains.dissipation) / (self.capacity * self.d.heat_capacity)
        return np.array([*gains.momentum, third]) / self.own[STAGE_DENSITY]


def _without_bodies(grid: Grid, gas: Gas, d: Diffusive, frozen: Array) -> Operator:
    plain = Diffusive(d.constant, d.heat_capacity, d.mixing)
    plain.holds_energy, plain.is_normalised = d.holds_energy, d.is_normalised
    return Operator(grid, gas, plain, frozen, frozen, frozen)


def fill_diffusion_ghosts(*, grid, gas, d, frozen, is_frozen, dirichlet, boundary_weight, fields):
    padded, operator = cells_of(grid, fields[:3], 1), _without_bodies(grid, gas, d, frozen)
    kinds, holds_h = (
        (grid.west, grid.east, grid.south, grid.north),
        d.holds_energy and not is_frozen,
    )
    results = []
    for order in (range(4), range(3, -1, -1)):  # which differ only in the corners
        result = np.array([*padded[:2], operator.temperature(padded) if holds_h else padded[2]])
        for side in (side for side in order if kinds[side] != BoundaryType.NEIGHBOUR):
            lines = (result if side < 2 else result.swapaxes(1, 2))[..., :: -1 if side % 2 else 1]
            values = lines[..., -2 if kinds[side] == BoundaryType.PERIODIC else 1]
            given = dirichlet[side, :, GHOSTS - 1 :][:, : values.shape[1]]
            weights = given[4:7] * ([[0], [0], [1]] if is_frozen else 2)
            reflected = weights * boundary_weight * given[:3] + (1 - weights) * values
            lines[..., 0] = np.where(weights > 0, reflected, values)
            if given[8].any() and not is_frozen:
                axis, end = Axis(grid, side // 2), -(side % 2)
                _, eddy, conductivity = operator.coefficients(axis)
                conductivity = conductivity - d.holds_energy * d.constant * eddy
                links = (conductivity * axis.of_faces.per_gap)[:, end]
                links /= axis.cells(operator.per_pressure)[:, end]
                lines[2, :, 0] += boundary_weight * given[8] / np.pad(links, 1, "edge")
        results.append(result)
    mean, is_ghost = np.mean(results, axis=0), np.ones(padded.shape[1:], bool)
    if holds_h:
        mean[2] = d.heat_capacity * mean[2] + kinetic(gas, mean)
    is_ghost[1:-1, 1:-1] = False
    np.copyto(padded, mean, where=is_ghost)


def fastest_diffusion(*, grid, gas, d, frozen, reduced):
    totals, wrong = np.zeros((3, grid.ny, grid.nx)), False
    totals[0] = _without_bodies(grid, gas, d, frozen).hoop_damping
    for axis in axes(grid):
        viscosity, eddy, conductivity = _without_bodies(grid, gas, d, frozen).coefficients(axis)
        both = np.array([1.4 * viscosity + eddy, conductivity / d.heat_capacity])
        low, high = axis.conductances
        totals[:2] += 2 * axis.turned(low * both[..., :-1] + high * both[..., 1:])
        totals[2] = np.maximum(totals[2], axis.turned(np.maximum(both[1, :, :-1], both[1, :, 1:])))
        wrong |= not (np.isfinite(both).all() and min(viscosity.min(), conductivity.min()) >= 0)
    reduced[:4] = *(totals / cells_of(grid, frozen[DENSITY])).max(axis=(1, 2)), wrong


def add_wall_heat(*, grid, d, dt, fields, heat, args):
    operator = Operator.of(args)
    gains, touches = operator.gains(fields), operator.walls[[WALL_LINK, WALL_FLUX]].any(axis=0)
    others = gains.conducted + gains.dissipation * (not d.holds_energy)
    gained = (others + gains.from_bodies) * operator.heated_fraction / operator.capacity
    cells_of(grid, heat)[touches] += dt * (gained - others)[touches]
