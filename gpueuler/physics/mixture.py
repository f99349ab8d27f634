"""A mixture of ideal gases on the host, as in kernels/gases/mixture.cuh.

`fractions` are always the mass fractions of all gases but the first, which makes up the sum.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

MOLAR_GAS_CONSTANT = 8.314462618  # in J / (mol K)
MOLE_FRACTION = "_mole_fraction"  # the ending of its name, after the gas's
# Gamma at room temperature, and the molar mass in kg / mol.
KNOWN_GASES = {
    "air": (1.4, 0.0289647),
    "nitrogen": (1.4, 0.0280134),
    "oxygen": (1.395, 0.0319988),
    "hydrogen": (1.405, 0.00201588),
    "helium": (5 / 3, 0.0040026),
    "argon": (5 / 3, 0.039948),
    "methane": (1.304, 0.0160425),
    "carbon_dioxide": (1.289, 0.0440095),
    "sf6": (1.093, 0.146055),
}


class Mixture(NamedTuple):
    """The gases' names, ratios of specific heats and gas constants."""

    names: tuple[str, ...]
    gammas: tuple[float, ...]
    constants: tuple[float, ...]

    @classmethod
    def of(cls, tables: Mapping[str, Mapping[str, Any]]) -> "Mixture":
        """Return that of a checked [gases]."""
        gammas, constants = (
            tuple(own[k] for own in tables.values()) for k in ("gamma", "constant")
        )
        return cls(tuple(tables), gammas, constants)

    @property
    def added(self) -> tuple[str, ...]:
        """The gases whose mass fractions are stored."""
        return self.names[1:]

    @property
    def derived_names(self) -> tuple[str, ...]:
        """The fields that follow from those: the first gas, and each mole fraction."""
        return self.names[0], *(name + MOLE_FRACTION for name in self.names)

    @property
    def heat_capacities(self) -> np.ndarray:
        """Each gas's c_v."""
        return np.divide(self.constants, np.subtract(self.gammas, 1))

    def constant(self, fractions: Sequence[Any]) -> Any:
        return _mixed(self.constants, fractions)

    def gamma(self, fractions: Sequence[Any]) -> Any:
        return 1 + self.constant(fractions) / _mixed(self.heat_capacities.tolist(), fractions)

    def derived(self, fractions: Sequence[Any]) -> dict[str, Any]:
        """Return the fields of `derived_names`."""
        every, constant = [1 - sum(fractions), *fractions], self.constant(fractions)
        moles = (y * own / constant for y, own in zip(every, self.constants, strict=True))
        return dict(zip(self.derived_names, (every[0], *moles), strict=True))

    def from_mole_fractions(self, moles: Sequence[Any]) -> list[Any]:
        """Return the mass fractions, given the mole fractions of the same gases."""
        per_constant = _mixed([1 / own for own in self.constants], moles)
        return [x / (own * per_constant) for x, own in zip(moles, self.constants[1:], strict=True)]

    def table(self) -> np.ndarray:
        """Return the kernels' table `gases`."""
        bounds = 1 / (max(self.gammas) - 1), 1 / (min(self.gammas) - 1)
        return np.r_[len(self.names), bounds, np.c_[self.constants, self.heat_capacities].ravel()]


def _mixed(values: Sequence[float], fractions: Sequence[Any]) -> Any:
    pairs = zip(values[1:], fractions, strict=True)
    return values[0] + sum((own - values[0]) * fraction for own, fraction in pairs)
