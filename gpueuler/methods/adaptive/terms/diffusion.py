"""Viscosity, conduction and mixing, by super-time-stepping: the second-order Runge-Kutta-Legendre
method of Meyer, Balsara and Aslam (J. Comput. Phys. 257, 2014)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from gpueuler.backends.structs import Diffusive, Recurrence
from gpueuler.boundaries.diffusive import DiffusiveSides
from gpueuler.case.formula import Formula
from gpueuler.case.staged import Staged, constants_of
from gpueuler.errors import RunError
from gpueuler.flow.sparse import Stencil
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray, cells_of
from gpueuler.methods.adaptive.bodies.heat import wall_conduction
from gpueuler.physics.gas import enthalpy, internal_energy

TEMPERATURE, VISCOSITY, CONDUCTIVITY = 2, 3, 4  # of the frozen planes in kernels/terms/diffusion.cu
MARGIN = 1.15  # on the fastest rate, since at its limit the method would not damp


class Diffused(NamedTuple):
    """The result of one step of diffusion."""

    rates: DeviceArray  # the mean accelerations and heating, valid until the next diffusion
    velocity_change: float  # the largest that nothing balanced
    temperature_change: float
    hottest: float
    coldest: float


def longest_for(stages: int) -> float:
    """The stable step, times the fastest rate of decay."""
    return (stages**2 + stages - 2) / (2 * MARGIN)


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


class Diffusion:
    """The diffusion of momentum and heat, in either regime."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self.sides = flow, DiffusiveSides(flow.mesh, flow.backend, flow.sides)
        case, backend, shape = flow.case, flow.backend, flow.mesh.shape
        self._start, self._first_rate, *self._iterates = (
            backend.zeros((3, *shape)) for _ in range(4)
        )
        self._frozen = backend.zeros((5, *shape))
        # At low Mach number, the rates of all else. With them a steady state is one at any step.
        self._drift = backend.zeros((3, *shape))
        self.heating = backend.zeros(shape)  # the mean in the last step, which its user keeps here
        self._formulas: dict[int, Staged] = {}
        constants = constants_of(case)
        for plane, value in (
            (VISCOSITY, case.gas.viscosity),
            (CONDUCTIVITY, case.gas.conductivity),
        ):
            if isinstance(value, Formula):
                self._formulas[plane] = Staged(
                    value,
                    "temperature",
                    lambda part: float(part(constants.__getitem__)),
                    backend.array_function,
                    constants,
                )
            else:
                self._frozen[plane].fill(value)
        self.fastest = 0.0  # the rate of decay, as last found
        self._conduction: Stencil | None = None
        self.body_temperatures: list[float] = []
        if flow.bodies:
            self._conduction, self.body_temperatures = wall_conduction(flow, flow.bodies)

    def planes(self) -> dict[str, DeviceArray]:
        drift = () if self._flow.conserved else self._drift
        return {"diffusive_heating": self.heating} | {
            f"drift_{n}": plane for n, plane in enumerate(drift)
        }

    def forget(self) -> None:
        self._drift.fill(0)
        self.heating.fill(0)

    def _diffusive(self) -> Diffusive:
        flow, case = self._flow, self._flow.case
        capacity = (internal_energy if flow.conserved else enthalpy)(flow.gas, case.gas.constant)
        return Diffusive(
            case.gas.constant,
            capacity,
            case.gas.mixing,
            flow.conserved,
            bool(flow.bodies),
        )

    def freeze(self, state: DeviceArray, time: float, dt: float) -> None:
        """Find the coefficients for a step, and from them `fastest`."""
        flow, kernels, d, frozen = (
            self._flow,
            self._flow.backend.kernels,
            self._diffusive(),
            self._frozen,
        )
        kernels.start_diffusion(
            grid=flow.grid,
            gas=flow.gas,
            d=d,
            lead=0.5 * dt,
            state=state,
            drift=self._drift,
            heating=self.heating,
            start=self._start,
            frozen=frozen,
        )
        self.sides.span(time, dt)
        self._fill_ghosts(d, frozen[:3], 0.5, is_frozen=True)
        flow.halos.finish()
        padded = cells_of(flow.grid, frozen, 1)
        for plane, formula in self._formulas.items():
            padded[plane] = formula(padded[TEMPERATURE])
            self.sides.move_to_faces(padded[plane])
        kernels.fastest_diffusion(
            grid=flow.grid, gas=flow.gas, d=d, frozen=frozen, reduced=flow.backend.reduced
        )
        self.fastest, wrong = flow.backend.read_maxima(2).tolist()
        if wrong:
            raise RunError(
                "gas.viscosity or gas.conductivity is negative, or no number, at a temperature "
                "of the flow"
            )

    def diffuse(self, state: DeviceArray, time: float, dt: float) -> Diffused:
        """Diffuse for a step. A conserved state is changed; a primitive one is not."""
        self.freeze(state, time, dt)
        flow, kernels, d = self._flow, self._flow.backend.kernels, self._diffusive()
        older = newer = self._start
        self._impose_on_bodies(newer)
        stages = list(_stages(self.fastest * dt, dt))
        durations = _durations([weights for _, weights in stages]) if flow.patch_flows else []
        for number, (share, weights) in enumerate(stages):
            self._fill_ghosts(d, newer, share, is_frozen=False)
            if flow.patch_flows:
                kernels.add_diffusive_flows(
                    grid=flow.grid,
                    gas=flow.gas,
                    d=d,
                    dt=durations[number],
                    cuts=flow.cuts["cuts"],
                    frozen=self._frozen,
                    planes=newer,
                    flows=flow.patch_flows.of_diffusion,
                )
            result = self._iterates[number % 2]
            kernels.diffuse(
                grid=flow.grid,
                gas=flow.gas,
                d=d,
                weights=weights,
                is_first=number == 0,
                cuts=flow.cuts["cuts"],
                frozen=self._frozen,
                drift=self._drift,
                start=self._start,
                newer=newer,
                older=older,
                first_rate=self._first_rate,
                result=result,
            )
            if self._conduction:
                self._conduction.launch(
                    kernels.conduct_from_walls,
                    newer,
                    gas=flow.gas,
                    d=d,
                    dt=weights.rate,
                    is_first=number == 0,
                    frozen=self._frozen,
                    first_rate=self._first_rate,
                    result=result,
                )
            self._impose_on_bodies(result)
            older, newer = newer, result
        kernels.end_diffusion(
            grid=flow.grid,
            gas=flow.gas,
            d=d,
            dt=dt,
            cuts=flow.cuts["cuts"],
            frozen=self._frozen,
            drift=self._drift,
            start=self._start,
            end=newer,
            state=state,
            reduced=flow.backend.reduced,
        )
        velocity, temperature, hottest, less_cold = flow.backend.read_maxima(4).tolist()
        return Diffused(newer, velocity, temperature, hottest, -less_cold)

    def find_drift(self, dt: float) -> None:
        """Find the rates of all else, after the low-Mach step that the last diffusion was for."""
        flow = self._flow
        flow.backend.kernels.find_drift(
            grid=flow.grid,
            gas=flow.gas,
            d=self._diffusive(),
            dt=dt,
            state=flow.state,
            start=self._start,
            drift=self._drift,
        )

    def _impose_on_bodies(self, planes: DeviceArray) -> None:
        if self._flow.bodies and self._flow.case.is_viscous:
            self._flow.bodies.impose(planes[:2])

    def _fill_ghosts(
        self, d: Diffusive, planes: DeviceArray, share: float, is_frozen: bool
    ) -> None:
        flow = self._flow
        flow.backend.kernels.fill_diffusion_ghosts(
            grid=flow.grid,
            gas=flow.gas,
            d=d,
            is_frozen=is_frozen,
            dirichlet=self.sides.given(share),
            planes=planes,
        )
        flow.halos.begin(flow.mesh, 1, planes)
