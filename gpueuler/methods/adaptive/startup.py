"""What the default method derives from the initial state, and how a resumed run gets it back.

That is the hydrostatic background, the pressures of sealed regions, and what the boundary
conditions take from the gas beside them.
"""

import warnings
from typing import Any

import numpy as np

from gpueuler.boundaries.cautions import cautions
from gpueuler.case.airfoil_resolution import unresolved_airfoils
from gpueuler.case.model import SWIRL
from gpueuler.case.source_sampling import unresolved_sources
from gpueuler.flow import Component, Domain, State
from gpueuler.flow.initial import fit_background
from gpueuler.flow.measurements import edge_states, max_swirl, reset_relaxation
from gpueuler.flow.rounding import InitialRanges
from gpueuler.methods.adaptive.regime.sound_from_terms import wall_contrast
from gpueuler.methods.adaptive.regime.variation import Variation, acoustic_ratio
from gpueuler.physics.gas import largest_impedance
from gpueuler.restart import Registry

# The limits of a slow start, whose inflows are imposed. What an inflow means is released behaviour,
# so these stay as they are even if the limits of the regimes change.
SLOW_PRESSURE_VARIATION, SLOW_MACH = 0.1, 0.3


def warn(domain: Domain, message: str) -> None:
    if message and domain.mesh.rank == 0:
        warnings.warn(message, stacklevel=3)


class BoundaryState(Component):
    """What the boundary conditions remember of the flow."""

    def save(self) -> dict[str, Any]:
        sides, relaxation = self._domain.sides, self._domain.ghosts.relaxation
        relaxed = relaxation.save() if sides.any_fixes_pressure else None
        return sides.save() | {"relaxed_velocity": relaxed}

    def load(self, saved: dict[str, Any]) -> None:
        """Restore it. An entry that is None is derived from the present state, as at a start."""
        sides, relaxation, gas = self._domain.sides, self._domain.ghosts.relaxation, self._state.gas
        if sides.given or sides.free:
            beside = edge_states(self._domain, self._state, with_tracers=True)
            sides.take_initial_state(beside, gas)
            if saved["continuation"] is None:
                sides.continue_pressures()
            sides.load(saved, gas.p0)
            if saved["drives"] is None:
                sides.find_driving_outlets()
            if saved["relaxed_velocity"] is None:
                reset_relaxation(self._domain, self._state)
            else:
                relaxation.load(saved["relaxed_velocity"])
        sides.impose(saved["is_slow_start"])

    def derive(self) -> None:
        derived = dict.fromkeys(("continuation", "drives", "relaxed_velocity"))
        self.load(derived | {"ambient": {}, "far_field": {}, "starts": {}, "is_slow_start": False})


def derive_boundaries(domain: Domain, state: State) -> None:
    """Fit the background to the state, and give the boundaries what they take from it."""
    if domain.case.source.gravity:
        fit_background(domain, state)
    state.fit_sealed_pressures()
    BoundaryState(domain, state).derive()


def derive_from_initial_state(domain: Domain, state: State, ranges: InitialRanges) -> float:
    """Set up a new run, and warn of doubtful boundaries. Return the state's `acoustic_ratio`."""
    case, sides, impedance = domain.case, domain.sides, ranges.impedance
    if case.source.gravity:
        lowest = state.gas.p0 + state.extremes.q_min
        if not 0.5 * lowest <= state.gas.p0 <= 2 * lowest:  # the top's pressure needs its digits
            state.move_p0(lowest)
    derive_boundaries(domain, state)
    if case.source.gravity:
        rho, q = np.array(state.extremes.rho_max), np.array(state.extremes.q_max)
        impedance = largest_impedance(state.gas, rho, q)

    ratio = 0.0
    if case.time.acoustic_cfl is None:
        balance_error = domain.background.balance_error * state.gas.p0
        ratio = acoustic_ratio(state.extremes, impedance, balance_error, max_swirl(domain, state))
    as_given = sides.include_in(state.extremes, state.gas, 0.0, False)
    pressure = Variation.of(sides, as_given, state.gas.p0).pressure
    mach = max(as_given.speeds) / as_given.c_min
    compressibility = max(pressure / SLOW_PRESSURE_VARIATION, mach / SLOW_MACH, ratio)
    sides.impose(compressibility <= 1)
    of_airfoils = unresolved_airfoils(case) if case.obstacles else ()
    for caution in dict.fromkeys([*cautions(case, sides, compressibility), *of_airfoils]):
        warn(domain, caution)
    with domain.backend.ranks.together():
        for caution in (
            unresolved_sources(case, _typical_gas(domain, state)) if domain.mesh.rank == 0 else ()
        ):
            warn(domain, caution)
    return ratio


def _typical_gas(domain: Domain, state: State) -> dict[str, float]:
    """Return values of the flow's own size, which differ so that no source vanishes by chance."""
    case, extremes = domain.case, state.extremes_with_sides(0.0)
    speed, p = max(*extremes.speeds, 1e-3 * extremes.c_min), state.gas.p0 + extremes.q_max
    temperature = 1.1 * p / (case.gas.constant * extremes.rho_min)
    gas = {
        "rho": extremes.rho_max,
        "u": speed,
        "v": 0.7 * speed,
        "p": p,
        "temperature": temperature,
    }
    return gas | {SWIRL: 0.4 * speed} | dict.fromkeys(case.tracers, 0.37)


def register_derived_state(
    domain: Domain, state: State, registry: Registry, prefix: str = ""
) -> bool:
    """Register all that. Return False if the sealed regions' pressures had to be fitted anew."""
    if domain.case.source.gravity:
        registry.register(f"{prefix}background", domain.background)
    if state.sealed:
        registry.register(f"{prefix}sealed_regions", state.sealed)
    state.update_extremes()
    was_known = not state.sealed or state.sealed.is_known
    if not was_known and not state.is_conserved:
        state.fit_sealed_pressures()
    registry.register(f"{prefix}boundaries", BoundaryState(domain, state))
    return was_known


def warn_of_float32(
    domain: Domain, state: State, ranges: InitialRanges, variation: Variation
) -> None:
    """Warn of disturbances in the initial state that are too faint for float32."""
    blocks = domain.bodies.geometry.cut_cells.blocks_of_rows() if domain.bodies else ()
    solid_fraction = 1 - min((fractions.min() for _, fractions in blocks), default=1.0)
    acoustic_mach = max(variation.mach, variation.pressure) * state.is_conserved
    contrast = wall_contrast(domain, state)
    for message in ranges.float32_warnings(domain.case, acoustic_mach, contrast, solid_fraction):
        warn(domain, message)
