"""The energy of several gases in the compressible regime.

The state stores the energy that the first gas would have at the same pressure. Only the sweeps work
with the true energy. Everything else adds to the stored one within `GasEnergy.changing`.
"""

import contextlib
from collections.abc import Iterator

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.methods.adaptive.step_buffers import StepBuffers
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.storage import declare


class GasEnergy(OptionalPart):
    """The field 1 / (gamma - 1) during a compressible step."""

    _buffers: DeviceArray = declare(count=lambda case: 3 + case.scheme.symmetric)
    _before: DeviceArray = declare(count=2)

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.gases)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        assert state.per_gamma1 is not None
        self._tracers = terms.require(Tracers)
        self.buffers = StepBuffers(state.per_gamma1, self._buffers)
        self.conducted = 0.0  # conduction sets this to its diffusivity times its duration

    @property
    def per_gamma1(self) -> CellField:
        return self.buffers.values

    def begin_step(self) -> None:
        assert self._state.per_gamma1 is not None
        self.buffers.begin(self._state.per_gamma1)

    def accept(self) -> None:
        self._state.per_gamma1 = self.buffers.accept()

    @contextlib.contextmanager
    def changing(self, field: StateField, keeps_pressure: bool = False) -> Iterator[None]:
        """Within this block, add true energy to a field, or change the composition."""
        kernels, self.conducted = self._kernels, 0.0
        kernels.begin_gas_change(state=field, before=self._before, fractions=self._tracers.values)
        yield
        result = self.buffers.spare()
        kernels.end_gas_change(
            state=field,
            before=self._before,
            keeps_pressure=keeps_pressure,
            conducted=self.conducted,
            fractions=self._tracers.values,
            per_gamma1=self.per_gamma1,
            next_per_gamma1=result,
        )
        self.buffers.values = result


def changing_energy(
    energy: GasEnergy | None, field: StateField, keeps_pressure: bool = False
) -> contextlib.AbstractContextManager[None]:
    """Return `GasEnergy.changing`, or with one gas a block that does nothing."""
    return energy.changing(field, keeps_pressure) if energy else contextlib.nullcontext()
