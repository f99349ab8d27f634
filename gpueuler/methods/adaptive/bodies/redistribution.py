"""The flux redistribution of Chern and Colella (LLNL report UCRL-97200, 1987), which keeps cut
cells conservative without shortening the step.

A cut cell changes as fast as a whole one would. What really crossed its faces, beyond that, is its
mass defect, which goes to the cells around it. These few cells' sums are done on the host, by every
rank alike. Amounts are counted in whole cells.
"""

from typing import NamedTuple

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.flow.bodies import Bodies
from gpueuler.flow.sparse import Cells
from gpueuler.flow.state import Flow

SLACK = 1e-9  # of a quantity's range: the room that even a full cell is given


class Move(NamedTuple):
    """How a quantity was redistributed."""

    amounts: np.ndarray  # for each pair of a giver and a taker
    after: np.ndarray  # what each cell then holds, for each volume
    spilt: np.ndarray  # that part of it which came by no pair


class FluxRedistribution:
    """The pairs of cut cells and neighbours between which defects are moved."""

    def __init__(self, flow: Flow, bodies: Bodies) -> None:
        self.bodies, cuts = bodies, bodies.geometry.cuts
        near = cuts.around(cuts.cells, 2)
        near = near[cuts.volume(near) > 0]
        step = cuts.neighbours(near)
        around = step[np.searchsorted(near, cuts.cells)]
        is_cramped = (around > 0) @ cuts.volume(near) < 1  # and so shares more widely
        around += scipy.sparse.diags_array(1.0 * is_cramped) @ around @ step
        self.giver, takers = around.nonzero()  # one pair for each amount that is shared
        self.cells = Cells(flow.mesh, flow.backend, near[takers])
        self.taker, self.cut = self.cells.index(near[takers]), self.cells.index(cuts.cells)
        self.volumes = cuts.volume(self.cells.numbers)
        self.rows = self.cells.numbers // cuts.row
        pairs = np.ones(len(takers)), (self.cut[self.giver], self.taker)
        graph = scipy.sparse.coo_array(pairs, (len(self.volumes),) * 2)
        self._groups = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    def defect_of(self, change: np.ndarray) -> np.ndarray:
        """The defect of cut cells whose faces gave them this change of a whole cell."""
        return ((1 - self.volumes) * change)[..., self.cut]

    def redistribute(self, defect: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The amounts, by weights that are given for each pair."""
        weights = weights * self.volumes[self.taker]
        return (defect / self.given(weights))[self.giver] * weights

    def given(self, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(self.giver, amounts)

    def gained(self, amounts: np.ndarray) -> np.ndarray:
        """What each cell gains of these amounts, for each volume."""
        return np.bincount(self.taker, amounts) / self.volumes

    def moved(self, carrier: np.ndarray, amounts: np.ndarray | None = None) -> Move:
        amounts = np.zeros(len(self.taker)) if amounts is None else amounts
        return Move(amounts, carrier + self.gained(amounts), np.zeros(len(carrier)))

    def follow(
        self, values: np.ndarray, defect: np.ndarray, carrier: Move
    ) -> tuple[np.ndarray, Move]:
        """Redistribute a quantity of which a carrier holds `values` for each unit. Return the new
        values, which keep their bounds, and how the quantity moved."""
        with_carrier, low, high = carrier.amounts * values[self.taker], values.min(), values.max()

        def room(is_rising: np.ndarray, values: np.ndarray) -> np.ndarray:
            return np.where(is_rising, high - values, values - low)

        def of_group(parts: np.ndarray) -> np.ndarray:
            return np.bincount(self._groups, self.volumes * parts)[self._groups]

        rest, slack = defect - self.given(with_carrier), SLACK * (high - low) + 1e-100
        weights = room(rest[self.giver] > 0, values[self.taker]) + slack
        amounts = self.redistribute(rest, carrier.after[self.taker] * weights)
        shared = values + self.gained(amounts) / carrier.after
        result = shared.clip(low, high)
        # What does not fit goes to the other cells along the same wall.
        spilt = of_group(carrier.after * (shared - result) - carrier.spilt * values)
        if spilt.any():
            free = room(spilt > 0, result)
            capacity = of_group(carrier.after * free) + 1e-300
            fitting = spilt.clip(-capacity, capacity)
            result += fitting / capacity * free + (spilt - fitting) / of_group(carrier.after)
        spilt = carrier.after * (result - shared) + carrier.spilt * values
        return result, Move(with_carrier + amounts, carrier.after * result, spilt)
