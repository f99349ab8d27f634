"""One grid of the steady solver: its rates of change R(U), and the smoother that reduces them.

A stage of the smoother is  U = U_0 + alpha D^-1 (R(U) + F),  where D^-1 is each cell's matrix of
time steps, and F is the forcing that a finer level gives to this one.
"""

from gpueuler.backends.replay import replayed
from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import Diffusive, Preconditioning, StepRow
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.terms.factory import build_terms
from gpueuler.methods.adaptive.terms.formulas import SourceFormulas
from gpueuler.methods.steady.boundaries import side_table
from gpueuler.methods.steady.walls import SteadyWalls
from gpueuler.monitors.loads import Loads
from gpueuler.restart import Registry
from gpueuler.storage import declare

# The CFL number times each stage's coefficient, which van Leer, Tai and Powell (AIAA 89-1933) chose
# to damp short waves: for the third-order fluxes, and for the first-order ones.
THIRD_ORDER_STAGES = tuple(1.3254 * alpha for alpha in (0.2884, 0.5010, 1.0))
FIRST_ORDER_STAGES = (1 / 3, 1.0)


class Level(Component):
    """A domain with a primitive state, which is changed in place."""

    rates: StateField = declare()
    start: StateField = declare()  # U_0
    steps: DeviceArray = declare(count=StepRow.STEP_ROWS)
    forcing: StateField = declare(lazy=True)  # only a coarse level has any
    _kinds: CellField = declare()
    _fluxes: DeviceArray | None = declare(count=6, when=lambda case: case.patches, lazy=True)

    def __init__(self, domain: Domain, state: State, loads: Loads) -> None:
        super().__init__(domain, state)
        self.domain, self.state, self._loads = domain, state, loads
        terms = build_terms(domain, state, Registry(), loads)
        self.diffusion = diffusion = terms.get(DiffusionOperator)
        formulas = terms.get(SourceFormulas)
        self._sources = formulas.at(0.0) if formulas else None
        self._walls = SteadyWalls(domain, state, terms) if domain.bodies else None
        self._imposes_velocity = bool(domain.bodies) and domain.case.is_viscous
        self._kernels = self._kernels.bind(
            sides=side_table(domain, state),
            state=state.primitive,
            kinds=self._kinds,
            rates=self.rates,
            start=self.start,
            steps=self.steps,
            d=diffusion.options if diffusion else Diffusive(is_cut=bool(domain.bodies)),
            frozen=diffusion.frozen if diffusion else None,
        )
        self._kinds.fill(1.0)
        self._fill_ghosts(Preconditioning(speed=1.0))
        for strips in self._walls.strips if self._walls else ():
            strips.load_kinds(self._kinds)
        if diffusion:
            diffusion.begin_step(0.0, 0.0)

    @property
    def has_isothermal_wall(self) -> bool:
        conductors = self._domain.conductors
        of_sides = self.diffusion.sides.temperatures if self.diffusion else []
        return self._case.conducts and bool(of_sides or (conductors and conductors.temperatures))

    def update_coefficients(self, measures: bool = False) -> None:
        """Find the coefficients of diffusion for the present state, and perhaps their extremes."""
        if self.diffusion and (measures or self.diffusion.follows_state):
            self._kernels.load_steady_diffusion(fields=self.diffusion.known)
            (self.diffusion.freeze if measures else self.diffusion.find_coefficients)()

    @replayed
    def find_rates(self, scales: Preconditioning) -> None:
        """Set `rates` to R(U), without the forcing."""
        self._find_rates(scales, measures=False)

    def measure_loads(self, scales: Preconditioning) -> None:
        """Find the rates, and let the observers see their fluxes."""
        for observer in self._loads.observers:
            observer.begin_step(0.0, 1.0)
        self._find_rates(scales, measures=True)
        if self._walls:
            self._walls.fluxes.add_to_forces(1.0, sweeps=1)
        acceleration = self._sources.acceleration if self._sources else None
        for observer in self._loads.observers:
            observer.end_step(1.0, acceleration, 0)

    @replayed
    def smooth(self, scales: Preconditioning, cfl: float, is_coarse: bool) -> None:
        """Take one Runge-Kutta step. `rates` must be those of the present state.

        With `is_coarse` the level serves a finer one, so it is forced, and of first order.
        """
        forcing = self.forcing if is_coarse else None
        self._kernels.find_steady_steps(scales=scales, imposes_velocity=self._imposes_velocity)
        for stage, alpha in enumerate(FIRST_ORDER_STAGES if is_coarse else THIRD_ORDER_STAGES):
            if stage:
                self._find_rates(scales, measures=False)
            self._kernels.take_steady_stage(scales=scales, weight=alpha * cfl, forcing=forcing)

    def set_forcing(self) -> None:
        """Turn the finer level's rates in `forcing` into F, given this level's own `rates`."""
        self._kernels.subtract_states(x=self.forcing, y=self.rates, result=self.forcing)

    def impose_wall_velocities(self) -> None:
        if self._domain.bodies and self._imposes_velocity:
            self._domain.bodies.impose(self._state.primitive.velocity)

    def _fill_ghosts(self, scales: Preconditioning) -> None:
        for axis in (0, 1):
            self._kernels.fill_steady_ghosts(scales=scales, along_y=axis)
        self._domain.halos.exchange(self._mesh, GHOSTS, self._state.primitive)

    def _find_rates(self, scales: Preconditioning, measures: bool) -> None:
        kernels, walls, diffusion = self._kernels, self._walls, self.diffusion
        self.impose_wall_velocities()
        self._fill_ghosts(scales)

        # 1. Convection. The strips replace the grid's rates near walls, so they must come last.
        patches = self._loads.of_patches if measures else None
        fluxes = self._fluxes if patches else None
        kernels.convect_along_x(scales=scales, fluxes=None if fluxes is None else fluxes[:3])
        kernels.convect_along_y(scales=scales, fluxes=None if fluxes is None else fluxes[3:])
        if walls:
            walls.convect(scales, self.rates)
        if patches and fluxes is not None:
            for axis, own in enumerate((fluxes[:3], fluxes[3:])):
                if walls:
                    walls.strips[axis].replace_boundary_fluxes(own)
                patches.add_sweep(axis, 1.0, self._state.primitive, own)

        # 2. Diffusion and sources.
        if diffusion:
            kernels.load_steady_diffusion(fields=diffusion.known)
            if self._case.gas.mixing:
                diffusion.fill_ghosts_now(diffusion.frozen_state, True, 1.0)
            diffusion.fill_ghosts_now(diffusion.known, False, 1.0)
            kernels.add_steady_diffusion(fields=diffusion.known, heating=diffusion.heating)
            if measures:
                diffusion.report_fluxes(diffusion.known, 1.0)
        if self._sources:
            kernels.add_steady_sources(given=self._sources.array)

        # 3. Conservation in the cut cells.
        if walls:
            walls.redistribute(diffusion.heating if diffusion else None, self.rates)
