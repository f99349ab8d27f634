"""Splits a primitive state's motion into sound and incompressible flow."""

import math
from types import SimpleNamespace
from typing import NamedTuple

from gpueuler.case.model import MethodDefault
from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.low_mach.accuracy import SOLVE_ROUNDINGS, least_residual
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts, PressureSides
from gpueuler.methods.adaptive.regime.choice import sound_crossing
from gpueuler.physics.gas import stiffness
from gpueuler.pressure.equation import Equation, Residual, Weights, norm_about_mean
from gpueuler.pressure.solver import Solver

LONG_STEP = 1e3  # crossings of the domain by sound, over which the gas is as good as incompressible
TO_MEASURE, TO_REMOVE = 3e-3, 1e-6  # the shares of its residual that a solve may leave
OF_MEAN = 7.0  # the same of its mean, over the root of the rounding


class Motion(NamedTuple):
    """The energies of a flow, as mean squared speeds."""

    incompressible: float  # less any uniform stream that nothing stands in the way of
    sound: float
    in_pressure: float  # that part of the sound
    own_sound: float  # without what inflows add by starting at once


class MotionSplitter:
    """Measures or removes sound by projections, which spoil the planes of a step's first solve."""

    def __init__(
        self,
        flow: Flow,
        ghosts: LowMachGhosts,
        solver: Solver,
        weights: Weights,
        planes: SimpleNamespace,
    ) -> None:
        self._flow, self._ghosts, self._solver, self._weights, self._planes = (
            flow,
            ghosts,
            solver,
            weights,
            planes,
        )
        self._tau = LONG_STEP * sound_crossing(flow.case, flow.extremes.c_min)
        self._cells = flow.mesh.nx * flow.mesh.ny

    def split(self, time: float) -> Motion:
        flow, solver = self._flow, self._solver
        self._ghosts.fill_state(flow.state, time, starting=True)
        self._project(time, advecting=False)
        mass, *momenta, stays, goes, _, _ = self._sums()
        own = goes
        if flow.sides.inflows:
            self._project(time, advecting=False, ignores_inflows=True)
            own = min(own, self._sums()[4])
        self._project(time, advecting=True)
        imbalance, square = self._sums()[5:]
        if not solver.has_dirichlet:
            square -= imbalance**2 / (self._cells * solver.mean_weight)
        for axis, momentum in enumerate(momenta):
            if not flow.bodies and flow.sides.let_a_stream_pass(axis):
                stays -= momentum**2 / mass
        in_pressure = stiffness(flow.gas, flow.gas.p0) * max(square, 0.0) / mass
        solver.most_iterations = 0  # these solves were no step's
        return Motion(
            max(stays, 0.0) / mass, goes / mass + in_pressure, in_pressure, own / mass + in_pressure
        )

    def remove_sound(self, time: float) -> None:
        """Give the state the velocities that its sides and bodies would, were sound infinitely
        quick. A step alone would leave the longest waves ringing."""
        flow, planes, most_iterations = self._flow, self._planes, self._solver.most_iterations
        flow.wait_for_reader()
        self._ghosts.fill_state(flow.state, time, starting=True)
        asked = flow.case.pressure.tolerance
        tolerance = TO_REMOVE if type(asked) is MethodDefault else min(asked, TO_REMOVE)
        self._project(
            time, advecting=False, tolerance=max(tolerance, SOLVE_ROUNDINGS * flow.backend.rounding)
        )
        flow.backend.kernels.project_velocities(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            tau=self._tau,
            pressure=planes.first_pressure,
            inertia=planes.first_inertia,
            state=flow.state,
        )
        self._ghosts.fill_bodies(flow.state[1:3])
        flow.take_new_values()
        self._ghosts.fill_state(flow.state, time, starting=True)
        self._solver.most_iterations = most_iterations

    def _project(
        self,
        time: float,
        advecting: bool,
        ignores_inflows: bool = False,
        tolerance: float = TO_MEASURE,
    ) -> None:
        """Find the pressure that takes the divergence out of the velocities, given the sides' own;
        or if `advecting`, out of their advection, given the sides' pressures."""
        flow, planes, tau, extremes = self._flow, self._planes, self._tau, self._flow.extremes
        kernels = flow.backend.kernels
        pressure, inertia, momentum = planes.first_pressure, planes.first_inertia, planes.spare
        kernels.sound_source(
            grid=flow.grid,
            **self._weights,
            tau=tau * advecting,
            state=flow.state,
            momentum=momentum,
            inertia=inertia,
        )
        self._ghosts.fill_momentum(momentum, inertia, starting=True)
        for plane in (pressure, planes.discrepancy):
            plane.fill(0)
        kernels.predict_fluxes(
            grid=flow.grid,
            **self._weights,
            kept=0.0,
            second=False,
            momentum=momentum,
            fluxes=planes.fluxes,
            remainder=planes.fluxes,
            predicted=planes.first_fluxes,
        )
        self._ghosts.table.at(time)
        sides = PressureSides(
            tau=tau,
            level=flow.gas.p0,
            p0_change=0.0,
            starting=True,
            of_pressures=advecting,
            of_velocities=not advecting,
            ignores_inflows=ignores_inflows,
        )
        self._ghosts.fill_pressure(sides, planes.first_fluxes, inertia, pressure)
        kernels.pressure_residual(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            tau=tau,
            lead=1.0,
            offset=0.0,
            least=extremes.rho_min,
            most=extremes.rho_max,
            state=flow.state,
            earlier=pressure,
            discrepancy=planes.discrepancy,
            are_stored=True,
            predicted=planes.first_fluxes,
            has_guess=True,
            pressure=pressure,
            inertia=inertia,
            residual=planes.residual,
            reduced=flow.backend.reduced,
        )
        _, _, total, square = flow.backend.read_sums(4)
        mean = 0.0 if self._solver.has_dirichlet else total / self._cells
        residual = Residual(
            planes.residual,
            norm_about_mean(self._cells, mean, square / self._cells, flow.backend.rounding),
            mean,
            0.0,
            0.0,
        )
        target = max(
            tolerance * residual.norm,
            OF_MEAN * math.sqrt(flow.backend.rounding * self._cells) * abs(mean),
            least_residual(flow),
        )
        equation = Equation(
            tau**2 * stiffness(flow.gas, flow.gas.p0), inertia, extremes.rho_min, extremes.rho_max
        )
        self._solver.correct(equation, pressure, residual, target, planes.spare)
        self._ghosts.fill_pressure(sides, planes.first_fluxes, inertia, pressure)

    def _sums(self) -> list[float]:
        flow, has_level = self._flow, self._solver.has_dirichlet or self._flow.background.is_layered
        flow.backend.kernels.sound_sums(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            tau=self._tau,
            level=0.0 if has_level else flow.extremes.q_min,
            state=flow.state,
            pressure=self._planes.first_pressure,
            inertia=self._planes.first_inertia,
            reduced=flow.backend.reduced,
        )
        return flow.backend.read_sums(7)
