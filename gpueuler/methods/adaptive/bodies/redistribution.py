"""The flux redistribution of Chern and Colella (LLNL report UCRL-97200, 1987), which keeps cut
cells conservative without shortening the step.

A cut cell changes as fast as a whole one would. What really crossed its openings, beyond that, is
its defect, which goes to the cells around it that no wall hides.
"""

from typing import TypedDict

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.flow.bodies import Bodies
from gpueuler.flow.sparse import Trade, WeightedSums
from gpueuler.flow.state import Flow
from gpueuler.geometry.pipeline import Geometry
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Neighbourhood

FIRST_TRACER = 2  # among the rows of `held` and `defects`
ROUNDS = 2  # in which what does not fit within a quantity's bounds is passed on
# The neighbours' neighbours that a step's exchanges reach. A rank repeats the work on so many of
# other ranks' cells, and then needs only one message.
REACH = 2 * (1 + 2 * ROUNDS)


class Near(TypedDict):
    """The arguments that the kernels of kernels/bodies/redistribution.cu share."""

    cells: Neighbourhood
    near: DeviceArray


def _neighbours(geometry: Geometry) -> "scipy.sparse.csr_array":
    """A symmetric graph. A cell whose neighbours hold too little gas shares more widely."""
    cuts, near = geometry.cut_cells, geometry.near_wall
    step = 1.0 * (cuts.neighbours(near) > 0)
    is_cramped = cuts.is_cut(near) & (step @ cuts.volume_fraction(near) < 1)
    wide = scipy.sparse.diags_array(1.0 * is_cramped) @ step @ step
    return scipy.sparse.csr_array(step + wide + wide.T > 0)


class FluxRedistribution:
    """The cells near walls, as tables with a column for each. This rank's own come first."""

    def __init__(self, flow: Flow, bodies: Bodies) -> None:
        self.bodies, self._backend, self._kernels = bodies, flow.backend, flow.backend.kernels
        geometry, slab, backend, graph = (
            bodies.geometry,
            bodies.slab,
            flow.backend,
            _neighbours(bodies.geometry),
        )
        is_own = is_kept = slab.owns(geometry.near_wall)
        for _ in range(REACH):
            is_kept = graph @ is_kept
        order = np.r_[np.flatnonzero(is_own), np.flatnonzero(is_kept & ~is_own)]
        self._columns = np.full(len(is_own), -1)
        self._columns[order] = np.arange(len(order))
        self.cells, self.own, self.width = (
            geometry.near_wall[order],
            int(is_own.sum()),
            max(len(order), 1),
        )
        lists = graph[order][:, np.flatnonzero(is_kept)].sorted_indices()
        shares, wholes = (
            geometry.cut_cells.volume_fraction(self.cells),
            geometry.lattice.volumes(self.cells),
        )
        places, heights = (
            slab.places(self.cells),
            flow.background.rows.height[self.cells // geometry.lattice.row],
        )
        rows = [places, shares * wholes, shares, geometry.cut_cells.is_cut(self.cells), heights]
        rows.append(geometry.regions.of(self.cells))
        self._regions: list[int] = np.unique(geometry.regions.of(geometry.near_wall)).tolist()
        starts = (len(rows) + 2) * len(order) + lists.indptr
        table = np.concatenate(
            [*rows, starts[:-1], starts[1:] - 1, self._columns[is_kept][lists.indices], [0]]
        )
        self.near = Near(
            cells=Neighbourhood(len(order), self.own, slab.stride), near=backend.table(table)
        )
        own, strides = np.arange(self.own), (slab.stride, self.width)
        self.gather = WeightedSums.copies(backend, strides, own, places[own]).apply
        self.scatter = WeightedSums.copies(backend, strides[::-1], places[own], own).apply
        others = np.arange(self.own, len(order))
        self._trade = Trade(
            slab, (self.width, self.width), others, self.cells[others], self.columns
        )
        count = FIRST_TRACER + len(flow.case.tracers)
        self.held, self.defects = (backend.zeros((count, self.width)) for _ in range(2))
        self.offers = backend.zeros((2, self.width))
        self._bounds, self._spilt = (
            backend.table(np.zeros(backend.reduced.shape)) for _ in range(2)
        )
        # The defect of a cell whose openings changed it by one, as they would a whole cell.
        self.unheld = backend.holding(np.resize((1 - shares) * wholes, self.width))

    def columns(self, cells: np.ndarray) -> np.ndarray:
        """Of cells near walls; or -1 for those that are far from this rank."""
        return self._columns[np.searchsorted(self.bodies.geometry.near_wall, cells)]

    def complete(self, *tables: DeviceArray) -> None:
        """Fill the other ranks' columns."""
        for table in tables:
            self._trade.fetch(table, table, table.size // self.width)

    def offer(self, held: DeviceArray, row: int, followers: int = 0, nested: bool = False) -> None:
        """A row of the defects, in proportion to the first of `held`, into that row of `offers`."""
        self._kernels.offer_in_proportion(
            **self.near,
            followers=followers,
            nested=nested,
            held=held,
            defects=self.defects[row:],
            offers=self.offers[row],
        )

    def take_first_offers(self) -> None:
        self._kernels.take_in_proportion(**self.near, offers=self.offers, held=self.held)

    def share_within_bounds(self, carrier: int, row: int, followers: int = 0) -> None:
        """A row of the defects, for a quantity that is held for each unit of the `carrier`."""
        backend, values, bounds = self._backend, self.held[row:], self._bounds
        self._kernels.find_near_bounds(cells=self.near["cells"], values=values, reduced=bounds)
        if backend.ranks.size > 1:
            backend.upload(bounds, backend.ranks.largest(backend.download(bounds)))
        for _ in range(ROUNDS):
            self._kernels.offer_within_bounds(
                **self.near,
                bounds=bounds,
                followers=followers,
                carrier=self.held[carrier],
                values=values,
                defects=self.defects[row:],
                offers=self.offers,
            )
            self._kernels.take_within_bounds(
                **self.near, bounds=bounds, offers=self.offers, values=values
            )

    def settle_tracers(self, density: int, tracers: DeviceArray) -> None:
        """Share their defects, given that row of `held`, and store them."""
        for number in range(tracers.shape[0]):
            self.share_within_bounds(density, FIRST_TRACER + number)
            self._spill(self.held[density], self.held[FIRST_TRACER + number])
        self.scatter(self.held[FIRST_TRACER:], tracers, tracers.shape[0])

    def _spill(self, carrier: DeviceArray, values: DeviceArray) -> None:
        """The little that is still beyond the bounds goes to any room along the region's walls."""
        backend, sums = self._backend, self._spilt
        for region in self._regions:
            self._kernels.sum_spill(
                **self.near,
                region=region,
                bounds=self._bounds,
                values=values,
                carrier=carrier,
                reduced=sums,
            )
            if backend.ranks.size > 1:
                backend.upload(sums, backend.ranks.total(backend.download(sums)))
            self._kernels.spread_spill(
                **self.near, region=region, bounds=self._bounds, values=values, sums=sums
            )

    def settle_diffused_tracers(
        self, density: DeviceArray, before: DeviceArray, after: DeviceArray
    ) -> None:
        count, held = after.shape[0], self.held
        fractions, defects = (table[FIRST_TRACER:][:count] for table in (held, self.defects))
        self.gather(density, held)
        self.gather(after, fractions, count)
        self.gather(before, defects, count)
        defects[...] = (fractions - defects) * (self.unheld * held[0])
        self.complete(held, defects)
        self.settle_tracers(0, after)
