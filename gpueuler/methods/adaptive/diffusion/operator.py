"""The operator of viscosity, conduction and mixing, with coefficients frozen for a step."""

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.boundaries.diffusive import DiffusiveSides
from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.staged import Staged, constants_of
from gpueuler.errors import RunError
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray, DiffusedField
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Diffusive, Frozen
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.physics.gas import enthalpy, internal_energy
from gpueuler.storage import RestartArray, declare

SAFETY_FACTOR = 1.15  # on the fastest rate of decay, for what changes within a step
MAX_DECAYS = 1e17  # the fastest rate times the run's length; beyond it, rounding would dominate


def require_sane_rate(case: Case, rate: float, *keys: str) -> None:
    """Raise RunError if these keys of [gas] give an absurd rate of decay, as wrong units would."""
    if rate * case.time.end > MAX_DECAYS and not case.steady_solver:
        named = " or ".join(f"gas.{key}" for key in keys if getattr(case.gas, key))
        raise RunError(
            f"{named} is too great: the run lasts {rate * case.time.end:.1e} diffusion times of a "
            f"cell, and the limit is {MAX_DECAYS:g}; check its units"
        )


class DiffusionOperator(OptionalPart):
    """The coefficients, the boundary conditions, and the fields that either regime works in."""

    restart_name = "diffusion"
    # The members of the enum `Frozen`. The last is needed only if bodies seal regions off.
    frozen: DeviceArray = declare(count=lambda case: Frozen.PER_SCALE + bool(case.obstacles))
    known: DiffusedField = declare()  # the explicit part of a stage
    rates: DiffusedField = declare(restart=True)  # of the last low-Mach stage
    iterate: DiffusedField = declare()
    other_iterate: DiffusedField = declare()
    heating: CellField = declare(restart=True)  # the recent power per unit volume

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.diffuses

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        case, bodies, self._observers = domain.case, domain.bodies, terms.loads.observers
        self.sides = DiffusiveSides(domain.mesh, domain.backend, domain.sides)
        self.frozen_state = DiffusedField(self.frozen[:3])  # which has ghost cells of its own
        self._formulas: dict[Frozen, Staged] = {}  # the coefficients that depend on temperature
        constants, uniform = constants_of(case), {}

        def evaluated(formula: Formula) -> float:
            with np.errstate(all="ignore"):  # `freeze` reports what is not a number
                return float(formula(constants.__getitem__))

        for member in (Frozen.VISCOSITY, Frozen.CONDUCTIVITY):
            value = getattr(case.gas, member.name.lower())
            if isinstance(value, Formula) and "temperature" in value.names:
                functions = domain.backend.array_function
                self._formulas[member] = Staged(value, "temperature", evaluated, functions)
            else:
                uniform[member] = evaluated(value) if isinstance(value, Formula) else value
                self.frozen[member].fill(uniform[member])
        self.viscous_rate = self.thermal_rate = 0.0  # the fastest decays, as `freeze` last found
        self.thermal_diffusivity = 0.0  # the largest
        self.options = Diffusive(
            constant=case.gas.constant,
            mixing=case.gas.mixing,
            is_cut=bool(bodies),
            has_conductors=bool(domain.conductors),
            slides=bool(bodies and bodies.slides),
        )
        if not (self._formulas or case.gas.mixing or bodies):
            self.options.viscosity, self.options.conductivity = uniform.values()
            self.options.is_plain = True
        self.kernels = self._kernels.bind(
            d=self.options, frozen=self.frozen, dirichlet=self.sides.values
        )

    def restart_arrays(self) -> dict[str, RestartArray]:
        """Leave out the rates in the compressible regime, where they are only scratch."""
        arrays, is_compressible = super().restart_arrays(), self._state.is_conserved
        scratch = {key for key in arrays if is_compressible and key.startswith("rates")}
        return {key: own for key, own in arrays.items() if key not in scratch}

    @property
    def fastest_rate(self) -> float:
        return max(self.viscous_rate, self.thermal_rate, 1e-300)

    def begin_step(self, time: float, dt: float) -> None:
        """Set the interval that a `fraction` refers to, and the heat capacity of the regime."""
        state, options = self._state, self.options
        holds_energy = state.is_conserved or bool(self._case.steady_solver)
        law = internal_energy if holds_energy else enthalpy
        options.heat_capacity = law(state.gas, self._case.gas.constant)
        options.holds_energy, options.has_true_volumes = holds_energy, False
        options.is_normalised = bool(state.sealed and state.sealed.is_normalised)
        if state.sealed and options.is_normalised:
            self.frozen[Frozen.PER_SCALE] = state.sealed.per_scale
        self.sides.set_interval(time, dt)

    @property
    def follows_state(self) -> bool:
        """Whether the coefficients depend on the gas."""
        return bool(self._formulas or self._case.gas.mixing)

    def find_coefficients(self) -> None:
        """Find the coefficients, once `frozen` has the gas in its cells."""
        self.fill_ghosts(self.frozen_state, 0.5, is_frozen=True)
        for member, formula in self._formulas.items():
            self._domain.halos.finish()
            padded = cells_of(self._mesh.grid, self.frozen, 1)
            padded[member] = formula(padded[Frozen.TEMPERATURE])
            self.sides.move_to_faces(padded[member])

    def freeze(self) -> None:
        """Find the coefficients as above, and then the fastest rates."""
        self.find_coefficients()
        self.kernels.fastest_diffusion()
        *found, is_invalid = self._backend.read_maxima(4).tolist()
        self.viscous_rate, self.thermal_rate, self.thermal_diffusivity = found
        if is_invalid:
            raise RunError(
                "gas.viscosity or gas.conductivity is negative, or no number, at a temperature "
                "of the flow"
            )
        require_sane_rate(self._case, self.viscous_rate, "viscosity", "mixing")
        require_sane_rate(self._case, self.thermal_rate, "conductivity", "mixing")

    def fill_ghosts(
        self,
        fields: DiffusedField,
        fraction: float,
        is_frozen: bool = False,
        boundary_weight: float = 1.0,
    ) -> None:
        """Fill the ghost cells and the cut cells' velocities, at that fraction of the step.

        With a `boundary_weight` of 0 the boundary conditions are homogeneous.
        """
        self.sides.at(fraction)
        self.fill_ghosts_now(fields, is_frozen, boundary_weight)

    @replayed
    def fill_ghosts_now(
        self, fields: DiffusedField, is_frozen: bool, boundary_weight: float
    ) -> None:
        """Do the same, with the boundary values of the last call to `sides.at`."""
        if self._domain.bodies and self._case.is_viscous and not is_frozen:
            self._domain.bodies.impose(fields.velocity, boundary_weight)
        self.kernels.fill_diffusion_ghosts(
            is_frozen=is_frozen, boundary_weight=boundary_weight, fields=fields
        )
        self._domain.halos.begin(self._mesh, 1, fields)

    @property
    def is_observed(self) -> bool:
        return bool(self._observers)

    def report_fluxes(self, fields: DiffusedField, dt: float) -> None:
        """Give the observers what these fields, with their ghost cells, diffuse in `dt`."""
        for observer in self._observers:
            observer.add_diffusion(self.kernels, dt, fields)
