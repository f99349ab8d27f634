"""Bodies in the compressible regime.

The sweeps treat cut cells as whole ones, with mirror images beyond the walls. Flux redistribution
then leaves each cut cell only what came through its open faces.
"""

from gpueuler.flow import Domain, State
from gpueuler.grid.fields import DeviceArray, StateField
from gpueuler.methods.adaptive.bodies.redistribution import FIRST_TRACER, FluxRedistribution
from gpueuler.methods.adaptive.bodies.wall_fluxes import ENERGY, MASS, WallFluxes
from gpueuler.methods.adaptive.bodies.wall_sweep import WallSweep
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms

# The fraction of its temperature that redistribution must leave to a cell: after the sweeps, and
# after viscosity has given new velocities to the cut cells.
MIN_TEMPERATURE_RATIO, MIN_VISCOUS_TEMPERATURE_RATIO = 0.5, 0.1


class NoWalls:
    """What the compressible step asks of bodies, for a case that has none."""

    def begin_sweeps(self) -> None:
        """Clear the fluxes of the cells near walls."""

    def along(self, axis: int) -> WallSweep | None:
        """Return what sweeps the cells near walls along an axis."""
        return None

    def redistribute(self, dt: float, field: StateField, tracers: DeviceArray | None) -> None:
        """Make the result of the sweeps conservative."""

    def add_to_forces(self, time: float, dt: float) -> None:
        """Count the accepted sweeps towards the forces on the bodies."""


def compressible_walls(domain: Domain, state: State, terms: Terms) -> NoWalls:
    return terms.require(CompressibleWalls) if domain.bodies else NoWalls()


class CompressibleWalls(NoWalls, OptionalPart):
    """The sweeps along the walls, and the redistribution of the defects that they leave."""

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._near = near = terms.require(FluxRedistribution)
        self._kernels = near.kernels
        self._fluxes = WallFluxes(domain, state, near, terms.loads.of_bodies)
        self._sweeps = [WallSweep(domain, state, near, axis, self._fluxes.table) for axis in (0, 1)]
        self._pressures = domain.backend.zeros((1, near.width))

    def begin_sweeps(self) -> None:
        self._fluxes.table.fill(0)

    def along(self, axis: int) -> WallSweep:
        return self._sweeps[axis]

    def redistribute(self, dt: float, field: StateField, tracers: DeviceArray | None) -> None:
        """Redistributed mass takes the velocity and temperature of the receiving cell."""
        near, count = self._near, len(self._case.tracers)
        if self._case.motion and self._case.motion.rotates:
            self._kernels.change_frame_of_fluxes(are_swept=True, fluxes=self._fluxes.table)
        near.fetch_from_other_ranks(self._fluxes.table)
        self._fluxes.add_skew_inflow(dt, field)
        self._load(field)
        if tracers is not None:
            near.gather(tracers, near.values[FIRST_TRACER:], count)
        near.fetch_from_other_ranks(near.values, self._pressures)
        near.defects.fill(0)
        self._fluxes.add_defects(dt)
        near.offer(near.values, MASS, followers=1 + near.count_moles(MASS, self._pressures))
        if tracers is not None:
            near.take_first_offers()
        if self._case.gases and tracers is not None:
            self._store_gases(field, tracers)
        self._store(field, MIN_TEMPERATURE_RATIO)
        if tracers is not None and not self._case.gases:
            near.redistribute_tracers(MASS, tracers)
        for tracer in () if tracers is None else tracers:
            self._kernels.clear_solids(field=tracer)

    def _store_gases(self, field: StateField, tracers: DeviceArray) -> None:
        """Apply the moles and the composition, which leaves only a defect of energy."""
        near = self._near
        near.offers[ENERGY].fill(0)
        self._kernels.store_near_states(
            min_temperature_ratio=0.0, offers=near.offers, pressures=self._pressures, state=field
        )
        near.redistribute_tracers(MASS, tracers)
        self._kernels.store_near_gases(
            pressures=self._pressures,
            before=near.gases_before,
            density=near.values[MASS],
            fractions=near.values[FIRST_TRACER:],
            energy_defect=near.defects[ENERGY],
            state=field,
        )
        near.fetch_from_other_ranks(near.defects[ENERGY])
        near.offers[MASS].fill(0)

    def add_to_forces(self, time: float, dt: float) -> None:
        if motion := self._domain.motion:
            motion.at(time + 0.5 * dt)
            self._kernels.change_frame_of_fluxes(are_swept=False, fluxes=self._fluxes.table)
        self._fluxes.add_to_forces(dt, sweeps=1 + self._case.scheme.symmetric)

    def before_diffusion(self, field: StateField) -> None:
        self._load(field)
        self._near.gather(field.energy, self._near.defects[ENERGY], factor=-1.0)

    def redistribute_diffusion(self, field: StateField) -> None:
        """Redistribute the energy that diffusion has added since `before_diffusion`."""
        near, heat = self._near, self._near.defects[ENERGY]
        near.gather(field.energy, heat, adds=True)
        heat *= near.solid_volumes
        near.fetch_from_other_ranks(heat, self._pressures)
        near.offers[MASS].fill(0)
        self._store(field, MIN_VISCOUS_TEMPERATURE_RATIO)

    def _load(self, field: StateField) -> None:
        amounts = self._near.values
        self._kernels.load_near_states(state=field, amounts=amounts, pressures=self._pressures)

    def _store(self, field: StateField, min_temperature_ratio: float) -> None:
        self._near.offer(self._pressures, ENERGY)
        self._kernels.store_near_states(
            min_temperature_ratio=min_temperature_ratio,
            offers=self._near.offers,
            pressures=self._pressures,
            state=field,
        )
