"""Bodies in the steady solver: the compressible regime's treatment, applied to rates of change."""

from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import CellField, StateField
from gpueuler.kernel_types import Preconditioning, StripRow
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.bodies.wall_fluxes import ENERGY, MASS, WallFluxes
from gpueuler.methods.adaptive.bodies.wall_sweep import WallSweep
from gpueuler.methods.adaptive.terms.base import Terms


class SteadyStrips(WallSweep):
    """The strips along one axis."""

    def load_kinds(self, kinds: CellField) -> None:
        self._gather.apply(kinds, self._rows[StripRow.STRIP_TROUBLED])

    def convect(self, scales: Preconditioning, rates: StateField) -> None:
        """Replace the rates near the walls by those along x, or add those along y."""
        rows, count, gravity = self._rows, StateField.count, self._case.source.gravity
        self._load(self._state.primitive, None)
        if not self._is_empty:
            self._kernels.convect_in_strips(
                line=self._line,
                scales=scales,
                along_y=self._axis,
                gravity=self._axis * gravity,
                strips=self._table,
            )
        self._scatter.apply(rows[StripRow.STRIP_NEXT], rates.array, count, adds=bool(self._axis))
        self._copy_fluxes.apply(rows[StripRow.STRIP_FLUX], self._fluxes, count)
        if gravity:
            self._potential_energy.apply(rows[StripRow.STRIP_FLUX], self._fluxes[3], adds=True)


class SteadyWalls(Component):
    """The rates of the cells near walls. Their defects are redistributed as rates too."""

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state)
        self._near = near = terms.require(FluxRedistribution)
        self.fluxes = WallFluxes(domain, state, near, terms.loads.of_bodies)
        self.strips = [SteadyStrips(domain, state, near, n, self.fluxes.table) for n in (0, 1)]
        self._to_defects = near.solid_volume_sums()

    def convect(self, scales: Preconditioning, rates: StateField) -> None:
        for strips in self.strips:
            strips.convect(scales, rates)

    def redistribute(self, heating: CellField | None, rates: StateField) -> None:
        """Make the rates conservative. `heating` is their part by diffusion, if there is one."""
        near, state = self._near, self._state.primitive
        near.kernels.load_near_enthalpies(state=state, amounts=near.values, defects=near.defects)
        if heating is not None:
            self._to_defects.apply(heating, near.defects[ENERGY])
        near.fetch_from_other_ranks(self.fluxes.table, near.values, near.defects)
        self.fluxes.add_skew_inflow(1.0, rates)
        self.fluxes.add_defects(1.0)
        near.offer(near.values, MASS, followers=1)
        near.offer(near.values, ENERGY)
        near.kernels.add_near_rates(offers=near.offers, state=state, rates=rates)
