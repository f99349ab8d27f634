"""The gas law on host arrays whose first axis is (rho, u, v, q) or the conserved four."""

import numpy as np

from gpueuler.layout import Gas


def to_conserved(gas: Gas, state: np.ndarray) -> np.ndarray:
    rho, u, v, q = state
    energy = q / (gas.gamma - 1) + 0.5 * gas.mach2 * rho * (u * u + v * v)
    return np.array([rho, rho * u, rho * v, energy])


def to_primitive(gas: Gas, state: np.ndarray) -> np.ndarray:
    rho, mx, my, energy = state
    u, v = mx / rho, my / rho
    return np.array([rho, u, v, (gas.gamma - 1) * (energy - 0.5 * gas.mach2 * (mx * u + my * v))])


def sound_speed(gas: Gas, state: np.ndarray) -> np.ndarray:
    return np.sqrt(gas.gamma * (gas.p0 + state[3]) / (gas.mach2 * state[0]))


def largest_impedance(gas: Gas, rho: np.ndarray, q: np.ndarray) -> float:
    """mach^2 rho c: the pressure that a sound wave needs to move the gas at unit speed."""
    return float(gas.mach2 * gas.gamma * (rho * (gas.p0 + q)).max()) ** 0.5


def is_unphysical(gas: Gas, state: np.ndarray) -> np.ndarray:
    return ~((state[0] > 0) & (state[3] > -gas.p0) & (np.abs(state.sum(axis=0)) < 1e300))


def survey_tally(gas: Gas, state: np.ndarray) -> np.ndarray:
    """What `Survey.of` reads."""
    c = sound_speed(gas, state)
    extremes = [bound for values in state for bound in (values.max(), -values.min())]
    signals = [(np.abs(velocity) + c).max() for velocity in state[1:3]]
    return np.array([is_unphysical(gas, state).any(), *extremes, -c.min(), *signals], float)
