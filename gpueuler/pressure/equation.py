"""The pressure equation of the default method, as its solvers are given it."""

import math
from typing import NamedTuple

from gpueuler.grid.fields import DeviceArray

SUM_ROUNDINGS = 4.5


class Equation(NamedTuple):
    """The coefficients of one solve."""

    k: float
    inv_c2: DeviceArray  # with its ghosts
    min_inv_c2: float
    max_inv_c2: float

    @property
    def uniform_k(self) -> float:
        """For the equation with a unit inertia that is nearest to this one."""
        return self.k * 0.5 * (1 / self.min_inv_c2 + 1 / self.max_inv_c2)


class Residual(NamedTuple):
    """The residual of a guess."""

    field: DeviceArray
    norm: float  # without `mean`
    # With only Neumann conditions the matrix is all but singular for a constant. The residual's
    # mean is then left out, and that of weight x is given.
    mean: float
    guess_mean: float
    solution_mean: float
    has_guess: bool = True  # or else this is the residual of zero, and the guess may hold anything


def norm_about_mean(cells: int, mean: float, mean_square: float, rounding: float) -> float:
    """A residual's norm without its mean. Where that is most of it, rounding hides the rest."""
    return math.sqrt(cells * max(mean_square - mean**2, SUM_ROUNDINGS * rounding * mean_square))
