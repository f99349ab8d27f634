"""The discrete balance of pressure and weight, which both regimes keep exactly.

Between two rows, p falls by their distance times mach^2 g, times their mean rho / p, times a mean
of p that is the logarithmic one to fourth order. So an isothermal atmosphere is all but exact.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class BackgroundRows(NamedTuple, Generic[T]):
    """A background, by rows: the members of Layer in kernels/background.cuh."""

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
    """ln p in each row, less that on the lowest side. `falls` are mach^2 g dy rho / p, below 2."""
    ratios = widths[1:] / widths[:-1]
    between = 0.25 * ((1 + 1 / ratios) * falls[1:] + (1 + ratios) * falls[:-1])
    linear = 2 + between
    roots = -2 * between / (linear + np.sqrt(linear**2 - 4 * between * (1 + between / 6)))
    return np.cumsum([-0.5 * falls[0], *(2 * np.log1p(roots))])
