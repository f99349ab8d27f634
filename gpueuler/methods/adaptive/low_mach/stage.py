"""One implicit stage of the low-Mach regime, and the solve for its pressure."""

import dataclasses
import math
from typing import NamedTuple

from gpueuler.backends.replay import replayed
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.low_mach.accuracy import Accuracy
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts, PressureSides
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import isentropic_exponent, stiffness
from gpueuler.pressure.equation import Equation, Residual, Weights, norm_about_mean
from gpueuler.pressure.solver import Solver

MOST_PASSES = 12  # of the transform, which by then has reached rounding
STALLED = 0.5  # a pass that leaves this share of the residual has reached rounding too
MOST_P0_CHANGE = 0.1  # in a step, beyond which the series of P would fail


class Stage(NamedTuple):
    """The numbers of one implicit stage. A `p0_change` is the relative change of the thermodynamic
    pressure, in terms of P."""

    time: float  # at its end
    tau: float
    share: float  # of a usual step, that its step is
    starting: bool  # whether it meets a start that jars with its sides
    fresh: bool  # whether its step has no history
    likely_p0_change: float
    has_guess: bool  # whether its solve starts from one
    lead: float = 0.0  # see known_pressure in kernels/low_mach/correction.cu
    known_p0_change: float = 0.0  # the uniform part of the same
    thickening: float = 1.0  # the most by which drag multiplies the inertia


@dataclasses.dataclass(frozen=True)
class StagePlanes:
    """The planes of one solve."""

    pressure: DeviceArray  # the guess, which becomes the solution
    earlier: DeviceArray  # the first stage's pressure
    predicted: DeviceArray  # the fluxes before the pressure acts, or else the momentum
    are_stored: bool  # which of the two: see kernels/low_mach/fluxes.cuh
    inertia: DeviceArray
    discrepancy: DeviceArray
    residual: DeviceArray
    spare: DeviceArray  # a pair


class StageSolver:
    """Solves a stage's pressure equation, as exactly as the flow needs."""

    def __init__(self, flow: Flow, ghosts: LowMachGhosts, weights: Weights) -> None:
        self._backend = flow.backend
        self._flow, self._ghosts, self._weights = flow, ghosts, weights
        self.solver = Solver(
            ghosts.solver_mesh,
            flow.backend,
            flow.ghosts,
            ghosts.table.values,
            weights,
            flow.bodies,
            flow.sealed,
            ghosts.has_mixed_side,
        )
        self._cells = flow.mesh.nx * flow.mesh.ny
        # In a closed domain the divergences sum to zero, but for rounding that dwarfs mach^2.
        self._finds_p0 = not self.solver.has_dirichlet and (
            flow.case.heats or not ghosts.mesh.closed
        )
        self._mean_volume = 1.0
        # A side's conditions and a force act through the guess's residual.
        self._always_guesses = not ghosts.mesh.closed or bool(weights["variant"])
        self.needs_guess = True  # whether one like the last solve does
        self.follow_background()

    @property
    def _has_weights(self) -> bool:
        """Whether the cells differ in theirs."""
        return bool(self._flow.background.is_layered or self._flow.bodies or self._flow.mesh.metric)

    def follow_background(self) -> None:
        background = self._flow.background
        if self._has_weights:
            self.solver.set_layers(background.weight, background.inertia)
            self._mean_volume = float((background.rows.volume * self.solver.row_shares).mean())

    def solve(self, stage: Stage, extremes: Extremes, planes: StagePlanes) -> float:
        """Turn the guess into the solution, with ghosts. Return the change of the thermodynamic
        pressure, which is kept apart: at low Mach number it would drown the variation's digits."""
        flow, (level, held_change) = self._flow, self._ghosts.held_level(stage.time)
        p0_change = held_change if self.solver.has_dirichlet else stage.likely_p0_change
        if abs(p0_change) > MOST_P0_CHANGE:
            raise StageFailed(flow.state)
        self._ghosts.table.at(stage.time)
        sides = PressureSides(stage.tau, level, p0_change, stage.starting)
        fill = self._ghosts.fill_pressure
        if flow.sealed:
            flow.sealed.centre(planes.pressure)
        if stage.has_guess:
            fill(sides, planes.predicted, planes.inertia, planes.pressure)
        equation, residual, source = self._measure(stage, extremes, p0_change, planes)
        # Here a wrong change of p0 leaves a residual that is no constant.
        if self._finds_p0 and self._has_weights:
            p0_change += self._further_change(residual)
            equation, residual, source = self._measure(stage, extremes, p0_change, planes)
        accuracy = Accuracy(flow, extremes, stage.tau, stage.share, self.solver.is_irregular)
        target = accuracy.target(residual.norm, source, stage.fresh)
        self.needs_guess = self._always_guesses or accuracy.needs_guess(
            self.solver.left_by_transform(equation), source
        )
        for passes_left in range(MOST_PASSES, -1, -1):
            left = self.solver.correct(equation, planes.pressure, residual, target, planes.spare)
            fill(sides, planes.predicted, planes.inertia, planes.pressure)
            if left <= target or not passes_left:
                break
            before, stage = residual.norm, stage._replace(has_guess=True)
            equation, residual, _ = self._measure(stage, extremes, p0_change, planes)
            if residual.norm > STALLED * before:
                break
        return p0_change + self._further_change(residual) if self._finds_p0 else p0_change

    def _further_change(self, residual: Residual) -> float:
        return (residual.mean - (residual.solution_mean - residual.guess_mean)) / self._mean_volume

    def _measure(
        self, stage: Stage, extremes: Extremes, p0_change: float, planes: StagePlanes
    ) -> tuple[Equation, Residual, float]:
        """The equation, the guess's residual, and the norm that this would have without a guess."""
        flow, gas = self._flow, self._flow.gas
        level = (1 + p0_change) ** isentropic_exponent(gas)
        least = extremes.rho_min * (1 + p0_change) / (level + extremes.q_max / gas.p0)
        most = (
            stage.thickening
            * extremes.rho_max
            * (1 + p0_change)
            / (level + extremes.q_min / gas.p0)
        )
        offset = stage.known_p0_change - p0_change
        self._find_residual(stage, offset, least, most, planes)
        if flow.sealed:
            flow.sealed.deflate(planes.residual, stage.tau, planes.discrepancy)
            self._find_residual(stage, offset, least, most, planes)
        known, guess, total, square, source, beyond = flow.backend.read_sums(6)
        cells = self._cells
        mean = 0.0 if self.solver.has_dirichlet else total / cells
        if not math.isfinite(square + beyond) or abs(mean) > MOST_P0_CHANGE * self._mean_volume:
            raise StageFailed(flow.state)
        norm, widening = (
            norm_about_mean(cells, mean, square / cells, flow.backend.rounding),
            1 + beyond ** (1 / 8),
        )
        equation = Equation(
            stage.tau**2 * stiffness(gas, gas.p0), planes.inertia, least / widening, most * widening
        )
        return (
            equation,
            Residual(planes.residual, norm, mean, guess / cells, known / cells, stage.has_guess),
            math.sqrt(source),
        )

    @replayed
    def _find_residual(
        self, stage: Stage, offset: float, least: float, most: float, planes: StagePlanes
    ) -> None:
        flow = self._flow
        flow.backend.kernels.pressure_residual(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            tau=stage.tau,
            lead=stage.lead,
            offset=offset,
            least=least,
            most=most,
            state=flow.state,
            earlier=planes.earlier,
            discrepancy=planes.discrepancy,
            are_stored=planes.are_stored,
            predicted=planes.predicted,
            has_guess=stage.has_guess,
            pressure=planes.pressure,
            inertia=planes.inertia,
            residual=planes.residual,
            reduced=flow.backend.reduced,
        )
