"""Two ways to take the compressible regime's sweeps, from a conserved state to `State.work`.

Each returns the mean over `orders`, which say whether x comes first. With `use_fallback`,
`State.scratch` marks the troubled cells, whose faces are of first order.
"""

import contextlib

from gpueuler.case.model import Case
from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.kernel_types import Column
from gpueuler.methods.adaptive.bodies.compressible import NoWalls
from gpueuler.methods.adaptive.motion.frames import SweepFrames
from gpueuler.methods.adaptive.tracers import Tracers, sweep_flux_count
from gpueuler.monitors.base import FluxObserver
from gpueuler.physics.extremes import Extremes
from gpueuler.storage import declare


class FusedSweeps(Component):
    """Both sweeps in one pass over memory."""

    def sweep(
        self,
        start: StateField,
        time: float,
        dt: float,
        orders: tuple[bool, ...],
        use_fallback: bool,
    ) -> Extremes:
        state, kernels = self._state, self._kernels
        for number, x_first in enumerate(orders):
            troubled = state.scratch if use_fallback else None
            self._domain.ghosts.fill_for_sweeps(state.gas, start, troubled, time, x_first)
            sweep = kernels.sweep_x_then_y if x_first else kernels.sweep_y_then_x
            sweep(
                variant=self._domain.sweep_variant,
                dt=dt,
                state=start,
                use_fallback=use_fallback,
                troubled=state.scratch,
                averaging=number == 1,
                result=state.work,
            )
        return state.read_extremes()


class SeparateSweeps(Component):
    """One sweep after the other, for whatever must act between them or needs their fluxes."""

    _between: StateField = declare()
    _shocks: CellField = declare()  # which the first sweep marks for the second
    _other_order: StateField = declare(when=lambda case: case.scheme.symmetric)
    _own_fluxes: DeviceArray | None = declare(
        count=sweep_flux_count, when=lambda case: case.patches and not case.tracers
    )

    @staticmethod
    def is_needed(case: Case) -> bool:
        return bool(
            case.source.gravity or case.tracers or case.obstacles or case.patches or case.motion
        )

    def __init__(
        self,
        domain: Domain,
        state: State,
        tracers: Tracers | None,
        walls: NoWalls,
        observers: list[FluxObserver],
    ) -> None:
        super().__init__(domain, state)
        self._tracers, self._walls, self._observers = tracers, walls, observers
        self._frames = SweepFrames(domain, state)
        self._fluxes = tracers.sweep_fluxes if tracers else self._own_fluxes
        self._kernels = self._kernels.bind(
            variant=domain.sweep_variant,
            column=Column(domain.case.source.gravity, domain.mesh.rows.start, domain.mesh.ny),
            sides=domain.ghosts.table.values,
            troubled=state.scratch,
            shocks=self._shocks,
            gives_mass=bool(tracers),
            is_measured=bool(domain.case.patches),
            fluxes=self._fluxes,
        )

    def sweep(
        self,
        start: StateField,
        time: float,
        dt: float,
        orders: tuple[bool, ...],
        use_fallback: bool,
    ) -> Extremes:
        tracers, result = self._tracers, self._state.work
        for observer in self._observers:
            observer.begin_sweeps()
        self._walls.begin_sweeps()
        for number, x_first in enumerate(orders):
            self._rewind(keep=number == 1)
            end = result if number == len(orders) - 1 else self._other_order
            first, second = int(not x_first), int(x_first)
            unswept = self._frames.enter(start, first, time)
            self._along(first, unswept, None, self._between, time, dt, use_fallback)
            self._frames.after_sweep(self._between, first, is_second=False)
            self._along(second, self._between, unswept, end, time, dt, use_fallback)
            self._frames.after_sweep(end, second, is_second=True)
        if len(orders) == 2:
            if tracers:
                tracers.average(self._other_order.density, result.density)
            self._average(self._other_order, result)
        with self._changing_energy(result, by_swirl=False):
            self._walls.redistribute(dt / len(orders), result, tracers.values if tracers else None)
        self._frames.leave(result, time, dt)
        return self._state.extremes_of(result)

    # Several gases override the next four methods.

    def _rewind(self, keep: bool) -> None:
        if self._tracers:
            self._tracers.buffers.rewind(keep)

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
        """Sweep the whole grid, as if it had no bodies."""
        self._domain.ghosts.fill_along(axis, self._state.gas, source, marks, time)
        sweep = self._kernels.sweep_along_y if axis else self._kernels.sweep_along_x
        sweep(dt=dt, state=source, use_fallback=use_fallback, is_second=is_second, result=result)

    def _average(self, other: StateField, result: StateField) -> None:
        result.array += other.array
        result.array *= 0.5

    def _changing_energy(
        self, field: StateField, by_swirl: bool
    ) -> contextlib.AbstractContextManager[None]:
        """Return the block in which the swirl, or else the walls, may change the energy."""
        return contextlib.nullcontext()

    def _along(
        self,
        axis: int,
        source: StateField,
        unswept: StateField | None,
        result: StateField,
        time: float,
        dt: float,
        use_fallback: bool,
    ) -> None:
        """Take one sweep. A second sweep is also given the `unswept` state of the first."""
        scratch, is_second = self._state.scratch, unswept is not None
        marks = [scratch] * use_fallback + [self._shocks] * is_second
        self._sweep_grid(axis, source, result, marks, time, dt, use_fallback, is_second)
        walls = self._walls.along(axis)
        if walls:
            troubled = scratch if use_fallback else None
            walls.sweep(dt, source, troubled, self._shocks, unswept, result)
        if self._fluxes is None:
            return
        if walls:
            walls.replace_boundary_fluxes(self._fluxes)
        for observer in self._observers:
            duration = 0.5 * dt if self._case.scheme.symmetric else dt
            observer.add_sweep(axis, duration, source, self._fluxes)
        if self._tracers:
            self._tracers.advect(axis, dt, source.density, walls=walls)
        if self._tracers and self._case.has_swirl:
            with self._changing_energy(result, by_swirl=True):
                self._tracers.advect_swirl(axis, dt, source.density, None, result.energy)
