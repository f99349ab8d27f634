"""The history's totals and probes. They are computed on the device, and few numbers leave it."""

import numpy as np

from gpueuler.case.composition import gas_constant
from gpueuler.flow import Component, Domain, State
from gpueuler.flow.fields import TOTALS
from gpueuler.geometry.probes import probe_stencil
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.monitors.loads import Loads
from gpueuler.physics.gas import internal_energy, to_primitive

PROBED = ("rho", "u", "v", "p", "p2", "temperature")


class Gauges(Component):
    """The columns of the history that follow from the flow: totals, loads and probes."""

    def __init__(self, domain: Domain, state: State, loads: Loads) -> None:
        super().__init__(domain, state)
        case, own_rows, self._loads = domain.case, domain.mesh.rows, loads
        fields = *PROBED, *case.tracers, *case.gas_fields
        probed = (f"{probe}_{name}" for probe in case.probes for name in fields)
        self.names = [*TOTALS, *case.series, *probed]
        # The four cells around each probe. Those of another rank have no weight here.
        self._places: list[tuple[int, int]] = []
        self._weights = np.zeros((len(case.probes), 4 * len(case.probes)))
        cut_cells = domain.bodies.geometry.cut_cells if domain.bodies else None
        for number, point in enumerate(case.probes.values()):
            columns, rows, weights = probe_stencil(case, point, cut_cells)
            for i, j, weight in zip(columns.tolist(), rows.tolist(), weights, strict=True):
                is_own = j in own_rows
                self._weights[number, len(self._places)] = weight / weights.sum() * is_own
                self._places.append((GHOSTS + (j - own_rows.start) * is_own, MARGIN + i))
        self._cells = self._backend.zeros((4 + len(case.tracers), max(len(self._places), 1)))

    def read(self) -> list[float]:
        """Return the values of `names`."""
        probes = self._probes() if self._places else []
        return [*self._totals(), *self._loads.read().values(), *probes]

    def _totals(self) -> list[float]:
        state, gas, read_sums = self._state, self._state.gas, self._backend.read_sums
        self._kernels.sum_totals(state=state.current, conserved=state.is_conserved)
        mass, momentum_x, momentum_y, q, twice_kinetic = read_sums(5)
        if state.swirl is not None:
            self._kernels.sum_swirl(state=state.current, swirl=state.swirl)
            twice_kinetic += read_sums(1)[0]
        energy = internal_energy(gas, q + gas.p0 * self._domain.gas_volume)
        if self._case.gases:
            self._kernels.sum_gas_energy(
                state=state.current, fractions=state.fractions, per_gamma1=state.carried_per_gamma1
            )
            energy = read_sums(1)[0]
        if self._case.source.gravity:
            self._kernels.sum_heights(state=state.current)
            energy += gas.mach2 * self._case.source.gravity * read_sums(1)[0]
        energy += 0.5 * gas.mach2 * twice_kinetic
        sums = (
            mass,
            *self._domain.pose.to_fixed_axes(momentum_x, momentum_y),
            energy,
            0.5 * twice_kinetic,
        )
        return [total * self._mesh.cell_volume for total in sums]

    def _probes(self) -> list[float]:
        state, gas = self._state, self._state.gas
        for number, (j, i) in enumerate(self._places):
            self._cells[:4, number] = state.current.array[:, j, i]
            if state.tracers is not None:
                self._cells[4:, number] = state.tracers[:, j, i]
        cells = np.array(self._backend.download(self._cells))
        if state.is_conserved:
            cells = np.vstack([to_primitive(gas, cells[:4]), cells[4:]])
        gases, count = self._case.gases, self._case.added_gases
        cells[4 : 4 + count] *= cells[
            0
        ]  # gases are interpolated by mass, which keeps a temperature
        probed = self._backend.ranks.total(cells @ self._weights.T)
        probed[4 : 4 + count] /= probed[0]
        rho, u, v, q, *tracers = probed
        u, v = self._domain.pose.to_fixed_axes(u, v)
        p, p2 = gas.p0 + q, (gas.p0 - state.output_p0 + q) / gas.mach2
        temperature = p / (gas_constant(self._case, tracers) * rho)
        tracers += gases.derived(tracers[:count]).values() if gases else ()
        return np.column_stack([rho, u, v, p, p2, temperature, *tracers]).ravel().tolist()
