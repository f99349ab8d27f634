"""The last part of a low-Mach step, which stores the new state or refuses it."""

import math

from gpueuler.backends.replay import replayed
from gpueuler.flow.loads import end_loads
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Gas, StepCoefficients
from gpueuler.methods.adaptive.bodies.low_mach import LowMachWalls
from gpueuler.methods.adaptive.low_mach.ghosts import ALONG_X, ALONG_Y, LowMachGhosts
from gpueuler.methods.adaptive.low_mach.planes import Part, StepPlanes
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.low_mach.step_size import OUTRUN
from gpueuler.methods.adaptive.terms.low_mach import LowMachTerms
from gpueuler.methods.adaptive.terms.tracers import Tracers
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.physics.gas import pressure_change, stiffness
from gpueuler.pressure.equation import Weights


class StepEnd:
    """Moves the remainder of the mass, settles the walls, and lets every term accept the step."""

    def __init__(
        self,
        flow: Flow,
        ghosts: LowMachGhosts,
        terms: LowMachTerms | None,
        tracers: Tracers | None,
        walls: LowMachWalls | None,
        weights: Weights,
        pool: StepPlanes,
        has_dirichlet: bool,
    ) -> None:
        self._backend = flow.backend
        self._flow, self._ghosts, self._kernels = flow, ghosts, flow.backend.kernels
        self._terms, self._tracers, self._walls = terms, tracers, walls
        self._weights, self._pool, self._has_dirichlet = weights, pool, has_dirichlet
        self._diffusion = terms.diffusion if terms else None
        # Otherwise only `finish_step` needs the remainder, and it adds the last term itself.
        self.reads_remainder = bool(tracers or flow.patch_flows)

    def _next_gas(self, stage: Stage, p0_change: float) -> Gas:
        """The gas, with a p0 that has taken up the change of the thermodynamic pressure."""
        gas = Gas.from_buffer_copy(self._flow.gas)
        if self._has_dirichlet:
            gas.p0 = self._ghosts.held_level(stage.time)[0]
        elif self._terms and self._terms.expansion and self._ghosts.mesh.closed:
            gas.p0 += gas.p0 * self._terms.expansion.closed_gain(stage.known_p0_change, p0_change)
        else:
            gas.p0 += gas.p0 * pressure_change(gas, p0_change)
        return gas

    def _add_last_flows(
        self, flows: DeviceArray, step: StepCoefficients, gas: Gas, p0_change: float
    ) -> None:
        """What crosses the sides beyond advection: the remainder of the mass, and the pressure."""
        flow, planes = self._flow, self._pool.during(Part.FINISH)
        self._kernels.add_advected_flows(
            grid=flow.grid,
            axes=ALONG_X | ALONG_Y,
            dt=step.tau,
            weight=1.0,
            is_limited=False,
            **flow.cuts,
            fluxes=planes.remainder,
            advected=planes.advected,
            volume=planes.advected_volume,
            flows=flows,
        )
        self._kernels.add_pressure_flows(
            grid=flow.grid,
            gas=gas,
            layers=flow.background.table,
            dt=step.dt,
            gravity=flow.case.source.gravity,
            p0_change=p0_change,
            **flow.cuts,
            state=flow.state,
            pressure=planes.second_pressure,
            flows=flows,
        )

    @replayed
    def _store_state(
        self, step: StepCoefficients, stage: Stage, gas: Gas, p0_change: float, guesses: bool
    ) -> None:
        flow, planes = self._flow, self._pool.during(Part.FINISH)
        self._ghosts.fill_bodies(planes.advected[1:])
        self._kernels.finish_step(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            next_gas=gas,
            step=step,
            lead=stage.lead,
            p0_change=p0_change,
            offset=stage.known_p0_change - p0_change,
            state=flow.state,
            advected=planes.advected,
            fluxes=planes.fluxes,
            lacking=0.0 if self.reads_remainder else 1 + p0_change,
            remainder=planes.remainder,
            advected_volume=planes.advected_volume,
            earlier=planes.first_pressure,
            pressure=planes.second_pressure,
            discrepancy=planes.discrepancy,
            guesses=guesses,
            pressure_rate=planes.next_pressure_rate,
            next_volume=planes.next_volume,
            result=planes.next_state,
            reduced=flow.backend.reduced,
        )

    def finish(
        self, step: StepCoefficients, stage: Stage, p0_change: float, guesses: bool
    ) -> tuple[float, float]:
        """Store the new state, and what the next step needs if it `guesses`. Return the cells that
        the fastest face crosses in unit time, and the greatest Mach number."""
        flow, planes, gas = (
            self._flow,
            self._pool.during(Part.FINISH),
            self._next_gas(stage, p0_change),
        )
        if self._tracers:
            self._tracers.move_remainder(
                step.tau,
                planes.fluxes,
                planes.remainder,
                planes.advected[0],
                planes.advected_volume,
            )
        if flow.patch_flows:
            self._add_last_flows(flow.patch_flows.of_transport, step, gas, p0_change)
        self._store_state(step, stage, gas, p0_change, guesses)
        reduced = flow.backend.read_maxima(EXTREMES + 3)
        extremes, (*face_rates, dynamic_pressure) = (
            Extremes.of(reduced[:EXTREMES]),
            reduced[EXTREMES:].tolist(),
        )
        if self._walls and not extremes.unphysical:
            unheated = self._diffusion.unheated if self._diffusion else None
            expansion = self._terms.expansion if self._terms else None
            self._walls.level(step, p0_change, expansion, planes.next_volume)
            self._walls.settle(gas, p0_change, planes.next_state, planes.next_volume, unheated)
            extremes = flow.extremes_of(planes.next_state, gas=gas)
        # A flow that starts from rest can outrun the step that was chosen for it.
        if extremes.unphysical or step.dt * max(face_rates) > OUTRUN:
            raise StageFailed(planes.next_state)
        if self._walls:
            self._walls.accept(gas)
        flow.gas.p0 = gas.p0
        flow.accept(0, extremes)
        if self._walls:
            forces = self._terms.forces if self._terms else None
            end_loads(flow, step.dt, forces.accelerations(stage.time) if forces else None)
        if self._has_dirichlet:
            flow.ghosts.lag.follow(flow.gas, self._ghosts.table.values, flow.state, False, step.dt)
        if self._terms:
            self._terms.accept(step.dt, p0_change)
        if self._tracers:
            self._tracers.accept(step.dt)
        return max(face_rates), math.sqrt(
            dynamic_pressure / stiffness(gas, gas.p0 + extremes.q_min)
        )
