"""One implicit stage of the low-Mach regime, and how exactly it is solved."""

import math
from typing import NamedTuple

from gpueuler.background import Medium
from gpueuler.case.model import MethodDefault
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.physics.extremes import Extremes
from gpueuler.pressure.solver import Equation, Residual, Solver

# A solve leaves at most these shares of its guess's residual, and of the residual with no guess.
OF_GUESS, OF_SOURCE = 0.06, 0.01
OF_START = 1e-8  # a start's residual may be far larger than the flow's own
# The residual is also an error of the density. Its norm stays within the first of these, plus the
# second for each cell, times the spread that the entropy has anyway.
STRAY_VOLUME, STRAY_SHARE = 3e-7, 1e-5
STRAY_AT_BODIES = 10  # times the first, since no transform is exact there
MOST_PASSES = 12  # of the transform, which by then has reached rounding
MOST_P0_CHANGE = 0.1  # of P in a step, beyond which its series would fail


class Stage(NamedTuple):
    time: float  # at its end
    tau: float
    share: float  # of a usual step, that its step is
    starting: bool  # whether it meets a start that jars with its sides
    fresh: bool  # whether its step has no history
    lead: float  # see known_pressure in kernels/low_mach/correction.cu
    known_p0_change: float  # the uniform part of the same
    likely_p0_change: float
    earlier: DeviceArray
    discrepancy: DeviceArray
    fluxes: DeviceArray
    inertia: DeviceArray


class StageSolver:
    def __init__(self, flow: Flow, sides: LowMachGhosts, medium: Medium) -> None:
        self._flow, self._sides, self._medium = flow, sides, medium
        self.solver = Solver(sides.solver_mesh, flow.backend, flow.boundaries, medium, flow.bodies)
        self._cells = flow.mesh.nx * flow.mesh.ny
        # In a closed domain the divergences sum to zero, but for rounding that dwarfs mach^2.
        self._finds_p0_change = not self.solver.has_dirichlet and (
            flow.case.heats or not sides.mesh.closed
        )
        self._mean_volume = 1.0
        self.follow_background()

    def follow_background(self) -> None:
        background = self._flow.background
        if background.is_layered or self._flow.bodies:
            self.solver.set_layers(background.weight, background.inertia)
            self._mean_volume = float((background.rows.volume * self.solver.row_shares).mean())

    def solve(
        self,
        stage: Stage,
        extremes: Extremes,
        pressure: DeviceArray,
        residual: DeviceArray,
        spare: DeviceArray,
    ) -> float:
        """Turn the guess in `pressure` into the solution, with ghosts. Return the uniform p0_change of
        P, which is kept apart: at low Mach number it would drown the variation's digits."""
        flow, held = self._flow, self.solver.has_dirichlet
        p0_change = self._sides.held_level(stage.time)[1] if held else stage.likely_p0_change
        if abs(p0_change) > MOST_P0_CHANGE:
            raise StageFailed(flow.state)
        fill = self._sides.pressure_filler(
            stage.time, stage.tau, p0_change, stage.starting, stage.fluxes, stage.inertia
        )
        fill(pressure)
        equation, miss, source = self._measure(stage, extremes, p0_change, pressure, residual)
        # Here a wrong p0_change leaves a residual that is no constant.
        if self._finds_p0_change and (flow.background.is_layered or flow.bodies):
            p0_change += self._further_p0_change(miss)
            equation, miss, source = self._measure(stage, extremes, p0_change, pressure, residual)
        target = self._target(stage, extremes, miss.norm, source)
        for passes_left in range(MOST_PASSES, -1, -1):
            left = self.solver.correct(equation, pressure, miss, target, spare)
            fill(pressure)
            if left <= target or not passes_left:
                break
            before = miss.norm
            equation, miss, _ = self._measure(stage, extremes, p0_change, pressure, residual)
            if miss.norm > 0.5 * before:  # only rounding is left
                break
        return p0_change + self._further_p0_change(miss) if self._finds_p0_change else p0_change

    def _further_p0_change(self, miss: Residual) -> float:
        return (miss.mean - (miss.solution_mean - miss.guess_mean)) / self._mean_volume

    def _measure(
        self,
        stage: Stage,
        extremes: Extremes,
        p0_change: float,
        pressure: DeviceArray,
        residual: DeviceArray,
    ) -> tuple[Equation, Residual, float]:
        """With the norm that the residual would have without a guess."""
        flow, gas = self._flow, self._flow.gas
        level = (1 + p0_change) ** gas.gamma
        least = extremes.rho_min * (1 + p0_change) / (level + extremes.q_max / gas.p0)
        most = extremes.rho_max * (1 + p0_change) / (level + extremes.q_min / gas.p0)
        flow.backend.kernels.pressure_residual(
            grid=flow.grid,
            **self._medium,
            gas=gas,
            tau=stage.tau,
            lead=stage.lead,
            offset=stage.known_p0_change - p0_change,
            least=least,
            most=most,
            state=flow.state,
            earlier=stage.earlier,
            discrepancy=stage.discrepancy,
            fluxes=stage.fluxes,
            pressure=pressure,
            inertia=stage.inertia,
            residual=residual,
            reduced=flow.backend.reduced,
        )
        *sums, beyond = flow.backend.read_sums(6)
        known, guess, mean, square, source = (total / self._cells for total in sums)
        mean = 0.0 if self.solver.has_dirichlet else mean
        if not math.isfinite(square + beyond) or abs(mean) > MOST_P0_CHANGE * self._mean_volume:
            raise StageFailed(flow.state)
        # Where the mean is most of the residual, rounding hides the rest.
        norm = math.sqrt(self._cells * max(square - mean**2, 1e-15 * square))
        widening, k = 1 + beyond ** (1 / 8), stage.tau**2 * gas.gamma * gas.p0 / gas.mach2
        equation = Equation(k, stage.inertia, least / widening, most * widening)
        return (
            equation,
            Residual(residual, norm, mean, guess, known),
            math.sqrt(self._cells * source),
        )

    def _target(self, stage: Stage, extremes: Extremes, norm: float, source: float) -> float:
        flow, gas, root_cells = self._flow, self._flow.gas, math.sqrt(self._cells)
        pressures = math.log1p((extremes.q_max - extremes.q_min) / (gas.p0 + extremes.q_min))
        spread = math.log(extremes.rho_max / extremes.rho_min) - pressures / gas.gamma
        stray = STRAY_VOLUME * (STRAY_AT_BODIES if flow.bodies else 1)
        stray += STRAY_SHARE * root_cells * min(max(spread, 0.0), 1.0)
        stray *= stage.share**2  # its rate lasts for a usual step, and so do those of the next ones
        target = OF_START * norm if stage.fresh else min(OF_GUESS * norm, OF_SOURCE * source, stray)
        if type(flow.case.pressure.tolerance) is not MethodDefault:
            target = min(target, flow.case.pressure.tolerance * min(norm, source))
        # Below the rounding of the fluxes a residual means nothing, and its square may underflow.
        rounding = 2e-16 * stage.tau / flow.crossing_time(*extremes.speeds)
        return max(target, 1e-14 * norm, root_cells * max(rounding, 1e-100))
