"""Splits a primitive state's motion into sound and incompressible flow, by projections.

A projection is a pressure solve with a step so long that the gas is incompressible.
"""

import math
from typing import NamedTuple

from gpueuler.backends.kernels import Kernels
from gpueuler.case.model import MethodDefault
from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import CellField
from gpueuler.methods.adaptive.low_mach.accuracy import SOLVE_ROUNDINGS, min_residual
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts, PressureSides
from gpueuler.methods.adaptive.low_mach.workspace import Workspace
from gpueuler.methods.adaptive.regime.variation import domain_crossing_time
from gpueuler.physics.gas import rho_c2
from gpueuler.physics.rigid_body import Pose
from gpueuler.pressure.equation import Equation, Residual, norm_about_mean
from gpueuler.pressure.solver import Solver

LONG_STEP = 1e3  # in acoustic crossing times of the domain
MEASURING_TOLERANCE, REMOVING_TOLERANCE = 3e-3, 1e-6  # relative to the initial residual
MEAN_TOLERANCE = 7.0  # relative to the residual's mean times sqrt(rounding)


class Motion(NamedTuple):
    """The energies of a flow, as mean squared speeds."""

    incompressible: float  # without any uniform stream that nothing obstructs
    sound: float
    in_pressure: float  # the potential part of the sound
    own_sound: float  # without what the sudden start of an inflow adds


class Projection(Component):
    """Measures or removes sound. It overwrites the workspace, so a start-up step must follow."""

    def __init__(
        self,
        domain: Domain,
        state: State,
        ghosts: LowMachGhosts,
        solver: Solver,
        kernels: Kernels,
        work: Workspace,
    ) -> None:
        super().__init__(domain, state)
        self._ghosts, self._solver, self._work = ghosts, solver, work
        self._tau = LONG_STEP * domain_crossing_time(domain.case, state.extremes.c_min)
        self._cells = domain.mesh.nx * domain.mesh.ny
        self._kernels = kernels.bind(
            tau=self._tau, state=state.primitive, pressure=work.pressure_1, inv_c2=work.inv_c2_1
        )

    def split(self, time: float) -> Motion:
        domain, gas, solver = self._domain, self._state.gas, self._solver
        self._ghosts.fill_state(self._state.primitive, time, is_impulsive=True)
        self._solve(time, of_advection=False)
        mass, *momenta, solenoidal, acoustic, _, _ = self._sums()
        own = acoustic
        if domain.sides.inflows:
            self._solve(time, of_advection=False, ignores_inflows=True)
            own = min(own, self._sums()[4])
        # The pressure of sound is what the incompressible flow does not need.
        self._solve(time, of_advection=True)
        imbalance, square = self._sums()[5:]
        if not solver.has_dirichlet:
            square -= imbalance**2 / (self._cells * solver.mean_weight)
        for axis, momentum in enumerate(momenta):
            if not domain.bodies and domain.sides.let_a_stream_pass(axis):
                solenoidal -= momentum**2 / mass
        in_pressure = rho_c2(gas, gas.p0) * max(square, 0.0) / mass
        solver.max_iterations = 0  # the summary counts only the solves of steps
        sound, own_sound = acoustic / mass + in_pressure, own / mass + in_pressure
        return Motion(max(solenoidal, 0.0) / mass, sound, in_pressure, own_sound)

    def remove_sound(self, time: float) -> None:
        """Make the velocity divergence-free, and consistent with the boundaries and the bodies.

        A step alone would damp the longest waves too slowly.
        """
        state, max_iterations = self._state, self._solver.max_iterations
        state.wait_for_reader()
        self._ghosts.fill_state(state.primitive, time, is_impulsive=True)
        self._solve(time, False, tolerance=self._tightened(REMOVING_TOLERANCE))
        self._kernels.project_velocities()
        if self._domain.bodies:
            self._domain.bodies.impose_absolute(state.primitive.velocity)
        state.take_new_values()
        self._ghosts.fill_state(state.primitive, time, is_impulsive=True)
        self._solver.max_iterations = max_iterations

    def impulse_of_start(self, time: float, pose: Pose) -> tuple[float, CellField]:
        """Return the pressure impulse when the grid suddenly takes the velocity of `pose`.

        The gas is at rest beforehand. The impulse is the returned duration times the pressure.
        """
        tolerance = self._tightened(MEASURING_TOLERANCE)
        self._solve(time, False, ignores_inflows=True, tolerance=tolerance, of_grid=pose)
        return self._tau, self._work.pressure_1

    def _tightened(self, tolerance: float) -> float:
        """Return `tolerance`, or the case's pressure.tolerance if that is smaller.

        The result is never below what rounding errors allow a solve to reach.
        """
        asked = self._case.pressure.tolerance
        tolerance = min(math.inf if type(asked) is MethodDefault else asked, tolerance)
        return max(tolerance, SOLVE_ROUNDINGS * self._backend.rounding)

    def _solve(
        self,
        time: float,
        of_advection: bool,
        ignores_inflows: bool = False,
        tolerance: float = MEASURING_TOLERANCE,
        of_grid: Pose | None = None,
    ) -> None:
        """Find the pressure that removes the divergence of u, given the boundaries' velocities.

        With `of_advection`, it removes that of u . grad u, given the boundaries' pressures. With
        `of_grid`, the gas is taken to be at rest, and the grid to move so.
        """
        work, kernels, tau, rounding = self._work, self._kernels, self._tau, self._backend.rounding
        gas, extremes, momentum = self._state.gas, self._state.extremes, work.solver_spare
        self._ghosts.table.at(time)
        if of_grid and self._domain.motion:
            self._domain.motion.store(of_grid)
        kernels.sound_source(tau=tau * of_advection, ignores_gas=bool(of_grid), momentum=momentum)
        self._ghosts.fill_momentum(momentum, work.inv_c2_1, is_impulsive=True)
        work.pressure_1.fill(0)
        work.eos_drift.fill(0)
        kernels.predict_fluxes(
            rhie_chow=0.0,
            second=False,
            momentum=momentum,
            fluxes=work.fluxes,
            flux_correction=work.fluxes,
            predicted=work.fluxes_1,
        )
        sides = PressureSides(
            tau, gas.p0, 0.0, True, of_advection, not of_advection, ignores_inflows
        )
        self._ghosts.fill_pressure(sides, work.fluxes_1.array, work.inv_c2_1, work.pressure_1)
        kernels.pressure_residual(
            lead=1.0,
            offset=0.0,
            lower=extremes.rho_min,
            upper=extremes.rho_max,
            earlier=work.pressure_1,
            eos_drift=work.eos_drift,
            are_stored=True,
            predicted=work.fluxes_1.array,
            has_guess=True,
            residual=work.residual_1,
        )
        _, _, total, square = self._backend.read_sums(4)
        mean = 0.0 if self._solver.has_dirichlet else total / self._cells
        norm = norm_about_mean(self._cells, mean, square / self._cells, rounding)
        of_mean = MEAN_TOLERANCE * math.sqrt(rounding * self._cells) * abs(mean)
        target = max(tolerance * norm, of_mean, min_residual(self._backend))
        k = tau**2 * rho_c2(gas, gas.p0)
        equation = Equation(k, work.inv_c2_1, extremes.rho_min, extremes.rho_max)
        residual = Residual(work.residual_1, norm, mean, 0.0, 0.0)
        self._solver.correct(equation, work.pressure_1, residual, target, work.solver_spare)
        self._ghosts.fill_pressure(sides, work.fluxes_1.array, work.inv_c2_1, work.pressure_1)

    def _sums(self) -> list[float]:
        has_reference = self._solver.has_dirichlet or self._domain.background.is_stratified
        self._kernels.sound_sums(level=0.0 if has_reference else self._state.extremes.q_min)
        return self._backend.read_sums(7)
