"""Splits a primitive state's motion into sound and slow flow. Energies are mean squared speeds."""

import math
from typing import NamedTuple

from gpueuler.background import Medium
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray, Side
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.regime.choice import sound_crossing
from gpueuler.pressure.solver import Equation, Residual, Solver


class Motion(NamedTuple):
    incompressible: float  # less any uniform stream that nothing stands in the way of
    sound: float
    in_pressure: float  # that part of the sound


def split_motion(
    flow: Flow,
    sides: LowMachGhosts,
    solver: Solver,
    medium: Medium,
    time: float,
    fluxes: DeviceArray,
    spare_fluxes: DeviceArray,
) -> Motion:
    """The fluxes, the work state and the scratch plane are spoilt."""
    gas, extremes, cells = flow.gas, flow.extremes, flow.mesh.nx * flow.mesh.ny
    kernels, grid, work, inertia = (
        flow.backend.kernels,
        flow.grid,
        flow.work_states[0],
        flow.scratch,
    )
    tau = 1e3 * sound_crossing(flow.case, extremes.c_min)
    equation = Equation(
        tau**2 * gas.gamma * gas.p0 / gas.mach2, inertia, extremes.rho_min, extremes.rho_max
    )

    def sums_after_solve(advecting: bool) -> list[float]:
        pressure, residual = work[3], work[2]
        kernels.sound_source(
            grid=grid,
            **medium,
            tau=tau * advecting,
            state=flow.state,
            momentum=work[:2],
            inertia=inertia,
        )
        sides.fill_momentum(work[:2], inertia, starting=True)
        pressure.fill(0)
        spare_fluxes.fill(0)
        kernels.predict_fluxes(
            grid=grid,
            **medium,
            kept=0.0,
            second=False,
            momentum=work[:2],
            fluxes=spare_fluxes,
            mid_fluxes=fluxes,
        )
        fill = sides.probe_filler(time, tau, fluxes, inertia, holding=advecting)
        fill(pressure)
        kernels.pressure_residual(
            grid=grid,
            **medium,
            gas=gas,
            tau=tau,
            lead=1.0,
            offset=0.0,
            least=extremes.rho_min,
            most=extremes.rho_max,
            state=flow.state,
            earlier=pressure,
            discrepancy=spare_fluxes[0],
            fluxes=fluxes,
            pressure=pressure,
            inertia=inertia,
            residual=residual,
            reduced=flow.backend.reduced,
        )
        _, _, total, square = flow.backend.read_sums(4)
        mean = 0.0 if solver.has_dirichlet else total / cells
        norm = math.sqrt(max(square - cells * mean**2, 1e-15 * square))
        target = max(3e-3 * norm, 1e-7 * math.sqrt(square), 1e-100)
        solver.correct(
            equation, pressure, Residual(residual, norm, mean, 0.0, 0.0), target, work[:2]
        )
        fill(pressure)
        kernels.sound_sums(
            grid=grid,
            **medium,
            gas=gas,
            tau=tau,
            level=0.0 if solver.has_dirichlet or flow.background.is_layered else extremes.q_min,
            state=flow.state,
            pressure=pressure,
            inertia=inertia,
            reduced=flow.backend.reduced,
        )
        return flow.backend.read_sums(7)

    sides.fill_state(flow.state, time, starting=True)
    mass, *momenta, stays, goes, _, _ = sums_after_solve(advecting=False)
    imbalance, square = sums_after_solve(advecting=True)[5:]
    if not solver.has_dirichlet:
        square -= imbalance**2 / (cells * solver.mean_weight)
    for axis, momentum in enumerate(momenta):
        if not flow.bodies and set(flow.mesh.sides[2 * axis :][:2]) <= {Side.PERIODIC, Side.FREE}:
            stays -= momentum**2 / mass
    in_pressure = gas.gamma * gas.p0 / gas.mach2 * max(square, 0.0) / mass
    solver.most_iterations = 0  # these solves were no step's
    return Motion(max(stays, 0.0) / mass, goes / mass + in_pressure, in_pressure)
