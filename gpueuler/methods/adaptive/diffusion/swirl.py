"""The viscous term of the swirl, which diffuses the angular velocity w / r."""

import math

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.kernel_types import DirichletRow
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.diffusion.tracers import MAX_STAGES, TOLERANCE
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import THETA, Stage
from gpueuler.methods.adaptive.terms.base import OptionalPart, StageTerm, Terms
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.storage import declare

EULER_RATE = 0.7  # one over the longest stable Euler step, relative to the fastest viscous decay


class SwirlViscosity(OptionalPart):
    """Diffuses the swirl by the methods that tracers use, with the operator's frozen viscosity."""

    _fields: DeviceArray = declare(count=3)  # w / r at the start, and two to work in

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.has_swirl and case.is_viscous

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._operator, self._tracers = terms.require(DiffusionOperator), terms.require(Tracers)
        self._kernels, self._stiff = self._operator.kernels, terms.stiff_solver

    def apply(
        self, dt: float, fraction: float, field: StateField, energy: CellField | None
    ) -> None:
        """Diffuse for `dt`, with the boundaries at that fraction of the operator's step.

        Any `energy` gains the heat. The kernel also reduces the largest change and size.
        """
        state = self._state
        matrix = self._stiff.systems[0].matrix
        swirl = self._tracers.writable()[-1]
        steps = math.ceil(dt * EULER_RATE * self._operator.viscous_rate) or 1
        is_mild = steps <= MAX_STAGES
        self._operator.sides.at(fraction)
        self._kernels.assemble_swirl_viscosity(
            dt=dt / steps if is_mild else THETA * dt,
            density=field.density,
            swirl=swirl,
            matrix=matrix,
            start=self._fields[0],
        )
        row = DirichletRow.FIXED_WEIGHTS + DirichletRow.FIXED_SWIRL
        self._kernels.close_diffusion_matrix(row=row, matrix=matrix)
        end = self._take_stages(matrix, steps) if is_mild else self._solve(matrix)
        if energy is not None:
            self._fill_ghosts(end, for_work=True)
        assert state.swirl is not None
        self._kernels.finish_swirl_viscosity(
            matrix=matrix,
            matrix_weight=steps if is_mild else 0.0,  # if it is stiff, its heat stays in its cell
            density=field.density,
            first=state.swirl,
            end=end,
            energy=energy,
            swirl=swirl,
        )

    def _take_stages(self, matrix: DeviceArray, steps: int) -> CellField:
        now = start = self._fields[0]
        for stage in range(steps + 1):
            result, fraction = self._fields[1 + stage % 2], (stage == steps) / (steps + 1)
            self._fill_ghosts(now)
            self._kernels.diffuse_by_matrix(
                matrix=matrix, fraction=fraction, start=start, x=now, result=result
            )
            now = result
        return now

    def _solve(self, matrix: DeviceArray) -> CellField:
        stiff = self._stiff
        start = self._fields[0]
        x = self._fields[1:2]
        residual = self._fields[2:]
        stiff.prepare(1)
        x[0] = start
        for lead in (0.0, 1 / THETA - 1):
            self._fill_ghosts(x[0])
            self._kernels.tracer_residual(
                matrix=matrix, lead=lead, start=start, x=x[0], residual=residual[0]
            )
            stiff.improve(x, residual, TOLERANCE)
            stiff.restore_total(0, x[0], stiff.total(residual[0]), by_scaling=False)
        return x[0]

    def _fill_ghosts(self, field: CellField, for_work: bool = False) -> None:
        self._kernels.fill_swirl_ghosts(for_work=for_work, field=field)
        self._domain.halos.begin(self._mesh, 1, field)


class LowMachSwirlViscosity(StageTerm):
    """Applies that for half a low-Mach step before advection, and for half a step after it."""

    _heating: CellField = declare()  # by dissipation; that of the first half stands for the step

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return SwirlViscosity.is_needed(case)

    @classmethod
    def adds_heat(cls, case: Case) -> bool:
        return True

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._viscosity = terms.require(SwirlViscosity)

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        if stage.is_first:
            self._heating.fill(0)
            self._viscosity.apply(0.5 * stage.step.dt, 0.25, self._state.primitive, self._heating)
            self._heating *= 2 / stage.step.dt
        sources.add_heating(self._heating)

    def accept(self, dt: float, p0_change: float, sources: StageSources) -> None:
        self._viscosity.apply(0.5 * dt, 0.75, self._state.primitive, None)
        change, largest = self._backend.read_maxima(2).tolist()
        sources.swirl_change = change, largest
