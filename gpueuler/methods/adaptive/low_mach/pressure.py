"""The pressure solve of one low-Mach stage."""

import math

from gpueuler.backends.kernels import Kernels
from gpueuler.flow import Component, Domain, StageFailed, State
from gpueuler.grid.fields import CellField, DeviceArray, VectorField
from gpueuler.methods.adaptive.low_mach.accuracy import Accuracy
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts, PressureSides
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.low_mach.stage_offset import StageOffset
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import isentropic_exponent, rho_c2
from gpueuler.pressure.equation import Equation, Residual, norm_about_mean
from gpueuler.pressure.solver import Solver

MAX_PASSES = 12  # of the transform solver, which by then has reached rounding
STALLED = 0.5  # a pass that leaves this fraction of the residual has reached rounding too
MAX_P0_CHANGE = 0.1  # in one step; beyond it the series for P would fail


class StageSolver(Component):
    """Solves  P' - tau^2 div(c^2 grad P') = source,  as accurately as the flow needs."""

    def __init__(
        self,
        domain: Domain,
        state: State,
        ghosts: LowMachGhosts,
        kernels: Kernels,
        has_heat: bool,
        has_force: bool,
    ) -> None:
        """`kernels` have the step's variant and force."""
        super().__init__(domain, state)
        self._ghosts, self._kernels, is_closed = ghosts, kernels, ghosts.mesh.closed
        mesh, bodies, mixed = ghosts.solver_mesh, domain.bodies, ghosts.has_mixed_side
        bound = kernels.bind(sides=ghosts.table.values)
        self.solver = Solver(
            mesh, domain.backend, domain.ghosts, bound, bodies, state.sealed, mixed
        )
        iterates = domain.case.diffuses or self.solver.is_irregular
        self.offset = StageOffset(domain, state) if iterates else None
        self._cells, self._mean_rho_theta = domain.mesh.nx * domain.mesh.ny, 1.0
        # In a closed, unheated domain p0 is constant. Rounding in the sums would dwarf mach^2.
        self._finds_p0 = not self.solver.has_dirichlet and (has_heat or not is_closed)
        # Boundary conditions and forces enter through the residual of the guess.
        self._always_needs_guess = not is_closed or has_force or bool(domain.bodies)
        self.needs_guess = True  # whether a solve like the last one does
        self.use_new_background()

    @property
    def _has_weights(self) -> bool:
        """Whether the diagonal term has different weights in different cells."""
        domain = self._domain
        return bool(domain.background.is_stratified or domain.bodies or domain.mesh.metric)

    def use_new_background(self) -> None:
        background = self._domain.background
        if self._has_weights:
            self.solver.set_row_coefficients(background.weight, background.inv_c2)
            weighted = background.rows.rho_theta * self.solver.row_fractions
            self._mean_rho_theta = float(weighted.mean())

    def solve(
        self,
        stage: Stage,
        predicted: DeviceArray,
        first_pressure: CellField,
        spare: VectorField,
        extremes: Extremes,
        drag_factor: float,
    ) -> float:
        """Turn the guess in `stage.fields.pressure` into the solution, with its ghost cells.

        Return the change of the thermodynamic pressure. That is kept apart because, at low Mach
        number, it would swamp the digits of the variation.
        """
        fields, solver, sealed = stage.fields, self.solver, self._state.sealed
        if self.offset:
            self.offset.improve_guess(stage)
        p0, dirichlet_change = self._ghosts.dirichlet_p0(stage.time)
        p0_change = dirichlet_change if solver.has_dirichlet else stage.expected_p0_change
        if abs(p0_change) > MAX_P0_CHANGE:
            raise StageFailed(self._state.current)
        self._ghosts.table.at(stage.time)
        sides = PressureSides(stage.tau, p0, p0_change, stage.is_impulsive)
        if sealed:
            sealed.remove_means(fields.pressure)
        if stage.has_guess:
            self._ghosts.fill_pressure(sides, predicted, fields.inv_c2, fields.pressure)

        def measure(has_guess: bool) -> tuple[Equation, Residual, float]:
            bounds = self._inv_c2_bounds(extremes, p0_change, drag_factor)
            return self._residual(stage, predicted, first_pressure, p0_change, bounds, has_guess)

        equation, residual, source = measure(stage.has_guess)
        if self._finds_p0 and self._has_weights:  # a wrong p0 then leaves more than a constant
            p0_change += self._further_p0_change(residual)
            equation, residual, source = measure(stage.has_guess)
        accuracy = Accuracy(self._domain, self._state, extremes, stage, solver.is_irregular)
        target = accuracy.target(residual.norm, source, stage.is_startup)
        share_left = solver.left_by_transform(equation)
        self.needs_guess = self._always_needs_guess or accuracy.needs_guess(share_left, source)
        for passes_left in range(MAX_PASSES, -1, -1):
            left = solver.correct(equation, fields.pressure, residual, target, spare)
            self._ghosts.fill_pressure(sides, predicted, fields.inv_c2, fields.pressure)
            if left <= target or not passes_left:
                break
            before = residual.norm
            equation, residual, _ = measure(True)
            if residual.norm > STALLED * before:
                break
        if self.offset and not stage.is_first:
            self.offset.learn(stage)
        return p0_change + self._further_p0_change(residual) if self._finds_p0 else p0_change

    def _further_p0_change(self, residual: Residual) -> float:
        """Return the change of p0 that makes the equation's sum over the domain hold."""
        mean_correction = residual.solution_mean - residual.guess_mean
        return (residual.mean - mean_correction) / self._mean_rho_theta

    def _inv_c2_bounds(
        self, extremes: Extremes, p0_change: float, drag_factor: float
    ) -> tuple[float, float]:
        """Return the expected bounds on rho p0 / p, from the extremes at the start of the step."""
        gas = self._state.gas
        p = (1 + p0_change) ** isentropic_exponent(gas)
        return (
            extremes.rho_min * (1 + p0_change) / (p + extremes.q_max / gas.p0),
            drag_factor * extremes.rho_max * (1 + p0_change) / (p + extremes.q_min / gas.p0),
        )

    def _residual(
        self,
        stage: Stage,
        predicted: DeviceArray,
        first_pressure: CellField,
        p0_change: float,
        bounds: tuple[float, float],
        has_guess: bool,
    ) -> tuple[Equation, Residual, float]:
        """Return the equation, the guess's residual, and that residual's norm without a guess."""
        fields, gas, sealed, cells = stage.fields, self._state.gas, self._state.sealed, self._cells
        for is_last in (False, True) if sealed else (True,):
            self._kernels.pressure_residual(
                tau=stage.tau,
                lead=stage.lead,
                offset=stage.known_p0_change - p0_change,
                lower=bounds[0],
                upper=bounds[1],
                state=self._state.primitive,
                earlier=first_pressure,
                eos_drift=fields.eos_drift,
                are_stored=predicted is not fields.momentum.array,
                predicted=predicted,
                has_guess=has_guess,
                pressure=fields.pressure,
                inv_c2=fields.inv_c2,
                residual=fields.residual,
            )
            if sealed and not is_last:
                sealed.make_solvable(fields.residual, stage.tau, fields.eos_drift)
        known, guess, total, square, source, beyond_bounds = self._backend.read_sums(6)
        mean = 0.0 if self.solver.has_dirichlet else total / cells
        changes_p0_too_much = abs(mean) > MAX_P0_CHANGE * self._mean_rho_theta
        if not math.isfinite(square + beyond_bounds) or changes_p0_too_much:
            raise StageFailed(self._state.current)
        norm = norm_about_mean(cells, mean, square / cells, self._backend.rounding)
        widening = 1 + beyond_bounds ** (1 / 8)  # an 8-norm, which bounds the largest excess
        k = stage.tau**2 * rho_c2(gas, gas.p0)
        equation = Equation(k, fields.inv_c2, bounds[0] / widening, bounds[1] * widening)
        residual = Residual(fields.residual, norm, mean, guess / cells, known / cells, has_guess)
        return equation, residual, math.sqrt(source)
