"""The steady solver's W-cycle: the full approximation scheme (FAS) on a hierarchy of grids."""

import math
from typing import NamedTuple

from gpueuler.flow import State
from gpueuler.kernel_types import Preconditioning
from gpueuler.methods.adaptive import startup
from gpueuler.methods.steady.hierarchy import Transfer, coarser_domain
from gpueuler.methods.steady.level import Level
from gpueuler.methods.steady.scales import preconditioning
from gpueuler.monitors.loads import Loads
from gpueuler.restart import Registry

FIRST_GUESS_CYCLES = 10  # on each coarse level
COARSE_ACOUSTIC_FIX = 0.3  # it keeps corrections from exciting shocks, and changes no answer
COARSEST_WORK = 1.5  # of the finest level's, at most
CELLS_PER_SMOOTHING = 6  # along the coarsest level's longer side; more smoothing would gain little
# A viscous wake reaches the far field, which converges only on the coarsest level. That then gets
# this many smoothings in a cycle for each cell along its side, at up to this work.
VISCOUS_CROSSINGS, VISCOUS_WORK = 1.5, 8.0


class Damping(NamedTuple):
    """Factors that slow a cycle down and make it more stable."""

    cfl: float
    correction: float


class Multigrid:
    """The levels, from the case's own grid to the coarsest."""

    def __init__(self, finest: Level, registry: Registry, is_resumed: bool) -> None:
        self.levels, self._transfers = [finest], list[Transfer]()
        while domain := coarser_domain(self.levels[-1].domain):
            state = State(domain)
            transfer = Transfer(self.levels[-1], domain, state)
            transfer.restrict_state()
            state.update_extremes()
            if not is_resumed:
                startup.derive_boundaries(domain, state)
                domain.sides.impose(finest.domain.sides.is_slow_start)
            startup.register_derived_state(domain, state, registry, f"level_{len(self.levels)}.")
            self._transfers.append(transfer)
            self.levels.append(Level(domain, state, Loads(domain, state, None)))
        finest_cells, cells = finest.domain.case.grid.cells, self.levels[-1].domain.case.grid.cells
        visited = 2 ** (len(self.levels) - 1) * math.prod(cells)
        affordable = round(COARSEST_WORK * math.prod(finest_cells) / visited)
        self._coarsest_smoothings = min(affordable, max(cells) // CELLS_PER_SMOOTHING)
        if finest.domain.case.is_viscous:
            wanted = VISCOUS_CROSSINGS * max(cells) / 2 ** (len(self.levels) - 1)
            viscous = min(wanted, VISCOUS_WORK * math.prod(finest_cells) / visited)
            self._coarsest_smoothings = max(self._coarsest_smoothings, round(viscous))

    def guess_on_coarse_grids(self, damping: Damping) -> None:
        """Improve the state by grid sequencing: solve roughly on each level, from the coarsest."""
        for transfer in self._transfers:
            transfer.restrict_state()
            transfer.remember()
        for number in reversed(range(1, len(self.levels))):
            level = self.levels[number]
            level.state.update_extremes()
            for _ in range(FIRST_GUESS_CYCLES):
                scales = preconditioning(level)
                level.find_rates(scales)
                level.smooth(scales, damping.cfl, False)
                self.correct(number, scales, damping)
                level.state.update_extremes()
                if level.state.extremes.unphysical:
                    break
            else:
                self._transfers[number - 1].prolong(scales, 1.0, keeps_limits=False)

    def correct(self, number: int, scales: Preconditioning, damping: Damping) -> None:
        """Correct a level that has just been smoothed, by a W-cycle on the coarser ones."""
        coarse = Preconditioning.from_buffer_copy(scales)
        coarse.slopes, coarse.acoustic_fix = 0.0, max(scales.acoustic_fix, COARSE_ACOUSTIC_FIX)
        self._correct(number, scales, coarse, damping)

    def _correct(
        self, number: int, scales: Preconditioning, of_coarse: Preconditioning, damping: Damping
    ) -> None:
        level, is_coarse = self.levels[number], scales is of_coarse
        if number + 1 == len(self.levels):
            for _ in range(self._coarsest_smoothings if number else 0):
                level.find_rates(scales)
                level.smooth(scales, damping.cfl, is_coarse)
            return
        coarse, transfer = self.levels[number + 1], self._transfers[number]
        level.find_rates(scales)
        transfer.restrict(is_coarse, coarse.forcing)
        coarse.update_coefficients()
        coarse.find_rates(of_coarse)
        coarse.set_forcing()
        transfer.remember()
        for visit in range(2):
            if visit:
                coarse.find_rates(of_coarse)
            coarse.smooth(of_coarse, damping.cfl, True)
            self._correct(number + 1, of_coarse, of_coarse, damping)
        transfer.prolong(scales, damping.correction, keeps_limits=True)
