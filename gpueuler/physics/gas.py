"""The gas law on host arrays whose first axis is (rho, u, v, q) or the conserved four."""

import ctypes

import numpy as np

from gpueuler.grid.layout import members


class Gas(ctypes.Structure):
    _fields_ = members(ctypes.c_double, "gamma p0 theta mach2 per_mach2 per_gamma1")

    @classmethod
    def of(cls, gamma: float, mach: float, p0: float, theta: float = 1.0) -> "Gas":
        return cls(gamma, p0, theta, mach**2, 1 / mach**2, 1 / (gamma - 1))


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


def inverse_entropy(gas: Gas, state: np.ndarray) -> np.ndarray:
    """rho / p^(1 / gamma), which the gas keeps in smooth flow."""
    return state[0] / (gas.p0 + state[3]) ** (1 / gas.gamma)


def largest_impedance(gas: Gas, rho: np.ndarray, q: np.ndarray) -> float:
    """mach^2 rho c: the pressure that a sound wave needs to move the gas at unit speed."""
    return float(gas.mach2 * gas.gamma * (rho * (gas.p0 + q)).max()) ** 0.5


def is_unphysical(gas: Gas, state: np.ndarray) -> np.ndarray:
    return ~((state[0] > 0) & (state[3] > -gas.p0) & (np.abs(state.sum(axis=0)) < 1e300))
