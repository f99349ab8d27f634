"""One step of the compressible regime: a sweep along each axis, with split terms around them."""

import math
from typing import Any

from gpueuler.flow import Component, Domain, StageFailed, State
from gpueuler.flow.measurements import edge_states
from gpueuler.grid.fields import StateField
from gpueuler.methods.adaptive.bodies.compressible import compressible_walls
from gpueuler.methods.adaptive.compressible.sweeps import FusedSweeps, SeparateSweeps
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.gases.energy import GasEnergy, changing_energy
from gpueuler.methods.adaptive.gases.sweeps import GasSweeps
from gpueuler.methods.adaptive.motion.free_body import FreeBody
from gpueuler.methods.adaptive.motion.step_motion import step_motion
from gpueuler.methods.adaptive.terms.base import HalfStep, Terms
from gpueuler.methods.adaptive.terms.formulas import SourceFormulas
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.physics.extremes import Extremes
from gpueuler.storage import declare

REJECTION_FACTOR = 1.1  # a step that ends with so many times the case's CFL number is taken again


class CompressibleStepper(Component):
    """Takes compressible steps."""

    # What the split terms make of the state before the sweeps. The state itself must stay intact.
    _split_state: StateField = declare(lazy=True)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state)
        self._terms, self._observers = terms.split_terms(), terms.loads.observers
        self._tracers, self._diffusion = terms.get(Tracers), terms.get(DiffusionOperator)
        self._accelerations = terms.get(SourceFormulas) if domain.case.source.acceleration else None
        self._walls = compressible_walls(domain, state, terms)
        self._motion, self._body = step_motion(domain, terms), terms.get(FreeBody)
        self._sweeps: SeparateSweeps | FusedSweeps = FusedSweeps(domain, state)
        self._energy, gases = terms.get(GasEnergy), domain.case.gases
        if gases:
            self._sweeps = GasSweeps(domain, state, terms, self._walls)
        elif SeparateSweeps.is_needed(domain.case):
            self._sweeps = SeparateSweeps(
                domain, state, self._tracers, self._walls, self._observers
            )
        self._buffers = [part.buffers for part in (self._tracers, self._energy) if part]
        # The extremes have the first gas's gamma, but sound may be as fast as with the largest.
        self._slowing = (gases.gammas[0] / max(gases.gammas)) ** 0.5 if gases else 1.0
        self._x_first = True  # the order alternates, which makes the splitting of second order
        terms.registry.register("compressible", self)

    def save(self) -> dict[str, Any]:
        return {"x_first": self._x_first}

    def load(self, saved: dict[str, Any]) -> None:
        self._x_first = saved["x_first"]

    def enter(self, time: float) -> None:
        """Take over the state, which is converted to conserved form."""
        sides = self._domain.sides
        # With a zero gradient, the gas that imposed inflows deliver would pile up. So free sides
        # take the gas that is beside them now as their far field.
        if sides.free and sides.imposed:
            sides.set_far_field(edge_states(self._domain, self._state), self._state.gas.p0)
        self._state.set_form(conserved=True)
        if self._diffusion:
            self._diffusion.heating.fill(0)

    @property
    def parity(self) -> int | None:
        """The errors of the two orders of sweeps cancel after an even number of steps."""
        return None if self._case.scheme.symmetric else int(not self._x_first)

    def max_step(self, time: float) -> float:
        rules = self._case.time
        of_springs = self._body.max_step() if self._body else math.inf
        of_sound = rules.cfl * self._slowing * self._state.acoustic_time(time)
        return min(of_sound, rules.max_dt or math.inf, of_springs)

    def advance(self, time: float, dt: float) -> None:
        state, domain, half = self._state, self._domain, 0.5 * dt
        start, result = state.conserved, state.work
        self._motion.begin_step(time, dt)
        for observer in self._observers:
            observer.begin_step(time, dt)
        if self._tracers:
            self._tracers.begin_step(time, dt, domain.ghosts.table)
        if self._energy:
            self._energy.begin_step()

        # 1. The first half of the split terms.
        if self._terms:
            start = self._split_state
            start.array[...] = state.conserved.array
            self._motion.at(time)
        for term in self._terms:
            with changing_energy(self._energy, start, term.sets_pressure):
                term.apply(start, HalfStep(time, half, is_first=True))
        for buffers in self._buffers:
            buffers.begin_sweeps()

        # 2. The sweeps. They are first tried without the fallback, which is seldom needed.
        extremes = self._sweep(start, time, dt, use_fallback=False)
        if extremes.unphysical:
            extremes = self._sweep_with_fallback(start, time, dt)

        # 3. The second half of the split terms.
        for buffers in self._buffers:
            buffers.end_sweeps()
        for term in reversed(self._terms):
            with changing_energy(self._energy, result, term.sets_pressure):
                term.apply(result, HalfStep(time + half, half, is_first=False))
        if self._terms:
            extremes = state.extremes_of(result)

        # 4. The waves from a discontinuity can outrun the step that was chosen before they existed.
        crossing_time = self._mesh.crossing_time(extremes.x_signal, extremes.y_signal)
        max_cfl = max(1.0, REJECTION_FACTOR * self._case.time.cfl)
        if extremes.unphysical or dt > max_cfl * self._slowing * crossing_time:
            raise StageFailed(result)
        state.accept(result, extremes)
        self._walls.add_to_forces(time, dt)
        for observer in self._observers:
            formulas = self._accelerations if domain.bodies else None
            given = formulas.at(time + 0.75 * dt) if formulas else None
            observer.end_step(dt, given.acceleration if given else None, self._x_first)
        self._motion.end_step(time, dt)
        if domain.sides.open:
            ghosts = domain.ghosts
            ghosts.relaxation.relax(state.gas, ghosts.table.values, state.conserved, True, dt)
        if self._tracers:
            self._tracers.accept(dt)
        if self._energy:
            self._energy.accept()
        self._x_first = not self._x_first

    def _sweep(self, start: StateField, time: float, dt: float, use_fallback: bool) -> Extremes:
        orders = (True, False) if self._case.scheme.symmetric else (self._x_first,)
        return self._sweeps.sweep(start, time + 0.5 * dt, dt, orders, use_fallback)

    def _sweep_with_fallback(self, start: StateField, time: float, dt: float) -> Extremes:
        """Redo the faces of troubled cells at first order (MOOD), until no new cell is troubled."""
        state = self._state
        state.scratch.fill(0)
        while True:
            self._kernels.mark_troubled_cells(state=state.work, troubled=state.scratch)
            if not self._backend.read_maxima(1)[0]:
                raise StageFailed(state.work)
            extremes = self._sweep(start, time, dt, use_fallback=True)
            if not extremes.unphysical:
                return extremes
