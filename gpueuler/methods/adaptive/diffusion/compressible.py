"""Diffusion in the compressible regime, in flux form.

It takes the second-order Runge-Kutta-Legendre method of Meyer, Balsara and Aslam (J. Comput. Phys.
257, 2014), whose stages grow as the root of the stiffness. Where they would be too many, the mean
free path is far longer than a cell, and it takes the implicit Euler method.
"""

import math
from collections.abc import Iterator

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Recurrence
from gpueuler.methods.adaptive.diffusion.implicit import ImplicitDiffusion
from gpueuler.methods.adaptive.diffusion.operator import MARGIN, DiffusionOperator

STIFF = 250.0  # the step times the fastest rate, at which there are 24 stages
TOLERANCE = 0.02


def _stages(stiffness: float, dt: float) -> Iterator[tuple[float, Recurrence]]:
    """For each, the share of the step at which it takes its rate, and its weights."""
    count = max(2, math.ceil(math.sqrt(2 * MARGIN * stiffness + 2.25) - 0.5))
    unit = 4 / (count**2 + count - 2)

    def b(j: int) -> float:
        return 1 / 3 if j < 2 else (j**2 + j - 2) / (2 * j * (j + 1))

    yield 0.0, Recurrence(0, 0, unit * dt / 3, 0)
    for j in range(2, count + 1):
        newer, older = (2 * j - 1) / j * b(j) / b(j - 1), (1 - j) / j * b(j) / b(j - 2)
        rate = newer * unit * dt
        yield (
            unit * b(j - 1) * j * (j - 1) / 2,
            Recurrence(newer, older, rate, (b(j - 1) - 1) * rate),
        )


def _durations(stages: list[Recurrence]) -> list[float]:
    """For how long the rate of each stage acts, in the result of them all."""
    reach = [0.0] * (len(stages) - 1) + [1.0]  # each stage's weight in that result
    for number in range(len(stages) - 1, 0, -1):
        reach[number - 1] += stages[number].newer * reach[number]
        if number > 1:
            reach[number - 2] += stages[number].older * reach[number]
    durations = [weight * stage.rate for weight, stage in zip(reach, stages, strict=True)]
    durations[0] += sum(
        weight * stage.first_rate for weight, stage in zip(reach, stages, strict=True)
    )
    return durations


class CompressibleDiffusion:
    """Diffuses a conserved state."""

    def __init__(
        self, flow: Flow, operator: DiffusionOperator, implicit: ImplicitDiffusion
    ) -> None:
        self._flow, self._operator, self._implicit = flow, operator, implicit
        self._kernels = flow.backend.kernels

    def prepare(self, state: DeviceArray, time: float, dt: float) -> bool:
        """Freeze the coefficients for that time. Returns whether it is stiff."""
        flow, operator = self._flow, self._operator
        operator.begin(time, dt)
        self._kernels.start_diffusion(
            grid=flow.grid,
            gas=flow.gas,
            d=operator.d,
            lead=0.5 * dt,
            state=state,
            heating=operator.heating,
            start=operator.known,
            frozen=operator.frozen,
        )
        operator.freeze()
        return operator.fastest * dt >= STIFF

    def diffuse(self, state: DeviceArray, dt: float) -> bool:
        """After `prepare`. Returns whether cut cells changed as fast as whole ones, and so have a
        defect."""
        flow, operator = self._flow, self._operator
        is_mild = operator.fastest * dt < STIFF
        end = self._take_stages(dt) if is_mild else self._solve(state, dt)
        self._kernels.end_diffusion(
            grid=flow.grid,
            gas=flow.gas,
            d=operator.d,
            dt=dt,
            end=end,
            heating=operator.heating,
            state=state,
        )
        return is_mild

    def _take_stages(self, dt: float) -> DeviceArray:
        flow, operator = self._flow, self._operator
        older = newer = operator.known
        stages = list(_stages(operator.fastest * dt, dt))
        durations = _durations([weights for _, weights in stages])
        for number, (share, weights) in enumerate(stages):
            operator.fill_ghosts(newer, share)
            operator.add_flows(newer, durations[number])
            result = operator.iterates[number % 2]
            self._kernels.diffuse(
                **operator.operands,
                weights=weights,
                is_first=number == 0,
                start=operator.known,
                newer=newer,
                older=older,
                first_rate=operator.rates,
                result=result,
            )
            older, newer = newer, result
        if flow.bodies and flow.case.is_viscous:
            flow.bodies.impose(newer[:2])
        return newer

    def _solve(self, state: DeviceArray, dt: float) -> DeviceArray:
        """The solves are inexact, so each total is then made what the boundaries have passed."""
        flow, operator, implicit = self._flow, self._operator, self._implicit
        operator.d.holds_energy, operator.d.has_true_volumes = False, True
        x, residual = operator.iterates
        x[...] = operator.known
        if flow.case.is_viscous:
            implicit.solve_velocities(dt, 1.0, TOLERANCE, x, residual)
            if flow.bodies:
                flow.bodies.impose(x[:2])
            for n in () if flow.bodies else (0, 1):
                implicit.stiff.balance(n, x[n], implicit.stiff.total(residual[n]), scales=False)
        self._kernels.find_known_temperature(
            grid=flow.grid,
            gas=flow.gas,
            d=operator.d,
            state=state,
            known=operator.known,
            solution=x,
        )
        implicit.solve_temperature(dt, 1.0, TOLERANCE, x, residual)
        operator.fill_ghosts(x, 1.0)
        self._kernels.sum_missing_energy(
            **operator.operands, dt=dt, state=state, solution=x, reduced=flow.backend.reduced
        )
        missing = sum(flow.backend.read_sums(2)) / operator.d.heat_capacity
        implicit.stiff.balance(0, x[2], missing, scales=True)
        operator.fill_ghosts(x, 1.0)
        operator.add_flows(x, dt)
        return x
