"""The diffusion of momentum and heat, with its coefficients frozen for a step."""

from typing import TypedDict

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.boundaries.diffusive import DiffusiveSides
from gpueuler.case.formula import Formula
from gpueuler.case.staged import Staged, constants_of
from gpueuler.errors import RunError
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Diffusive, Frozen, Gas, Grid
from gpueuler.physics.gas import enthalpy, internal_energy

MARGIN = 1.15  # on the fastest rate of decay, for what changes within a step
MOST_DECAYS = 1e17  # the fastest rate times the run's length, beyond which rounding would rule


class Operands(TypedDict):
    """The arguments from which a kernel makes the operator."""

    grid: Grid
    gas: Gas
    d: Diffusive
    cuts: DeviceArray
    conductors: DeviceArray
    frozen: DeviceArray


def refuse_if_absurd(flow: Flow, rate: float, *keys: str) -> None:
    """`rate` is the fastest decay that those keys of [gas] make."""
    if rate * flow.case.time.end > MOST_DECAYS:
        named = " or ".join(f"gas.{key}" for key in keys if getattr(flow.case.gas, key))
        raise RunError(
            f"{named} is too great: it evens a cell out {rate * flow.case.time.end:.1e} times in "
            f"this run, and the limit is {MOST_DECAYS:g}; check its units"
        )


class DiffusionOperator:
    """The frozen planes, the boundary conditions, and the planes that either regime works in."""

    def __init__(self, flow: Flow) -> None:
        self._backend = flow.backend
        self._flow, self.sides = flow, DiffusiveSides(flow.mesh, flow.backend, flow.sides)
        case, backend, shape = flow.case, flow.backend, flow.mesh.shape
        self.known, self.rates, *self.iterates = (backend.zeros((3, *shape)) for _ in range(4))
        self.frozen, self.heating = (
            backend.zeros((Frozen.PER_LEVEL + bool(flow.sealed), *shape)),
            backend.zeros(shape),
        )
        self._formulas: dict[Frozen, Staged] = {}
        constants, uniform = constants_of(case), {}

        def fixed(formula: Formula) -> float:
            with np.errstate(all="ignore"):  # `freeze` reports what is no number
                return float(formula(constants.__getitem__))

        for plane in (Frozen.VISCOSITY, Frozen.CONDUCTIVITY):
            value = getattr(case.gas, plane.name.lower())
            if isinstance(value, Formula) and "temperature" in value.names:
                self._formulas[plane] = Staged(value, "temperature", fixed, backend.array_function)
            else:
                uniform[plane] = fixed(value) if isinstance(value, Formula) else value
                self.frozen[plane].fill(uniform[plane])
        self.viscous_rate = self.thermal_rate = 0.0  # the fastest decays, as last found
        self.d = Diffusive(
            constant=case.gas.constant,
            mixing=case.gas.mixing,
            is_cut=bool(flow.bodies),
            has_conductors=bool(flow.conductors),
            slides=bool(flow.bodies and flow.bodies.slides),
        )
        if not (self._formulas or case.gas.mixing or flow.bodies):
            self.d.viscosity, self.d.conductivity = uniform.values()
            self.d.is_plain = True
        self.operands = Operands(
            grid=flow.grid,
            gas=flow.gas,
            d=self.d,
            cuts=flow.cuts["cuts"],
            conductors=flow.conductors.planes if flow.conductors else flow.scratch,
            frozen=self.frozen,
        )

    @property
    def fastest(self) -> float:
        return max(self.viscous_rate, self.thermal_rate, 1e-300)

    def begin(self, time: float, dt: float) -> None:
        """Start a step of the flow's regime."""
        flow, law = self._flow, internal_energy if self._flow.conserved else enthalpy
        self.d.heat_capacity = law(flow.gas, flow.case.gas.constant)
        self.d.holds_energy, self.d.has_true_volumes = flow.conserved, False
        self.d.is_levelled = bool(flow.sealed and flow.sealed.is_applied)
        if flow.sealed and self.d.is_levelled:
            self.frozen[Frozen.PER_LEVEL] = flow.sealed.per_level
        self.sides.span(time, dt)

    def freeze(self) -> None:
        """Find the coefficients and the fastest rates, once the cells have their frozen state."""
        flow, frozen = self._flow, self.frozen
        self.fill_ghosts(flow.backend.part_of(frozen, 0, 3), 0.5, is_frozen=True)
        for plane, formula in self._formulas.items():
            flow.halos.finish()
            padded = cells_of(flow.grid, frozen, 1)
            padded[plane] = formula(padded[Frozen.TEMPERATURE])
            self.sides.move_to_faces(padded[plane])
        self._find_fastest()
        self.viscous_rate, self.thermal_rate, wrong = flow.backend.read_maxima(3).tolist()
        if wrong:
            raise RunError(
                "gas.viscosity or gas.conductivity is negative, or no number, at a temperature "
                "of the flow"
            )
        refuse_if_absurd(flow, self.viscous_rate, "viscosity", "mixing")
        refuse_if_absurd(flow, self.thermal_rate, "conductivity", "mixing")

    @replayed
    def _find_fastest(self) -> None:
        flow, backend = self._flow, self._backend
        backend.kernels.fastest_diffusion(
            grid=flow.grid, gas=flow.gas, d=self.d, frozen=self.frozen, reduced=backend.reduced
        )

    def fill_ghosts(
        self, planes: DeviceArray, share: float, is_frozen: bool = False, of_given: float = 1.0
    ) -> None:
        """At that share of the step. Without `of_given`, every wall is at rest and at zero."""
        self.sides.given(share)
        self.fill_ghosts_as_given(planes, is_frozen, of_given)

    @replayed
    def fill_ghosts_as_given(self, planes: DeviceArray, is_frozen: bool, of_given: float) -> None:
        """The same, with the sides as they were last given."""
        flow = self._flow
        if flow.bodies and flow.case.is_viscous and not is_frozen:
            flow.bodies.impose(planes[:2], of_given)
        flow.backend.kernels.fill_diffusion_ghosts(
            grid=flow.grid,
            gas=flow.gas,
            d=self.d,
            frozen=self.frozen,
            is_frozen=is_frozen,
            dirichlet=self.sides.values,
            of_given=of_given,
            planes=planes,
        )
        flow.halos.begin(flow.mesh, 1, planes)

    @property
    def is_measured(self) -> bool:
        return bool(self._flow.patch_flows or self._flow.bodies)

    def add_flows(self, planes: DeviceArray, dt: float) -> None:
        """Count what these planes, with their ghosts, pass through patches and walls in `dt`."""
        flow, kernels = self._flow, self._flow.backend.kernels
        if flow.patch_flows:
            kernels.add_diffusive_flows(
                **self.operands, dt=dt, planes=planes, flows=flow.patch_flows.of_diffusion
            )
        if flow.bodies and flow.case.is_viscous:
            kernels.add_diffusive_losses(
                **self.operands, **flow.bodies.losses.band, dt=dt, planes=planes
            )
        if flow.conductors:
            kernels.add_wall_heat(**self.operands, dt=dt, planes=planes, heat=flow.conductors.heat)
