"""The operator of viscosity, conduction and mixing, with coefficients frozen for a step."""

from gpueuler.backends.replay import replayed
from gpueuler.boundaries.diffusive import DiffusiveSides
from gpueuler.case.model import Case
from gpueuler.errors import RunError
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray, DiffusedField
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Diffusive, Frozen
from gpueuler.methods.adaptive.diffusion.coefficients import Coefficient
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
    # The members of the enum `Frozen`. The last ones are needed only for bodies or gases.
    frozen: DeviceArray = declare(
        count=lambda case: len(Frozen) if case.gases else Frozen.PER_SCALE + bool(case.obstacles)
    )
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
        self._formulas: dict[Frozen, Coefficient] = {}  # the coefficients that depend on the gas
        self._fractions: list[CellField] = []
        uniform = {}
        for member in (Frozen.VISCOSITY, Frozen.CONDUCTIVITY):
            own = Coefficient(domain, state, getattr(case.gas, member.name.lower()))
            if own.names:
                self._formulas[member] = own
            else:
                uniform[member] = own.uniform
                self.frozen[member].fill(own.uniform)
        self.viscous_rate = self.thermal_rate = 0.0  # the fastest decays, as `freeze` last found
        self.thermal_diffusivity = 0.0  # the largest
        self.options = Diffusive(
            constant=case.gas.constant,
            mixing=case.gas.mixing,
            is_cut=bool(bodies),
            is_mixture=bool(case.gases),
            has_conductors=bool(domain.conductors),
            slides=bool(bodies and bodies.slides),
        )
        if not (self._formulas or case.gas.mixing or case.gases):
            self.options.viscosity, self.options.conductivity = uniform.values()
            self.options.is_uniform, self.options.is_plain = True, not bodies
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

    def freeze_gases(
        self, density: CellField, tracers: DeviceArray, per_gamma1: CellField | None
    ) -> None:
        """Take the composition of several gases, before the rest of the gas is frozen."""
        self.kernels.freeze_gases(density=density, fractions=tracers, per_gamma1=per_gamma1)
        self._fractions = list(tracers[: self._case.added_gases]) if self._formulas else []
        self._domain.ghosts.fill_neighbours(*self.frozen[Frozen.CONSTANT_RATIO :], *self._fractions)

    @property
    def follows_state(self) -> bool:
        """Whether the coefficients depend on the gas."""
        return bool(self._formulas or self._case.gas.mixing)

    def find_coefficients(self) -> None:
        """Find the coefficients, once `frozen` has the gas in its cells."""
        self.fill_ghosts(self.frozen_state, 0.5, is_frozen=True)
        for member, formula in self._formulas.items():
            self._domain.halos.finish()
            temperature, rho = self.frozen[Frozen.TEMPERATURE], self.frozen[Frozen.DENSITY]
            formula.store(self.frozen[member], temperature, rho, self._fractions, ghosts=1)
            self.sides.move_to_faces(cells_of(self._mesh.grid, self.frozen[member], 1))

    def freeze(self) -> None:
        """Find the coefficients as above, and then the fastest rates."""
        self.find_coefficients()
        self.kernels.fastest_diffusion()
        *found, is_invalid = self._backend.read_maxima(4).tolist()
        self.viscous_rate, self.thermal_rate, self.thermal_diffusivity = found
        if is_invalid:
            raise RunError(
                "gas.viscosity or gas.conductivity is negative, or not a number, at a "
                "temperature of the flow"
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
