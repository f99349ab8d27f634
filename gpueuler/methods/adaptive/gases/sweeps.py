"""The compressible sweeps of several gases."""

import contextlib
import functools

from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, StateField
from gpueuler.methods.adaptive.bodies.compressible import NoWalls
from gpueuler.methods.adaptive.compressible.sweeps import SeparateSweeps
from gpueuler.methods.adaptive.gases.energy import GasEnergy, changing_energy
from gpueuler.methods.adaptive.gases.transport import GasTransport
from gpueuler.methods.adaptive.terms.base import Terms
from gpueuler.methods.adaptive.tracers import Tracers


class GasSweeps(SeparateSweeps):
    """Separate sweeps that also advect 1 / (gamma - 1)."""

    def __init__(self, domain: Domain, state: State, terms: Terms, walls: NoWalls) -> None:
        self._carried = terms.require(Tracers)
        super().__init__(domain, state, self._carried, walls, terms.loads.observers)
        self._energy, self._transport = terms.require(GasEnergy), terms.require(GasTransport)

    def _rewind(self, keep: bool) -> None:
        super()._rewind(keep)
        self._energy.buffers.rewind(keep)

    def _sweep_grid(
        self,
        axis: int,
        source: StateField,
        result: StateField,
        marks: list[CellField],
        time: float,
        dt: float,
        use_fallback: bool,
        is_second: bool,
    ) -> None:
        buffers, tracers = self._energy.buffers, self._carried
        fractions, per_gamma1 = tracers.values[: self._case.added_gases], buffers.values
        fill = functools.partial(
            self._kernels.fill_gas_ghosts,
            count=len(self._case.tracers),
            outside=tracers.outside,
            fractions=fractions,
            per_gamma1=per_gamma1,
            state=source,
        )
        self._domain.ghosts.fill_gases_along(
            axis, fill, [source, fractions, per_gamma1], marks, time
        )
        self._transport.limit_swept(axis, dt, source, fractions)
        buffers.values = buffers.spare()
        sweep = self._kernels.sweep_gases_along_y if axis else self._kernels.sweep_gases_along_x
        sweep(
            dt=dt,
            state=source,
            per_gamma1=per_gamma1,
            fractions=fractions,
            faces=self._transport.faces,
            use_fallback=use_fallback,
            is_second=is_second,
            next_per_gamma1=buffers.values,
            result=result,
        )
        if walls := self._walls.along(axis):
            walls.load_gases(source, fractions, per_gamma1, buffers.values)

    def _average(self, other: StateField, result: StateField) -> None:
        self._kernels.average_gas_states(
            other=other,
            other_per_gamma1=self._energy.buffers.take_other_order(),
            per_gamma1=self._energy.per_gamma1,
            state=result,
        )

    def _changing_energy(
        self, field: StateField, by_swirl: bool
    ) -> contextlib.AbstractContextManager[None]:
        is_changed = self._case.has_swirl if by_swirl else self._case.obstacles
        return changing_energy(self._energy if is_changed else None, field)
