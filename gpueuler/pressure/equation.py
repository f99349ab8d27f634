"""The default method's pressure equation: weight x - div(k / inv_c2 grad x) = source."""

import math
from typing import NamedTuple

from gpueuler.grid.fields import DeviceArray

SUM_ROUNDINGS = 4.5


class Equation(NamedTuple):
    """The coefficients of one solve."""

    k: float
    inv_c2: DeviceArray  # its ghost cells must be filled
    min_inv_c2: float
    max_inv_c2: float

    @property
    def uniform_k(self) -> float:
        """The k of the nearest equation in which inv_c2 is 1."""
        return self.k * 0.5 * (1 / self.min_inv_c2 + 1 / self.max_inv_c2)


class Residual(NamedTuple):
    """The residual of a guess."""

    field: DeviceArray
    norm: float  # the L2 norm without `mean`
    # With only Neumann conditions, the matrix is nearly singular for a constant. The residual's
    # mean is then left out, and the mean of weight x is prescribed instead.
    mean: float
    guess_mean: float
    solution_mean: float
    has_guess: bool = True  # if not, this is the residual of x = 0, and x may hold anything


def norm_about_mean(cells: int, mean: float, mean_square: float, rounding: float) -> float:
    """Return a residual's norm without its mean, but no less than its rounding error."""
    return math.sqrt(cells * max(mean_square - mean**2, SUM_ROUNDINGS * rounding * mean_square))
