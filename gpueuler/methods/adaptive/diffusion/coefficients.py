"""The coefficients of diffusion that are formulas of the gas, on the back end's arrays."""

from collections.abc import Sequence

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.case.staged import Staged, constants_of
from gpueuler.case.tables import Value
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray
from gpueuler.grid.layout import cells_of


class Coefficient:
    """A number, or a formula of the temperature, the density and the gases' mass fractions."""

    def __init__(self, domain: Domain, state: State, value: Value) -> None:
        self._grid, self._state, self._gases = domain.grid, state, domain.case.gas_names[1:]
        constants, variables = constants_of(domain.case), {"temperature", "rho", *self._gases}

        def evaluated(formula: Formula) -> float:
            with np.errstate(all="ignore"):  # the caller reports what is not a number
                return float(formula(constants.__getitem__))

        self.names = value.names & variables if isinstance(value, Formula) else set()
        self.uniform = 0.0  # its value, if it has no names
        if isinstance(value, Formula) and self.names:
            self._staged = Staged(value, self.names, evaluated, domain.backend.array_function)
        else:
            self.uniform = evaluated(value) if isinstance(value, Formula) else float(value)  # type: ignore[arg-type]

    def store(
        self,
        result: CellField,
        temperature: CellField,
        rho: CellField,
        fractions: Sequence[CellField] | DeviceArray,
        ghosts: int,
    ) -> None:
        """Evaluate the formula in the cells, and in this many layers of ghost cells."""
        fields = {"temperature": temperature, "rho": rho} | dict(
            zip(self._gases, fractions, strict=False)
        )
        values = {name: cells_of(self._grid, fields[name], ghosts) for name in self.names}
        sealed = self._state.sealed
        if "rho" in values and sealed and sealed.is_normalised:
            values["rho"] = values["rho"] / cells_of(self._grid, sealed.per_scale, ghosts)
        cells_of(self._grid, result, ghosts)[...] = self._staged(values)
