"""Spatial operators. Each is written along x, the last axis, and turned to serve y."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from gpueuler.kernel_types import Gas, Grid, Stage
from gpueuler.physics.gas import sound_speed, to_conserved


def turned(state: Array) -> Array:
    return state[[0, 2, 1, 3]].swapaxes(1, 2)


def both_axes(grid: Grid, outflow: Callable[[Array], Array], state: Array) -> Array:
    """Return the divergence, from a state with two ghost layers."""
    along_y = turned(outflow(turned(state)[:, 2:-2]))
    return grid.per_dx * outflow(state[:, 2:-2]) + grid.per_dy * along_y


def minmod(*values: Array) -> Array:
    lower, upper = np.minimum.reduce(values), np.maximum.reduce(values)
    return np.where(lower > 0, lower, np.where(upper < 0, upper, 0.0))


def face_values(theta: float, cells: Array) -> tuple[Array, Array]:
    """Return the values just west and just east of every face."""
    step = np.diff(cells)
    back, predictor = step[..., :-1], step[..., 1:]
    half_slope = 0.5 * minmod(theta * back, 0.5 * (back + predictor), theta * predictor)
    return (cells[..., 1:-1] + half_slope)[..., :-1], (cells[..., 1:-1] - half_slope)[..., 1:]


def one_sided_speeds(minus: Array, plus: Array, sound: Callable[[Array], Array]) -> list[Array]:
    c_minus, c_plus = sound(minus), sound(plus)
    return [
        np.maximum(np.maximum(minus[1] + c_minus, plus[1] + c_plus), 1e-100),
        np.minimum(np.minimum(minus[1] - c_minus, plus[1] - c_plus), -1e-100),
    ]


def central_upwind(speeds: list[Array], values: list[Array], fluxes: list[Array]) -> Array:
    (right, left), (minus, plus), (f_minus, f_plus) = speeds, values, fluxes
    middle = (right * plus - left * minus - (f_plus - f_minus)) / (right - left)
    jump = plus - minus - minmod(middle - minus, plus - middle)
    return (right * f_minus - left * f_plus + right * left * jump) / (right - left)


def conservative_outflow(gas: Gas, cells: Array) -> Array:
    def flux(state: Array) -> Array:
        rho, u, v, q = state
        energy = to_conserved(gas, state)[3] + gas.p0 / (gas.gamma - 1)
        pressure = q / gas.mach2
        return np.array([rho * u, rho * u * u + pressure, rho * u * v, u * (energy + gas.p0 + q)])

    minus, plus = face_values(gas.theta, cells)
    speeds = one_sided_speeds(minus, plus, lambda state: sound_speed(gas, state))
    values = [to_conserved(gas, minus), to_conserved(gas, plus)]
    return np.diff(central_upwind(speeds, values, [flux(minus), flux(plus)]))


def explicit_mobility(gas: Gas, stage: Stage, rho: Array) -> Array:
    return (stage.rho_max - rho) / (gas.mach2 * rho * stage.rho_max)


def slow_sound(gas: Gas, stage: Stage, mobility: Array, q: Array) -> Array:
    return np.sqrt(np.maximum(mobility * gas.gamma * (q - stage.q_min), 0.0))


def primitive_outflow(gas: Gas, stage: Stage, cells: Array) -> Array:
    def mobility(state: Array) -> Array:
        return explicit_mobility(gas, stage, state[0])

    def flux(state: Array) -> Array:
        rho, u = state[:2]
        return np.array([rho * u, 0.5 * u * u, 0 * u, 0 * u])

    def b_times(state: Array, jump: Array) -> Array:
        _, u, _, q = state
        force = mobility(state) * jump[3]
        work = gas.gamma * (q - stage.q_min) * jump[1] + u * jump[3]
        return -np.array([0 * u, force, u * jump[2], work])

    def path(a: Array, b: Array) -> Array:
        return 0.5 * (b_times(a, b - a) + b_times(b, b - a))

    minus, plus = face_values(gas.theta, cells)
    right, left = speeds = one_sided_speeds(
        minus, plus, lambda a: slow_sound(gas, stage, mobility(a), a[3])
    )
    at_faces = path(minus, plus) / (right - left)
    return (
        np.diff(central_upwind(speeds, [minus, plus], [flux(minus), flux(plus)]))
        - path(plus[..., :-1], minus[..., 1:])
        - (right * at_faces)[..., :-1]
        + (left * at_faces)[..., 1:]
    )
