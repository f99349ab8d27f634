"""The gas law on the host, as in kernels/gas.cuh: an ideal gas with constant specific heats.

The first axis of a state is (rho, u, v, q), or the four conserved variables.
"""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpueuler.kernel_types import Gas


def make_gas(gamma: float, mach: float, p0: float, theta: float = 1.0) -> Gas:
    """Return the constants of the gas law. Pressures are measured from `p0`."""
    return Gas(gamma, p0, theta, mach**2, 1 / mach**2, 1 / (gamma - 1), gamma - 1, 1 / (gamma - 1))


def local_gas(gas: Gas, gamma: np.ndarray) -> Any:
    """Return what stands for a Gas in this module, with one gamma for each cell."""
    return SimpleNamespace(gamma=gamma, per_gamma1=1 / (gamma - 1), p0=gas.p0, mach2=gas.mach2)


def isentropic_exponent(gas: Gas) -> float:
    """Return d(ln p) / d(ln rho) at constant entropy."""
    return gas.gamma


def gruneisen(gas: Gas) -> float:
    """Return the Grueneisen parameter, dp / d(rho e) at constant density."""
    return gas.gamma - 1


def internal_energy(gas: Gas, p: Any) -> Any:
    """Return the internal energy per unit volume. Given the gas constant for `p`, this is c_v."""
    return p * gas.per_gamma1


def enthalpy(gas: Gas, p: Any) -> Any:
    """Return the enthalpy per unit volume. Given the gas constant for `p`, this is c_p."""
    return internal_energy(gas, p) * gas.gamma


def bulk_modulus(gas: Gas, p: Any) -> Any:
    """Return the isentropic bulk modulus."""
    return gas.gamma * p


def rho_c2(gas: Gas, p: Any) -> Any:
    """Return rho c^2, which is the bulk modulus divided by mach^2."""
    return gas.gamma * p / gas.mach2


def density_on_isentrope(gas: Gas, at_unit_pressure: Any, p: Any) -> Any:
    """Return the density at p of gas whose potential density is `at_unit_pressure`."""
    return at_unit_pressure * p ** (1 / gas.gamma)


def pressure_change(gas: Gas, density_change: float) -> float:
    """Return the relative change of pressure for this isentropic change of density."""
    return math.expm1(gas.gamma * math.log1p(density_change))


def density_change(gas: Gas, pressure_change: float) -> float:
    """Return the relative change of density for this isentropic change of pressure."""
    return math.expm1(math.log1p(pressure_change) / gas.gamma)


def specific_entropy(gas: Gas, constant: float, rho: np.ndarray, p: np.ndarray) -> np.ndarray:
    return internal_energy(gas, constant) * (np.log(p) - gas.gamma * np.log(rho))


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


def potential_density(gas: Gas, state: np.ndarray) -> np.ndarray:
    """Return rho / p^(1 / gamma), which is constant along a streamline in smooth adiabatic flow."""
    return state[0] / (gas.p0 + state[3]) ** (1 / gas.gamma)


def largest_impedance(gas: Gas, rho: np.ndarray, q: np.ndarray) -> float:
    """Return the largest acoustic impedance, mach^2 rho c."""
    return float(gas.mach2 * gas.gamma * (rho * (gas.p0 + q)).max()) ** 0.5


def is_unphysical(gas: Gas, state: np.ndarray) -> np.ndarray:
    return ~((state[0] > 0) & (state[3] > -gas.p0) & (np.abs(state.sum(axis=0)) < 1e300))
