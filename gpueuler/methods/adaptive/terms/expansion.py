"""Thermal expansion in the low-Mach regime:  P_t + div(Phi) = P (gamma - 1) Q / (gamma p).

Q is the heating of all other terms. The source of P enters each stage's pressure equation through
the field `eos_drift`.
"""

import math

import numpy as np

from gpueuler.bodies.sealed import SealedRegions
from gpueuler.flow import Domain, StageFailed, State
from gpueuler.grid.fields import AdvectedField, CellField
from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.base import StageTerm, Terms
from gpueuler.physics.gas import gruneisen, isentropic_exponent
from gpueuler.storage import declare

# A cell's relative expansion in one step: the aim, and the limits in a normal and a start-up step.
TARGET_EXPANSION, MAX_EXPANSION, MAX_STARTUP_EXPANSION = 0.05, 0.2, 0.005


class Expansion(StageTerm):
    """Turns a stage's heating into a source of P."""

    restart_name = "low_mach.expansion"
    _first: CellField = declare()  # the source in the first stage
    _latest: CellField = declare(restart=True)  # that in the last second stage
    _normalised_heating: CellField = declare(when=lambda case: case.obstacles, lazy=True)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._max_rate = 0.0
        self._p0_factors = [1.0, 1.0]  # by which each stage's source allows for its change of p0

    def begin_step(self, first: Stage, sources: StageSources) -> None:
        if first.is_startup:
            self._latest.fill(0)  # since the fluxes start without it
        sources.last_expansion = self._latest

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        step, fields, heating = stage.step, stage.fields, sources.heating
        if heating is not None and self._state.sealed:
            self._normalised_heating[...] = heating
            heating = self._normalised_heating
            heating *= self._state.sealed.per_scale
        both = self._first, self._latest
        source, earlier = both if stage.is_first else both[::-1]
        self._kernels.find_expansion(
            p0_change=stage.expected_p0_change,
            state=self._state.primitive,
            heating=sources.diffusive_heating,
            given=heating,
            other=sources.expansion,
            earlier_weight=step.rhie_chow if stage.is_first else 1.0,
            earlier=earlier,
            eos_drift=fields.eos_drift,
            expansion=source,
        )
        self._max_rate = float(self._backend.read_maxima(1)[0])
        factor = (1 + stage.expected_p0_change) ** -gruneisen(self._state.gas)
        self._p0_factors[not stage.is_first] = factor
        limit = MAX_STARTUP_EXPANSION if stage.is_startup else MAX_EXPANSION
        if self._max_rate * step.dt > limit:
            raise StageFailed(self._state.current)
        if not stage.is_first:
            chi = fields.advected.chi
            self._kernels.expand(dt=step.tau, expansion=source, chi=chi, rho_theta=fields.rho_theta)
        elif fields.chi is not None:  # which was predicted with the earlier source
            self._kernels.replace_expansion(
                tau=step.tau,
                earlier=earlier,
                expansion=source,
                rho_theta=fields.rho_theta,
                chi=fields.chi,
            )

    def apply_first_rates(self, dt: float, advected: AdvectedField, rho_theta: CellField) -> None:
        self._kernels.expand(dt=dt, expansion=self._first, chi=advected.chi, rho_theta=rho_theta)

    def accept(self, dt: float, p0_change: float, sources: StageSources) -> None:
        self._latest *= 1 / (1 + p0_change)  # P is now measured from the new p0
        self.max_step = TARGET_EXPANSION / self._max_rate if self._max_rate else math.inf

    def closed_box_gain(self, known_p0_change: float, p0_change: float) -> float:
        """Return the relative rise of p0 in a closed box. That is linear in the heat, unlike P."""
        first, second = self._p0_factors
        changes = known_p0_change / first + (p0_change - known_p0_change) / second
        return isentropic_exponent(self._state.gas) * changes

    def sealed_gains(
        self, sealed: SealedRegions, step: StepCoefficients
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each sealed region's relative rise of P, and its value at a fixed p0."""
        first = (step.dt - step.tau) * sealed.mean_rates(self._first)
        second = step.tau * sealed.mean_rates(self._latest)
        return first + second, first / self._p0_factors[0] + second / self._p0_factors[1]
