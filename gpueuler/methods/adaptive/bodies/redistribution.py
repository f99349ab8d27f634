"""Flux redistribution, which keeps cut cells conservative without shortening the step.

The method is Chern and Colella's (LLNL report UCRL-97200, 1987). A cut cell changes as fast as a
whole one would. What really crossed its open faces, beyond that, is its defect. The defect goes to
the neighbours that no wall hides.
"""

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.bodies.sparse import CellExchange, WeightedSums
from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.geometry.lattice import Cells
from gpueuler.geometry.pipeline import Geometry
from gpueuler.grid.fields import CellField, DeviceArray
from gpueuler.kernel_types import Neighbourhood
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms

FIRST_TRACER = 2  # among the rows of `values` and `defects`
ROUNDS = 2  # in which what does not fit within a quantity's bounds is passed on
# The number of links over which one step's exchanges reach. A rank repeats the work on the cells of
# other ranks within that distance, and then needs only one message.
REACH = 2 * (1 + 2 * ROUNDS)


def _neighbour_graph(geometry: Geometry) -> "scipy.sparse.csr_array":
    """Return a symmetric graph. A cell whose neighbours hold too little gas also gets theirs."""
    cut_cells, near = geometry.cut_cells, geometry.near_wall
    links = 1.0 * (cut_cells.neighbours(near) > 0)
    is_cramped = cut_cells.is_cut(near) & (links @ cut_cells.volume_fraction(near) < 1)
    wider = scipy.sparse.diags_array(1.0 * is_cramped) @ links @ links
    return scipy.sparse.csr_array(links + wider + wider.T > 0)


class FluxRedistribution(OptionalPart):
    """Tables with a column for each cell near a wall. This rank's own cells come first."""

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.obstacles)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        assert domain.bodies
        self.bodies = domain.bodies
        self.geometry = domain.bodies.geometry
        self.slab = domain.bodies.slab
        geometry, slab, backend = self.geometry, self.slab, domain.backend
        graph = _neighbour_graph(geometry)
        is_own = is_kept = slab.owns(geometry.near_wall)
        for _ in range(REACH):
            is_kept = graph @ is_kept
        order = np.r_[np.flatnonzero(is_own), np.flatnonzero(is_kept & ~is_own)]
        self._columns = np.full(len(is_own), -1)
        self._columns[order] = np.arange(len(order))
        self.cells = cells = geometry.near_wall[order]
        self.own_count, self.width = int(is_own.sum()), max(len(order), 1)

        # The table `near`: the rows of the enum NearRow, and then each cell's list of neighbours.
        fractions = geometry.cut_cells.volume_fraction(cells)
        volumes = geometry.lattice.volumes(cells)
        places = slab.places(cells)
        heights = domain.background.rows.height[cells // geometry.lattice.row]
        is_cut, regions = geometry.cut_cells.is_cut(cells), geometry.regions.of(cells)
        rows = [places, fractions * volumes, fractions, is_cut, heights, regions]
        lists = graph[order][:, np.flatnonzero(is_kept)].sorted_indices()
        starts = (len(rows) + 2) * len(order) + lists.indptr
        neighbours = self._columns[is_kept][lists.indices]
        table = backend.table(np.concatenate([*rows, starts[:-1], starts[1:] - 1, neighbours, [0]]))
        self._bounds = backend.table(np.zeros(backend.reduced.shape))
        self._overflow = backend.table(np.zeros(backend.reduced.shape))
        self.kernels = self._kernels.bind(
            cells=Neighbourhood(len(order), self.own_count, slab.stride),
            near=table,
            bounds=self._bounds,
        )
        self._regions: list[int] = np.unique(geometry.regions.of(geometry.near_wall)).tolist()

        own, others = np.arange(self.own_count), np.arange(self.own_count, len(order))
        strides = slab.stride, self.width
        self.gather = WeightedSums.copies(backend, strides, own, places[own]).apply
        self.scatter = WeightedSums.copies(backend, strides[::-1], places[own], own).apply
        strides = self.width, self.width
        self._exchange = CellExchange(slab, strides, others, cells[others], self.columns)
        count = FIRST_TRACER + len(domain.case.tracers)
        self.values, self.defects = (backend.zeros((count, self.width)) for _ in range(2))
        self.offers, self.gases_before = (backend.zeros((2, self.width)) for _ in range(2))
        # This is also the defect of a cell that has changed by 1, as fast as a whole one would.
        self.solid_volumes = backend.holding(np.resize((1 - fractions) * volumes, self.width))

    def columns(self, cells: Cells) -> np.ndarray:
        """Return the columns of cells near walls, or -1 for those that are far from this rank."""
        return self._columns[np.searchsorted(self.geometry.near_wall, cells)]

    def solid_volume_sums(self) -> WeightedSums:
        """Return the sums that gather a field times `solid_volumes`."""
        own, volumes = np.arange(self.own_count), self._backend.download(self.solid_volumes)
        places = self.slab.places(self.cells[own])
        return WeightedSums.of_terms(self._backend, (0, 0), own, places, volumes[own])

    def fetch_from_other_ranks(self, *tables: DeviceArray) -> None:
        for table in tables:
            self._exchange.fetch(table, table, table.size // self.width)

    def offer(
        self, weights: DeviceArray, row: int, followers: int = 0, nested: bool = False
    ) -> None:
        """Offer one row of the defects to the neighbours, in proportion to the first row of
        `weights`.

        The next `followers` rows are quantities that the offered one carries with it.
        """
        self.kernels.offer_in_proportion(
            followers=followers,
            nested=nested,
            amounts=weights,
            defects=self.defects[row:],
            offers=self.offers[row],
        )

    def take_first_offers(self) -> None:
        self.kernels.take_in_proportion(offers=self.offers, amounts=self.values)

    def redistribute_within_bounds(
        self, carrier: DeviceArray, row: int, followers: int = 0
    ) -> None:
        """Redistribute a quantity per unit of the `carrier`, without creating new extremes."""
        backend, values, bounds = self._backend, self.values[row:], self._bounds
        self.kernels.find_near_bounds(values=values, reduced=bounds)
        if backend.ranks.size > 1:
            backend.upload(bounds, backend.ranks.largest(backend.download(bounds)))
        for _ in range(ROUNDS):
            self.kernels.offer_within_bounds(
                followers=followers,
                carrier=carrier,
                values=values,
                defects=self.defects[row:],
                offers=self.offers,
            )
            self.kernels.take_within_bounds(offers=self.offers, values=values)

    def redistribute_fractions(self, density: int, numbers: range, must_sum: bool = False) -> None:
        """Redistribute these tracers' defects, given the row of the density.

        With `must_sum` they are the gases, whose sum may not exceed 1.
        """
        for number in numbers:
            carrier, values = self.values[density], self.values[FIRST_TRACER + number]
            if is_share := must_sum and number > 0:
                self.fetch_from_other_ranks(self.values)
                carrier = self.offers[1]
                self.kernels.share_remaining_moles(
                    number=number,
                    density=self.values[density],
                    carrier=carrier,
                    values=self.values[FIRST_TRACER:],
                    defects=self.defects[FIRST_TRACER:],
                )
            self.redistribute_within_bounds(carrier, FIRST_TRACER + number)
            self._spread_overflow(carrier, values)
            if is_share:  # a rank without wall cells has only a column of zeros
                values *= carrier / (self.values[density] + (self.values[density] == 0))

    def count_moles(self, density: int, pressures: DeviceArray | None = None) -> int:
        """With several gases, go over to moles. Return how many tracers follow the density."""
        if not self._case.gases:
            return len(self._case.tracers)
        self.kernels.count_moles(
            mass_row=density,
            pressures=pressures,
            values=self.values,
            defects=self.defects,
            before=self.gases_before,
        )
        return self._case.added_gases

    def redistribute_tracers(self, density: int, tracers: DeviceArray) -> None:
        """Finish with the tracers, go back from any moles to mass, and store the tracers."""
        gases, count = self._case.added_gases, tracers.shape[0]
        if gases:
            self.redistribute_fractions(density, range(gases), must_sum=True)
            self.fetch_from_other_ranks(self.values)
            self.kernels.count_masses(
                count=count - gases,
                before=self.gases_before,
                moles=self.values[density],
                fractions=self.values[FIRST_TRACER:],
                defects=self.defects[FIRST_TRACER:],
            )
            self.fetch_from_other_ranks(self.defects)
        self.redistribute_fractions(density, range(gases, count))
        self.scatter(self.values[FIRST_TRACER:], tracers, count)

    def redistribute_diffused_tracers(
        self, density: CellField, before: DeviceArray, after: DeviceArray, are_gases: bool
    ) -> None:
        count = after.shape[0]
        fractions, defects = (table[FIRST_TRACER:][:count] for table in (self.values, self.defects))
        self.gather(density, self.values)
        self.gather(after, fractions, count)
        self.gather(before, defects, count)
        defects[...] = (fractions - defects) * (self.solid_volumes * self.values[0])
        self.fetch_from_other_ranks(self.values, defects)
        self.redistribute_fractions(0, range(count), are_gases)
        self.scatter(fractions, after, count)

    def _spread_overflow(self, carrier: DeviceArray, values: DeviceArray) -> None:
        """Distribute what is still out of bounds over all wall cells of a region."""
        backend, sums = self._backend, self._overflow
        for region in self._regions:
            self.kernels.sum_overflow(region=region, values=values, carrier=carrier, reduced=sums)
            if backend.ranks.size > 1:
                backend.upload(sums, backend.ranks.total(backend.download(sums)))
            self.kernels.spread_overflow(region=region, values=values, sums=sums)
