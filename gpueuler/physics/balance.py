"""The discrete hydrostatic balance, which both regimes preserve exactly.

Between two rows, the pressure falls by mach^2 g dy mean(rho / p) mean(p). The mean of p is the
logarithmic mean to fourth order, so an isothermal atmosphere is almost exact.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class BackgroundRows(NamedTuple, Generic[T]):
    """The background in each row: the members of BackgroundRow in kernels/background.cuh."""

    perturbation: T
    per_pressure: T
    rho_theta: T
    per_rho_theta: T
    exner: T
    per_exner: T
    area: T
    chi: T
    per_density: T
    height: T


def log_pressures(falls: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return ln(p / p_bottom) in each row. `falls` are mach^2 g dy rho / p, and must be below 2."""
    ratios = widths[1:] / widths[:-1]
    between = 0.25 * ((1 + 1 / ratios) * falls[1:] + (1 + ratios) * falls[:-1])
    linear = 2 + between
    roots = -2 * between / (linear + np.sqrt(linear**2 - 4 * between * (1 + between / 6)))
    return np.cumsum([-0.5 * falls[0], *(2 * np.log1p(roots))])
